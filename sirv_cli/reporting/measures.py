"""The statistics of the report, each defined once for tables, figures and the comparison with the paper."""

from collections.abc import Sequence

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.inference.bootstrap import Estimate, mean_over_games, paired_effect, ratio
from sirv_cli.inference.violations import binomial_interval
from sirv_cli.method.selectors import BASELINE, pick
from sirv_cli.reporting.digits import TIE
from sirv_cli.reporting.panel import Runs
from sirv_cli.simulation.truth import ROUNDING
from sirv_cli.study.outcomes import REGRETS, TITLES, regret_of

CRITERION_RETURN, CRITERION_CERTIFICATE = 0.90, 0.30
OUTCOMES = {name: TITLES[f"{name}_regret"] for name in ("cce", "welfare")}
# Each kind of bound, its column, and the column of what it bounds.
BOUNDS = {
    "certificate": ("certificate", "true_gap"),
    "risk budget": ("risk_budget", "risk_excess"),
    "regret budget": ("regret_budget", "cce_regret"),
}
HIGHEST_RANK = "(highest rank)"  # stands among selectors, for always taking it
INTERVALS = "set of intervals"  # a further kind, which the column `covered` has checked


def return_rate(rows: Runs, scale: int = 1) -> Estimate:
    return ratio(scale * rows.games.totals(rows["returned"]), rows.games.rows)


def mean(rows: Runs, column: str) -> Estimate:
    """Return the equal-game mean."""
    return mean_over_games(rows.games.means(rows[column]))


def mean_given_return(rows: Runs, column: str) -> Estimate:
    """Return the equal-game mean over the returns alone, in the games that have any."""
    return mean_over_games(rows.games.means(np.where(rows["returned"], rows[column], np.nan)))


def quantile(rows: Runs, column: str, level: float = 0.5) -> Estimate:
    """Return a quantile over the rows that have the value, which are the returns."""
    return rows.games.quantile(rows[column], level)


def slack(rows: Runs) -> Floats:
    return rows["certificate"] - rows["true_gap"]


def gap_ratio(rows: Runs) -> Floats:
    return rows["true_gap"] / np.maximum(rows["certificate"], TIE)


def excess_ratio(rows: Runs) -> Floats:
    return rows["risk_excess"] / np.maximum(rows["risk_budget"], TIE)


def use(rows: Runs, **thresholds: float) -> Estimate:
    """Return the share of all rows that return and meet every threshold, such as certificate=0.3."""
    return rows.games.share(np.all([rows[column] <= most for column, most in thresholds.items()], axis=0))


def check_bound(rows: Runs, kind: str) -> tuple[Bools, Bools]:
    """Return which rows state a bound of this kind, and in which that lies under the truth."""
    if kind == INTERVALS:
        return ~np.isnan(covered := rows["covered"]), covered == 0
    bound = rows[BOUNDS[kind][0]]
    is_stated = ~np.isnan(bound)
    return is_stated, (rows[BOUNDS[kind][1]] > bound + 10 * ROUNDING) if is_stated.any() else is_stated


def broken(rows: Runs) -> Bools:
    """Return which rows return with a certificate or a budget that lies under the truth."""
    return np.any([check_bound(rows, kind)[1] for kind in BOUNDS], axis=0)


def any_false(rows: Runs) -> Bools:
    """Return which rows have a false bound or interval."""
    return broken(rows) | (rows["covered"] == 0)


def false_rate(rows: Runs) -> Estimate:
    """Return the percentage of runs with any false bound or interval.

    A bootstrap would give a count of 0 no width, so the confidence interval is the binomial one, with each game as one run.
    """
    share, games = float(rows.games.means(any_false(rows).astype(np.float64)).mean()), rows.games.count
    low, high = binomial_interval(share * games, games)
    return Estimate(100 * share, ends=(100 * low, 100 * high))


def count_violations(rows: Runs) -> int:
    """Count the returns whose intervals held the truth, and which still break a bound. The theorems say that there are none."""
    return int((broken(rows) & (rows["covered"] == 1)).sum())


def _pairs(rows: Runs, outcome: str) -> tuple[Floats, Floats]:
    """Return the baseline's values and this selector's: of a metric, or of the regret in one of the OUTCOMES."""
    column = f"{outcome}_regret" if outcome in OUTCOMES else outcome
    if rows.panel.baseline == BASELINE and outcome in OUTCOMES:  # whose choice is stored even if it was not run
        return rows[f"baseline_{column}"], rows[column]
    return rows.of(rows.panel.baseline)[column], rows[column]


def _row_effects(rows: Runs, outcome: str) -> Floats:
    return np.subtract(*_pairs(rows, outcome))


def game_effects(rows: Runs, outcome: str) -> Floats:
    """Return each game's mean of the baseline's value minus this selector's, both under ID fallback."""
    return rows.games.means(_row_effects(rows, outcome))


def effect(rows: Runs, outcome: str) -> Estimate:
    return paired_effect(*_pairs(rows, outcome), rows.games)


def effect_against(rows: Runs, others: Runs, column: str) -> Estimate:
    """Return the other rows' mean minus that of these, in the games that both have."""
    if (rows.base_games == 1) != (others.base_games == 1):  # one resamples logs, and the other games
        return Estimate(np.nan)
    _, here, there = np.intersect1d(rows.units, others.units, assume_unique=True, return_indices=True)
    return mean_over_games(others.games.means(others[column])[there] - rows.games.means(rows[column])[here])


def metric_titles(label: str, baseline: str) -> tuple[str, str]:
    """Return the titles of a metric's mean and of its effect. Neither says which way is better."""
    return f"Mean {label}", f"{label}: {baseline} minus selector"


def metric_means(rows: Runs) -> dict[str, Estimate]:
    return {metric_titles(label, "")[0]: mean(rows, column) for label, column in rows.panel.metrics.items()}


def metric_effects(rows: Runs) -> dict[str, Estimate]:
    """Return each metric's paired difference; none if the baseline was not run, since only its regrets are then stored."""
    panel = rows.panel
    metrics = panel.metrics if panel.baseline in panel.selectors else {}
    return {metric_titles(label, panel.baseline)[1]: effect(rows, column) for label, column in metrics.items()}


def find_reversed_families(rows: Runs, outcome: str) -> list[str]:
    """Return the families in which the effect has the opposite sign to that of all the rows together."""
    if len(rows.by_family) < 2:
        return []
    effects = _row_effects(rows, outcome)
    pooled = signs(rows.games.means(effects).mean())
    families = rows.by_family.items()
    return [name for name, (places, games) in families if signs(games.means(effects[places]).mean()) * pooled < 0]


def find_reversed_against(rows: Runs, others: Runs, pooled: Estimate) -> list[str]:
    """Return the families in which `effect_against` has the opposite sign to the `pooled` one."""

    def by_family(some: Runs) -> dict[str, Floats]:
        regrets = some["cce_regret"]
        return {name: games.means(regrets[places]).mean() for name, (places, games) in some.by_family.items()}

    here, there = by_family(rows), by_family(others)
    return [
        name for name in here if name in there and signs(there[name] - here[name]) * signs(np.asarray(pooled.value)) < 0
    ]


def signs(values: Floats) -> Floats:
    return np.sign(values) * (np.abs(values) >= TIE)


def effect_shares(rows: Runs, outcome: str) -> dict[str, Estimate]:
    sign = signs(game_effects(rows, outcome))
    return {name: mean_over_games((sign == s) * 1.0) for name, s in (("positive", 1), ("tied", 0), ("negative", -1))}


def find_repeats(rows: Runs) -> Bools:
    """Return which rows come straight after the previous repetition of the same configuration."""
    follows = np.zeros(len(rows), dtype=bool)
    follows[1:] = np.diff(rows["repetition"]) == 1
    for column in ("unit", "family", "logging", "noise", "n"):
        values = rows[column]
        follows[1:] &= values[1:] == values[:-1]
    return follows


def agreement(rows: Runs, column: str) -> Estimate:
    """Return how often consecutive repetitions agree."""
    values = rows[column]
    return rows.games.share(values == np.roll(values, 1), among=find_repeats(rows))


def common_returns(rows: Runs, selectors: Sequence[str]) -> Bools:
    return np.all([rows.of(selector)["returned"] for selector in selectors], axis=0)


def game_accuracy(rows: Runs, tau: float | None = None) -> Floats:
    """Return each game's rate of choosing the exact-risk oracle's rank, on the rows where it and the paper's selectors return.

    With `tau`, one of the panel's `taus`, both choices are made again from the stored scores.
    """
    chosen, oracle = rows["fallback_rank"], rows["oracle_rank"]
    if tau is not None:
        chosen, oracle = rows[f"choice_at_{tau}"], rows[f"oracle_at_{tau}"]
    return rows.games.means(
        np.where(common_returns(rows, [*rows.panel.paper_selectors, rows.selector]), chosen == oracle, np.nan)
    )


def smallest_adequate_n(rows: Runs) -> int | None:
    """Return the paper's scaling criterion: the first n with 90% returned and a median certificate of at most 0.30."""
    for key, group in rows.split("n"):
        returns_enough = return_rate(group).value >= CRITERION_RETURN
        if returns_enough and quantile(group, "certificate").value <= CRITERION_CERTIFICATE:
            return key["n"]
    return None


def ordering(rows: Runs, first: str, second: str) -> dict[str, Estimate]:
    """Return whether two of risk, bias and gap order the two highest ranks the same way, game by game."""
    left, right = (signs(rows.games.means(np.diff(rows.by_rank(name))[:, -1])) for name in (first, second))
    shares = {"concordant": left * right > 0, "discordant": left * right < 0, "tied": left * right == 0}
    found = {name: mean_over_games(hits * 1.0) for name, hits in shares.items()}
    return found | {"strict agreement": ratio(shares["concordant"], ~shares["tied"])}


ORDERING_PAIRS = (("risk", "bias"), ("risk", "gap"), ("bias", "gap"))


def choose_again(rows: Runs, tau: float) -> Ints:
    """Return the choice that the stored scores give at one of the panel's `taus`, with ID-Mean's after an abstention.

    Under a common scope, whether a selector returns does not depend on tau. If ID-Mean was not run, its scores are not
    stored, and its choice stays that of the study's own tau.
    """
    if BASELINE in rows.panel.selectors:
        fallback = rows.of(BASELINE)[f"choice_at_{tau}"]
    else:
        fallback = np.searchsorted(rows.panel.ranks, rows["baseline_rank"])
    return np.where(rows["returned"], rows[f"choice_at_{tau}"], fallback)


def regrets_by_tau(rows: Runs, selectors: Sequence[str]) -> dict[tuple[str, str], Floats]:
    """Return by outcome and selector each game's mean regret at each of the panel's `taus`, (taus, games)."""
    found = {}
    choices = {name: [choose_again(rows.of(name), tau) for tau in rows.panel.taus] for name in selectors}
    for outcome in OUTCOMES:
        column = f"{outcome}_regret"
        values = rows.by_rank(REGRETS[column][0])
        regrets = np.column_stack([regret_of(column, of_rank, values) for of_rank in values.T])
        for name, by_tau in choices.items():
            found[outcome, name] = np.array([rows.games.means(pick(regrets, choice)) for choice in by_tau])
        found[outcome, HIGHEST_RANK] = np.tile(rows.games.means(regrets[:, -1]), (len(rows.panel.taus), 1))
    return found
