"""Tables of who returns, and of what the choices cost in the true game."""

from collections.abc import Iterator, Sequence
from typing import Any

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import count, keyed, number, percent, with_interval
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.resampling import mean_over_games
from sirv_cli.tables.markup import Row, Table


def conditions(panel: Panel) -> Iterator[tuple[dict[str, Any], Rows]]:
    """Yield the supported rows by number of players and noise model, which are never pooled in a table."""
    return panel.supported.split(*panel.supported.varying("players", "noise"))


def families(panel: Panel) -> Iterator[tuple[dict[str, Any], Rows]]:
    """Yield the conditions by base family, and then all families together."""
    for key, rows in conditions(panel):
        yield from ((key | family, own) for family, own in rows.split("base"))
        if rows.varying("base"):
            yield key | {"base": "(all)"}, rows


def return_and_regrets(rows: Rows) -> Row:
    regrets = {title: number(m.mean(rows, f"{name}_regret"), 5) for name, title in m.OUTCOMES.items()}
    regrets["CCE regret given return"] = number(m.mean_given_return(rows, "cce_regret"), 5)
    return {"Selector": rows.selector, "Return (%)": percent(m.return_rate(rows)), **regrets}


def summary(panel: Panel) -> Table:
    caption = (
        "Supported rows. Regrets are equal-game means under ID fallback unless given a return, and lower is "
        "better. The median certificate is over returns; the last column keeps abstentions in the denominator."
    )
    table = Table("selectors", "Selectors", caption, [])
    for key, rows in conditions(panel):
        for own in map(rows.of, panel.paper_selectors):
            row = keyed(key) | return_and_regrets(own)
            row["Median certificate"] = number(m.quantile(own, "certificate"))
            bounded = own.selector in panel.bounded
            row["Certificate <= 0.3 (%)"] = percent(m.use(own, certificate=0.3)) if bounded else number(None)
            table.rows.append(row)
    return table


def returns_by_cell(panel: Panel, selectors: Sequence[str]) -> Table:
    everything = panel.everything
    rows = [
        keyed(key) | {"Runs": count(len(cell))} | {name: count(cell.of(name)["returned"].sum()) for name in selectors}
        for key, cell in everything.split(*everything.varying("players", "noise"), "family", "logging", "n")
    ]
    return Table("returns", "Returns by cell", "How many runs each selector returned on.", rows if selectors else [])


def effects(panel: Panel) -> Table:
    caption = (
        f"{panel.baseline}'s regret minus the selector's, on the same supported rows and under ID fallback: positive "
        "favours the selector. Equal-game means with 95% game-bootstrap intervals, and the share of games whose CCE "
        "effect has each sign."
    )
    table = Table("effects", f"Effects against {panel.baseline}", caption, [])
    for key, rows in families(panel):
        for own in map(rows.of, panel.alternatives):
            row = keyed(key) | {"Selector": own.selector, "Games": count(own.games.count)}
            row |= {f"{title} effect": with_interval(m.effect(own, name)) for name, title in m.OUTCOMES.items()}
            row |= {f"{sign.title()} (%)": percent(share) for sign, share in m.effect_shares(own, "cce").items()}
            table.rows.append(row)
    return table


def stability(panel: Panel) -> Table:
    rows = [
        keyed(key)
        | {
            "Selector": own.selector,
            "Pairs": count(pairs),
            "Same rank": number(m.agreement(own, "fallback_rank")),
            "Same return decision": number(m.agreement(own, "returned")),
        }
        for key, group in conditions(panel)
        if (pairs := int(m.repeated(group).sum()))
        for own in map(group.of, panel.paper_selectors)
    ]
    caption = "Agreement between consecutive repetitions of a supported configuration; ranks are under ID fallback."
    return Table("stability", "Stability", caption, rows)


def accuracy(panel: Panel) -> Table:
    caption = (
        "The equal-game rate of choosing the exact-risk oracle's rank, on rows where all these selectors return. "
        "At each tau both choices are made again from the stored scores. It measures risk order, not strategic value."
    )
    rows = [
        keyed(key)
        | {"Selector": own.selector}
        | {f"tau = {tau:g}": number(mean_over_games(m.game_accuracy(own, tau))) for tau in panel.taus}
        for key, group in families(panel)
        for own in map(group.of, panel.paper_selectors)
        if key["base"] != "(all)"
    ]
    return Table("accuracy", "Oracle accuracy across tau", caption, rows)


def noise_ordering(panel: Panel) -> Table:
    caption = (
        f"Whether two quantities order ranks {panel.ranks[-2]} and {panel.ranks[-1]} alike, after averaging within "
        "each game: noisy target risk, noise-free squared bias, and the true CCE gap. Strict agreement leaves out ties."
    )
    rows = [
        keyed({"noise": group.levels("noise")[0]} | key)
        | {"Pair": " and ".join(pair), "Games": count(group.games.count)}
        | {f"{name.capitalize()} (%)": percent(share) for name, share in m.ordering(group, *pair).items()}
        for key, group in conditions(panel)
        for pair in m.ORDERING_PAIRS
    ]
    return Table("noise-ordering", "Noise and ordering", caption, rows)
