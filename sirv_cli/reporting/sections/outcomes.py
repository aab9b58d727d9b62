"""Tables of who returns, and of what the choices cost in the true game."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sirv_cli.errors import few
from sirv_cli.inference.bootstrap import Estimate, mean_over_games, resample_together
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import format_keys
from sirv_cli.reporting.digits import count, number, percent, with_interval
from sirv_cli.reporting.panel import Panel, Runs
from sirv_cli.reporting.sections.bounds import BoundCount
from sirv_cli.study.outcomes import TITLES
from sirv_cli.tables.markup import Row, Table


def conditions(panel: Panel) -> Iterator[tuple[dict[str, Any], Runs]]:
    """Yield the supported rows by number of players and noise model, which are never pooled in a table."""
    return panel.supported.split(*panel.supported.varying("players", "noise"))


def families(panel: Panel) -> Iterator[tuple[dict[str, Any], Runs]]:
    """Yield the conditions by base family, and then all families together."""
    for key, rows in conditions(panel):
        yield from ((key | family, of_family) for family, of_family in rows.split("base"))
        if rows.varying("base"):
            yield key | {"base": "(all)"}, rows


def label_columns(panel: Panel, more: int) -> int:
    """Return how many columns name a table's rows: those of `conditions`, and so many more."""
    return len(panel.supported.varying("players", "noise")) + more


def reversals(rows: Runs, outcome: str, title: str) -> Row:
    """Return an entry that names the families in which a pooled effect is reversed, if there are any."""
    return {title: few(names)} if (names := m.find_reversed_families(rows, outcome)) else {}


def reading_note(panel: Panel) -> str:
    """Return what a caption says of abstentions, and of any metrics."""
    return panel.fallback_note + " sirv does not know whether more of a metric is better." * bool(panel.metrics)


def return_and_regrets(rows: Runs) -> Row:
    regrets = {title: number(m.mean(rows, column), 5) for column, title in TITLES.items()}
    regrets["CCE regret given return"] = number(m.mean_given_return(rows, "cce_regret"), 5)
    metrics = {title: number(mean, 5) for title, mean in m.metric_means(rows).items()}
    return {"Selector": rows.selector, "Return (%)": percent(m.return_rate(rows)), **regrets, **metrics}


def main_table(panel: Panel, counts: Sequence[BoundCount]) -> Table:
    """Return the one table of a study that fits a column of a paper: a row for each selector, over all supported rows."""
    caption = (
        f"All supported rows together.{panel.fallback_note} The effect is {panel.baseline}'s mean CCE regret minus the "
        "selector's, so positive is better; it has a 95% game-bootstrap confidence interval. False bounds counts the runs "
        f"with any false bound or interval, of which a share of delta = {panel.setting['delta']:g} is allowed."
    )
    rows = panel.supported
    effects = {name: m.effect(rows.of(name), "cce") for name in panel.alternatives}
    resample_together(effects.values())
    table = Table("main", f"Main results of {panel.study.name}", caption, [], labels=1, stays_whole=True)
    for name in panel.selectors:
        row: Row = {"Selector": name, "Return (%)": number(m.return_rate(rows.of(name), scale=100), 1)}
        row["CCE regret"] = number(m.mean(rows.of(name), "cce_regret"))
        row["Effect"] = with_interval(effects.get(name, Estimate(np.nan)), 4)
        table.rows.append(
            row | {"False bounds": count(m.any_false(rows.of(name)).sum() if name in panel.bounded else None)}
        )
    if violators := [tally.selector for tally in counts if tally.evidence]:
        table.warnings = [f"Bounds are violated by {few(violators)}."]
    return table


def summary(panel: Panel) -> Table:
    caption = (
        "Supported rows. Regrets are equal-game means, over all runs unless given a return, and lower is "
        "better. The median certificate is over returns; the last column keeps abstentions in the denominator."
    )
    table = Table(
        "selectors",
        f"Selectors in {panel.study.name}",
        caption + reading_note(panel),
        [],
        labels=label_columns(panel, 1),
    )
    for key, rows in conditions(panel):
        for decided in map(rows.of, panel.selectors):
            row = format_keys(key) | return_and_regrets(decided)
            row["Median certificate"] = number(m.quantile(decided, "certificate"))
            bounded = decided.selector in panel.bounded
            row["Certificate <= 0.3 (%)"] = percent(m.use(decided, certificate=0.3)) if bounded else number(None)
            table.rows.append(row)
    return table


def returns_by_condition(panel: Panel) -> Table:
    everything = panel.everything
    keys = [*everything.varying("players", "noise"), "family", "logging", "n"]
    rows = [
        format_keys(key)
        | {"Runs": count(len(group))}
        | {name: count(group.of(name)["returned"].sum()) for name in panel.selectors}
        for key, group in everything.split(*keys)
    ]
    return Table("returns", "Returns by condition", "How many runs each selector returned on.", rows, labels=len(keys))


def effects(panel: Panel) -> Table:
    caption = (
        f"{panel.baseline}'s regret minus the selector's, on the same supported rows: positive "
        "favours the selector. Equal-game means with 95% game-bootstrap intervals, and the share of games whose CCE "
        "effect has each sign."
    )
    table = Table(
        "effects",
        f"Effects against {panel.baseline}",
        caption + reading_note(panel),
        [],
        labels=label_columns(panel, 2),
    )
    found = [(key, rows.of(name)) for key, rows in families(panel) for name in panel.alternatives]
    estimates = [
        {f"{title} effect": m.effect(rows, name) for name, title in m.OUTCOMES.items()} | m.metric_effects(rows)
        for _, rows in found
    ]
    resample_together(estimate for by_outcome in estimates for estimate in by_outcome.values())
    for (key, rows), by_outcome in zip(found, estimates, strict=True):
        row = format_keys(key) | {"Selector": rows.selector, "Games": count(rows.base_games)}
        row |= {title: with_interval(estimate) for title, estimate in by_outcome.items()}
        row["Return (%)"] = percent(m.return_rate(rows))
        row |= {f"{sign.title()} (%)": percent(share) for sign, share in m.effect_shares(rows, "cce").items()}
        for name, title in m.OUTCOMES.items():
            row |= reversals(rows, name, f"{title.split()[0]} effect reversed in")
        table.rows.append(row)
    return table


def stability(panel: Panel) -> Table:
    rows = [
        format_keys(key)
        | {
            "Selector": decided.selector,
            "Pairs": count(pairs),
            "Same rank": number(m.agreement(decided, "fallback_rank") if decided.selector in panel.ranking else None),
            "Same return decision": number(m.agreement(decided, "returned")),
        }
        for key, group in conditions(panel)
        if (pairs := int(m.find_repeats(group).sum()))
        for decided in map(group.of, panel.selectors)
    ]
    caption = "Agreement between consecutive repetitions of a supported configuration." + panel.fallback_note
    return Table("stability", "Stability", caption, rows, labels=label_columns(panel, 1))


def accuracy(panel: Panel) -> Table:
    caption = (
        "The equal-game rate of choosing the exact-risk oracle's rank, on the rows where this selector and all of the "
        "paper's selectors return. At each tau both choices are made again from the stored scores. It measures risk "
        "order, not strategic value."
    )
    rows = [
        format_keys(key)
        | {"Selector": decided.selector}
        | {f"tau = {tau:g}": number(mean_over_games(m.game_accuracy(decided, tau))) for tau in panel.taus}
        for key, group in families(panel)
        for decided in map(group.of, panel.ranking)
        if key["base"] != "(all)"
    ]
    return Table("accuracy", "Oracle accuracy across tau", caption, rows, labels=label_columns(panel, 2))


def noise_ordering(panel: Panel) -> Table:
    caption = (
        f"Whether two quantities order ranks {panel.ranks[-2]} and {panel.ranks[-1]} alike, after averaging within "
        "each game: noisy target risk, noise-free squared bias, and the true CCE gap. Strict agreement leaves out ties."
    )
    rows = [
        format_keys({"noise": group.levels("noise")[0]} | key)
        | {"Pair": " and ".join(pair), "Games": count(group.games.count)}
        | {f"{name.capitalize()} (%)": percent(share) for name, share in m.ordering(group, *pair).items()}
        for key, group in conditions(panel)
        for pair in m.ORDERING_PAIRS
    ]
    return Table(
        "noise-ordering", "Noise and ordering", caption, rows, labels=len(panel.supported.varying("players")) + 2
    )
