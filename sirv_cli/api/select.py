"""`select`: the paper's method on a user's own log."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from sirv_cli import notices
from sirv_cli.analysis.answers.rank_findings import RankFindings
from sirv_cli.analysis.answers.selection import Selection
from sirv_cli.analysis.log_options import takes_log_options
from sirv_cli.analysis.logs.distribution import OBSERVED, keyword
from sirv_cli.analysis.logs.tally.seat_log import USE_RECOMMEND, SeatLog, read_seat_log
from sirv_cli.api.arguments import TableSource, check_argument, check_options, check_ranks
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.decision import Decision
from sirv_cli.method.evidence import Evidence, Settings
from sirv_cli.method.fit import RIDGE, Fit
from sirv_cli.method.moments import Moments, without_noise
from sirv_cli.method.rows import keep_training_rows
from sirv_cli.method.selectors import Selector
from sirv_cli.method.sirv import Solver, sirv
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.study.config.loading import as_text
from sirv_cli.study.plugins.entries import UserCode
from sirv_cli.study.plugins.kinds import FIT, SELECTOR, SOLVER, Kind
from sirv_cli.study.plugins.parameters import KeyProblem
from sirv_cli.study.plugins.running import load_fit, load_function, load_selector
from sirv_cli.tables.plain_yaml import Document
from sirv_cli.user_code.imports import Imports
from sirv_cli.values import SETTING_READERS, read_seed


@takes_log_options
def select(
    log: "TableSource | None" = None,
    *,
    logging: "TableSource | None" = None,
    propensity: str | ArrayLike | None = None,
    split_column: str | ArrayLike | None = None,
    selector: str | Callable[..., Any] | Selector | Mapping[str, Any] = "SIRV-Pooled",
    fit: str | Callable[..., Any] | Mapping[str, Any] = "ridge",
    solver: str | Callable[..., Any] | Mapping[str, Any] = "welfare",
    ranks: str | Sequence[int] | None = None,
    alpha: float = Settings.alpha,
    tau: float = Settings.tau,
    epsilon: float = Settings.epsilon,
    delta: float = Settings.delta,
    seed: int = 0,
    **log_options: Any,
) -> Selection:
    """Choose an interaction rank for a log and certify its deployment, or abstain: the method of Wang, Cao and Tang.

    Args:
        log: A file, a folder of Parquet parts, a frame or a mapping of columns; or None, to pass arrays.
        logging: How actions were chosen: "uniform", "observed" (the log's own frequencies), a file,
            `{column: {label: probability}}`, or a frame of profiles with a `probability` column.
        propensity: In place of `logging`, each row's joint probability: a column's name, or the values.
        split_column: "train" or "calibration" for each row: a column's name, or the values. By default a fair coin.
        selector: The rule that scores the ranks; docs/method.md lists them. Your own is "MODULE:NAME" or a function,
            or with parameters `{"kind": "MODULE:NAME", "weight": 0.5}`.
        fit: What fits each rank to the training rows: the paper's "ridge", or your own, given as a selector is.
        solver: What picks each fitted game's equilibrium: the paper's "welfare", or your own, given in the same way.
        ranks: The candidates. By default 1 up to 3, or to the number of players.
        alpha: The deployment plays the fitted equilibrium with this probability, and otherwise as logged.
        tau: The smallest rank whose score is within `tau` of the best is chosen. On the [0, 1] payoff scale.
        epsilon: It abstains if an interval's half-width is above this. On the [0, 1] payoff scale.
        delta: The probability allowed for returning a wrong bound.
        seed: Of the coin, and of a selector's `rngs`. Trying seeds until one suits voids the guarantee.

    Returns:
        The chosen rank and its certificate, or the reason for abstaining; and every rank's bounds.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.

    Example:
        >>> from sirv_cli import select
        >>> log = {"a": [0, 0, 1, 1] * 2000, "b": [0, 1, 0, 1] * 2000, "y": [0.9, 0.1, 0.1, 0.9] * 2000}
        >>> select(log, actions="a,b", payoffs="y", logging="uniform", selector="SIRV-EB").rank
        2
    """
    user_code, seed = UserCode(Imports.beside(Path())), check_argument("seed", read_seed, seed)
    selector, fit, solver = (
        _read_plugin(user_code, *pair) for pair in ((SELECTOR, selector), (FIT, fit), (SOLVER, solver))
    )
    rule = load_selector(user_code, selector, [seed])
    values = {"alpha": alpha, "tau": tau, "epsilon": epsilon, "delta": delta}
    settings = Settings(**{name: check_argument(name, SETTING_READERS[name], value) for name, value in values.items()})
    table, options = check_options(log, log_options, propensity=propensity, split_column=split_column)
    if options.cluster:
        raise InputError(
            "the bounds of select need independent rows, so it cannot allow for --cluster; use sirv recommend"
        )
    if (readers := user_code.row_readers) and (options.is_summary or options.matrix or options.exact):
        raise InputError(f"{readers[0]} needs a row for each play, which a summary, a matrix or an --exact table lacks")
    if options.is_summary:
        raise InputError(
            "select splits a log's plays into training and calibration, and what --count or --wins sums up cannot be "
            "split; use sirv recommend"
        )
    if options.has_roles:
        raise InputError(USE_RECOMMEND)
    if (logging is None) == (propensity is None) and (logging is not None or options.actions):
        raise InputError(
            "declare how actions were logged with one of --logging uniform|observed|FILE and --propensity COLUMN"
        )
    if rule.weights_by_logging and (options.exact or keyword(logging) == OBSERVED):
        cause = (
            "--exact treats rows as a table" if options.exact else "--logging observed is an estimate from these rows"
        )
        raise InputError(
            f"{selector} weights each row by the true logging distribution, but {cause}. SIRV-Pooled does not"
        )
    with notices.collect() as collected:
        read = read_seat_log(table, options, logging, seed, keeps_rows=bool(readers))
    rule = load_selector(user_code, selector, [seed], read.rows)
    is_users = (entry := user_code.entry(SELECTOR, selector)) is not None and not entry.member.is_bundled
    candidates = check_ranks(ranks, len(read.policy.game.names))
    with user_code.activate_for(*user_code.sources):
        steps = load_fit(user_code, fit, RIDGE, keep_training_rows(read.rows)), load_function(user_code, SOLVER, solver)
        evidence, decision = _decide(read, candidates, settings, rule, *steps)
        selection = RankFindings(read, selector, rule, evidence, decision, is_users).selection(collected)
    assumed = [
        f"The {kind.noun} {label} knows nothing of the calibration rows."
        for kind, label in ((FIT, fit), (SOLVER, solver))
        if user_code.entry(kind, label) and selection.assumptions
    ]
    return replace(selection, fit=fit, solver=solver, assumptions=[*selection.assumptions, *assumed])


def _read_plugin(user_code: UserCode, kind: Kind, value: Any) -> str:
    """Return the label of the one selector, fit or solver that is asked for. As in a config, it may have parameters."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        value = Document(kind.noun, fold_keys=True).parse(value).value
    try:
        labels = user_code.read(kind, as_text(value))
    except KeyProblem as error:
        raise Document(kind.noun).error(error.place, str(error)) from None
    if len(labels) > 1:
        raise InputError(f"{kind.noun}: select takes one, and not {', '.join(labels[:3])}")
    return labels[0]


def _decide(
    log: SeatLog, ranks: Sequence[int], settings: Settings, rule: Selector, fit: Fit, solver: Solver
) -> tuple[Evidence, Decision]:
    """Run the paper's Algorithm 1 on a batch of one log."""
    train, calibration = log.train, log.calibration
    if log.tallied.options.exact:  # both splits are the whole table, though the fit weighs its rows as they are
        train = calibration = without_noise(log.train)

    def fit_as_logged(space: ActionSpace, _: Moments, ranks: Sequence[int]) -> Floats:
        return fit(space, log.train, ranks)

    space, nu = log.policy.game.seats, log.policy.probs[None]
    return sirv(space, train, calibration, nu, ranks, settings, rule, SCOPES[PAPER_SCOPE], fit_as_logged, solver)
