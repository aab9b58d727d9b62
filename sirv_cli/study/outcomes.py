"""The columns of a study's results. An entry here is the one declaration of a column.

The Parquet schema, the manual's tables and what the report can read follow from it. Rows that were stored before a column was
declared read as null in it.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints, last_axis_min
from sirv_cli.game.cce import cce_gap
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.selectors import RETURNED, STATUSES, Decision, pick, smallest_within
from sirv_cli.method.targets import Scope
from sirv_cli.simulation.truth import Truth, covered, risk_excess, welfare
from sirv_cli.study.config.settings import SETTINGS

Columns = dict[
    str, Any
]  # by name, an array with one entry for each log, or one value for them all. NaN stands for null.
BY_RANK = "<rank>"  # ends the name of a column that stands for one column for each rank
# The `method` column of recommendations. "uniform" is `certify` of uniform play.
RECOMMEND, PER_SLOT, UNIFORM, PAPER = ("recommend", "per-slot", "uniform", "paper")
# For each regret, the candidates' true quantity that it is about, and the sign that makes this a loss.
REGRETS = {"cce_regret": ("gap", 1), "welfare_regret": ("welfare", -1), "risk_regret": ("risk", 1)}


def regret_of(column: str, played: Floats, candidates: Floats) -> Floats:
    """Return one of the REGRETS, from its true quantity for what is played (B,) and for each candidate (B, K)."""
    _, sign = REGRETS[column]
    return sign * played - last_axis_min(sign * candidates)


def baseline_regret(column: str, candidates: Any, ranks: Sequence[int]) -> Floats:
    """Return one of ID-Mean's REGRETS from the table of candidates, which has its choice even if it was not run."""
    by_rank = np.column_stack([candidates[f"{REGRETS[column][0]}_{rank}"] for rank in ranks])
    return regret_of(column, pick(by_rank, np.searchsorted(ranks, candidates["baseline_rank"])), by_rank)


@dataclass(frozen=True)
class ScoredRun:
    """One selector's decisions on a batch of logs, beside the truth. Every outcome is computed from this."""

    evidence: Evidence
    truth: Truth
    scope: Scope
    decision: Decision
    baseline: Ints  # ID-Mean's choice

    @cached_property
    def returned(self) -> Bools:
        return self.decision.status == RETURNED

    @cached_property
    def fallback(self) -> Ints:
        """The choice, or the baseline's after an abstention, as an index into the ranks."""
        return np.where(self.returned, self.decision.choice, self.baseline)

    @property
    def deployed(self) -> Floats:
        """(B, P) what is played, abstention or not."""
        own = self.decision.deployment
        return pick(self.evidence.targets.deployments, self.fallback) if own is None else own

    def rank(self, choice: Ints) -> Floats:
        """Return the rank of a choice; NaN for a selector that has a deployment of its own, and so no concern with ranks."""
        ranks = np.array(self.evidence.candidates.ranks, dtype=np.float64)[choice]
        return ranks if self.decision.deployment is None else np.full(len(choice), np.nan)

    def true_value(self, quantity: str) -> Floats:
        """Return the gap, welfare or risk of what is played. A deployment that has no rank has no risk."""
        if (own := self.decision.deployment) is None:
            return pick(getattr(self.truth, quantity), self.fallback)
        if quantity == "gap":
            return cce_gap(self.evidence.candidates.space, self.truth.payoffs[:, None], own[:, None])[:, 0]
        return welfare(self.truth.payoffs, own[:, None])[:, 0] if quantity == "welfare" else np.full(len(own), np.nan)

    def regret(self, column: str) -> Floats:
        quantity, _ = REGRETS[column]
        return regret_of(column, self.true_value(quantity), getattr(self.truth, quantity))

    def if_returned(self, values: Floats) -> Floats:
        return np.where(self.returned, values, np.nan)


@dataclass(frozen=True)
class Column:
    name: str
    type: type  # str, int, float or bool
    meaning: str = ""  # for the manual
    compute: Callable[[ScoredRun], Any] | None = None  # gives (B,), or by rank (B, K), or None for null
    title: str = ""  # under which the report's table of selectors has its mean; without one, it is not shown there
    categories: Sequence[str] = ()  # of a text column that is computed as indices into these
    is_metric: bool = False  # a user's. NaN is then a value, "does not apply", and null means that it is not computed.


KEY_COLUMNS = (
    *(Column(name, str) for name in ("seed", "family")),
    *(Column(name, int) for name in ("players", "game")),
    *(Column(name, str) for name in ("logging", "noise")),
    *(Column(name, int) for name in ("n", "repetition")),
    Column("sampler", str),
    *(Column(name, type(default)) for name, default in SETTINGS.items()),
)
KEYS = tuple(column.name for column in KEY_COLUMNS)  # which name a configuration, and begin every table
WITHIN_A_CONFIGURATION = ("scope", "selector", "max_gap", "method")  # the further keys of decisions and recommendations

BASE_GAME = "base_game"  # the column that `Results.tidy` adds

# fmt: off
DECISIONS = (
    Column("scope", str, "As in the config."),
    Column("selector", str, "Its label."),
    Column("status", str, "`returned`, `unsupported` or `imprecise`.", lambda r: r.decision.status, categories=STATUSES),
    Column("rank", int, "The choice; null on abstention.", lambda r: r.if_returned(r.rank(r.fallback))),
    Column("fallback_rank", int, "The choice, or ID-Mean's after an abstention.", lambda r: r.rank(r.fallback)),
    Column("oracle_rank", int, "The smallest rank whose exact risk on all targets is within `tau` of the best.",
           lambda r: r.rank(smallest_within(r.truth.risk, r.evidence.settings.tau))),
    Column("cce_regret", float, "The true CCE gap of what is played, abstention or not, minus that of the best candidate.",
           lambda r: r.regret("cce_regret"), "CCE regret"),
    Column("welfare_regret", float, "The same for its loss of welfare.",
           lambda r: r.regret("welfare_regret"), "Welfare regret"),
    Column("risk_regret", float, "The same for its worst risk on all targets.",
           lambda r: r.regret("risk_regret")),
    Column("true_gap", float, "The true CCE gap of what is returned.", lambda r: r.if_returned(r.true_value("gap"))),
    Column("certificate", float, "The selector's upper bound on `true_gap`, if it has one.", lambda r: r.decision.certificate),
    Column("risk_budget", float, "`tau + omega`, an upper bound on `risk_excess`.", lambda r: r.decision.risk_budget),
    Column("risk_excess", float, "The worst risk (or bias) in scope, minus that of the best eligible candidate.",
           lambda r: risk_excess(r.decision, r.truth, r.scope)),
    Column("regret_budget", float, "`SIRV-Gap`'s upper bound on `cce_regret`.", lambda r: r.decision.regret_budget),
    Column("covered", bool, "Whether all of the selector's intervals held the truth; null if it has none.",
           lambda r: covered(r.decision.assessment, r.truth, r.scope)),
    Column(f"score_{BY_RANK}", float, "The selector's score for each candidate.", lambda r: r.decision.assessment.score),
)
CANDIDATES = (
    Column("supported", bool, "Whether every target lies in the true logging distribution's support.", lambda r: r.truth.supported),
    Column("baseline_rank", int, "ID-Mean's choice, stored even if it is not among the selectors.", lambda r: r.rank(r.baseline)),
    Column(f"risk_{BY_RANK}", float, "The exact worst risk on all targets.", lambda r: r.truth.risk),
    Column(f"bias_{BY_RANK}", float, "The same without the noise variance.", lambda r: r.truth.bias),
    Column(f"gap_{BY_RANK}", float, "The deployment's true CCE gap.", lambda r: r.truth.gap),
    Column(f"welfare_{BY_RANK}", float, "The deployment's true mean payoff.", lambda r: r.truth.welfare),
)
RECOMMENDATIONS = (  # which `analysis/scoring.py` computes
    Column("max_gap", float, "The gap asked for."),
    Column("method", str, "`recommend`, the baseline `per-slot` or `paper`, or with `bootstrap` the deployment `uniform`."),
    Column("source", str, "The chosen candidate."),
    Column("certified", bool, "Whether its certificate is at most `max_gap`."),
    Column("certificate", float, "The upper bound on its gap."),
    Column("true_gap", float, "Its true CCE gap."),
    Column("welfare_lower", float, "The lower bound on its welfare."),
    Column("true_welfare", float, "Its true welfare."),
    Column("covered", bool, "Whether every bound that the method stated is true."),
    Column("bootstrap_lower", float, "With `bootstrap`, the lower end of its interval for the gap."),
    Column("bootstrap_upper", float, "The upper end."),
    Column("bootstrap_gains", float, "The share of the gains that their bootstrap intervals hold."),
    Column("supported", bool, "As in `candidates`."),
    Column("best_welfare", float, "The welfare of the best exact CCE."),
)
RESOURCES = (
    Column("seconds", float, "From drawing the log to scoring all selectors."),
    Column("peak_mib", float, "The peak memory of the process."),
)
# fmt: on
# In the order of writing.
TABLES = {"resources": RESOURCES, "recommendations": RECOMMENDATIONS, "candidates": CANDIDATES, "decisions": DECISIONS}
TITLES = {column.name: column.title for column in DECISIONS if column.title}


def table_columns(table: str, ranks: Sequence[int], metrics: Iterable[str] = ()) -> dict[str, Column]:
    """Return all the columns of a table, by name and in order."""
    columns = (
        *KEY_COLUMNS,
        *TABLES[table],
        *(Column(name, float, is_metric=True) for name in metrics if table == "decisions"),
    )
    return {column.name.replace(BY_RANK, str(rank)): column for column in columns for rank in ranks}


def is_reserved(name: str) -> bool:
    """Return whether a name is that of a column of ours, in any table, and so is no metric's."""
    declared = re.sub(r"(?<=_)\d+$", BY_RANK, name)
    return name == BASE_GAME or any(
        column.name == declared for columns in (KEY_COLUMNS, *TABLES.values()) for column in columns
    )


def compute_columns(columns: Sequence[Column], run: ScoredRun) -> Columns:
    """Return the values of those columns that say how they are computed."""
    found: Columns = {}
    for column in columns:
        if column.compute and (values := column.compute(run)) is not None:
            if BY_RANK not in column.name:
                found[column.name] = values
                continue
            for k, rank in enumerate(run.evidence.candidates.ranks):
                found[column.name.replace(BY_RANK, str(rank))] = values[:, k]
    return found
