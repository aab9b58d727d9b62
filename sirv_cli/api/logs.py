"""SIRV on a user's own log."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sirv_cli.api.arguments import checked, listed
from sirv_cli.api.selection import Fault, RankBounds, Selection, plays
from sirv_cli.errors import InputError, match_name, quote
from sirv_cli.formats.log import Log, LogFormat, read_log
from sirv_cli.formats.policy import read_policy
from sirv_cli.formats.values import SETTING_READERS, distinct, read_seed, whole
from sirv_cli.method.diagnosis import profiles_at_fault, rows_needed, target_mass
from sirv_cli.method.evidence import Evidence, Settings, fit_candidates
from sirv_cli.method.selectors import IMPRECISE, RETURNED, SELECTORS, STATUSES, decide
from sirv_cli.method.space import MAX_PLAYERS, Floats
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]"


def select(
    log: "Table | None" = None,
    *,
    actions: str | Sequence[str] | ArrayLike,
    payoffs: str | Sequence[str] | ArrayLike,
    logging: "Table | None" = None,
    propensity: str | ArrayLike | None = None,
    payoff_range: tuple[float, float] = (0.0, 1.0),
    split_column: str | ArrayLike | None = None,
    selector: str = "SIRV-Pooled",
    ranks: str | Sequence[int] | None = None,
    alpha: float = Settings.alpha,
    tau: float = Settings.tau,
    epsilon: float = Settings.epsilon,
    delta: float = Settings.delta,
    seed: int = 0,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Selection:
    """Choose an interaction rank for a log and certify its deployment, or abstain.

    `log` is a CSV, TSV or Parquet file, a DataFrame or a mapping of columns, and `actions`, `payoffs`, `propensity`
    and `split_column` name its columns. Without `log` they are the arrays themselves, one row per play, and the
    action columns are called action_1, action_2, ... One payoff column is a payoff that all players share.

    Give either `propensity` or `logging`: "uniform", a file, `{column: {label: probability}}`, or a DataFrame of
    profiles with a `probability` column. Bad input raises `InputError`.
    """
    selector = match_name(selector, SELECTORS, "selector")
    values = {"alpha": alpha, "tau": tau, "epsilon": epsilon, "delta": delta}
    settings = Settings(**{name: checked(name, SETTING_READERS[name], value) for name, value in values.items()})
    if (logging is None) == (propensity is None):
        raise InputError("declare how actions were logged with one of --logging uniform|FILE and --propensity COLUMN")
    _check_text_options(decimal, encoding)
    roles: dict[str, Any] = {"action": actions, "payoff": payoffs, "propensity": propensity, "split": split_column}
    if log is None:
        log, roles = _from_arrays(roles)
    action_columns, payoff_columns = _player_columns(roles["action"], roles["payoff"])
    players = len(action_columns)
    rank_list = range(1, min(3, players) + 1) if ranks is None else ranks
    candidates = checked("ranks", distinct(whole(1, players)), listed("ranks", rank_list))
    warnings: list[str] = []
    uniform = logging is None or (isinstance(logging, str) and logging.strip().casefold() == "uniform")
    given = LogFormat(
        action_columns,
        payoff_columns,
        _checked_range(payoff_range),
        None if uniform else read_policy(logging, action_columns, warnings, encoding),
        roles["propensity"],
        roles["split"],
        checked("seed", read_seed, seed),
        decimal,
        encoding,
    )
    return _decide(read_log(log, given, warnings), selector, candidates, settings, given.payoff_range, warnings)


def _from_arrays(roles: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A table made of the arrays, and each role's column names in it."""
    table: dict[str, Any] = {}
    names = dict.fromkeys(roles)
    for role, values in roles.items():
        if values is None:
            continue
        array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        per_player = role in ("action", "payoff")
        if not array.size or not 1 <= array.ndim <= 1 + per_player:
            raise InputError(f"without a log, the {role}s must be an array with one row per play")
        columns = array.reshape(len(array), -1).T
        own = {f"{role}_{index + 1}" if per_player else role: column for index, column in enumerate(columns)}
        table |= own
        names[role] = list(own) if per_player else role
    return table, names


def _player_columns(actions: Any, payoffs: Any) -> tuple[list[str], list[str]]:
    actions, payoffs = listed("actions", actions), listed("payoffs", payoffs)
    if len(actions) > MAX_PLAYERS:
        raise InputError(f"actions: {len(actions)} columns; the limit is {MAX_PLAYERS} players")
    if len(payoffs) not in (1, len(actions)):
        raise InputError(
            f"payoffs: {len(payoffs)} columns for {len(actions)} players; give one each, or one that all share"
        )
    return actions, payoffs * (len(actions) // len(payoffs))


def _check_text_options(decimal: str | None, encoding: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError("decimal: must be . or ,")
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {quote(encoding)}; examples are utf-8, cp1252 and cp1251") from None


def _checked_range(payoff_range: Any) -> tuple[float, float]:
    try:
        low, high = map(float, payoff_range)
    except (TypeError, ValueError):
        raise InputError("payoff range: expected two numbers, LO and HI") from None
    if not 0 < high - low < math.inf:
        raise InputError(f"payoff range: LO must be below HI and both finite, unlike {low:g} and {high:g}")
    return low, high


def _decide(
    log: Log,
    name: str,
    ranks: Sequence[int],
    settings: Settings,
    payoff_range: tuple[float, float],
    warnings: list[str],
) -> Selection:
    profiles, probs = log.policy.profiles, log.policy.probs
    selector, scope, unit = SELECTORS[name], SCOPES[PAPER_SCOPE], payoff_range[1] - payoff_range[0]
    evidence = Evidence(fit_candidates(profiles.space, log.train, ranks), log.calibration, probs[None], settings)
    decision = decide(selector, evidence, scope)
    said, status, choice = decision.assessment, int(decision.status[0]), int(decision.choice[0])

    def number(values: Floats | None, index: int = 0, scale: float = 1) -> float | None:
        return None if values is None or math.isnan(value := values.flat[index]) else float(value * scale)

    bounds = [
        RankBounds(
            rank,
            score=float(said.score[0, k]) * (unit if selector.scores_gap else 1),
            risk_lower=number(said.worst_risk.lower if said.worst_risk else None, k),
            risk_upper=number(said.worst_risk.upper if said.worst_risk else None, k),
            gap_lower=number(said.gap.lower if said.gap else None, k, unit),
            gap_upper=number(said.certificate, k, unit),
            half_width=number(said.half_width, k),
        )
        for k, rank in enumerate(ranks)
    ]
    deployment, faults, counts = [], [], log.calibration.counts[0]
    if status == RETURNED:
        deployment = plays(profiles, evidence.targets.deployments[0, choice])
    else:
        mass = target_mass(evidence)
        guilty = profiles_at_fault(evidence, mass, status).tolist()
        faults = [Fault(profiles.actions(a), float(probs[a]), float(mass[a]), int(counts[a])) for a in guilty]
    return Selection(
        rows=int(log.train.counts.sum() + counts.sum()),
        selector=name,
        status=STATUSES[status],
        rank=ranks[choice] if status == RETURNED else None,
        certificate=number(decision.certificate, scale=unit),
        risk_budget=number(decision.risk_budget),
        scores={one.rank: one.score for one in bounds},
        deployment=deployment,
        warnings=warnings,
        regret_budget=number(decision.regret_budget, scale=unit),
        ranks=bounds,
        at_fault=faults,
        rows_needed=rows_needed(selector, evidence, scope) if status == IMPRECISE else None,
        calibration_rows=int(counts.sum()),
        payoff_range=payoff_range,
        settings=settings,
    )
