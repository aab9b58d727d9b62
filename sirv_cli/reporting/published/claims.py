"""The claims of the paper's abstract and conclusion, each with the published numbers that it rests on."""

from collections.abc import Mapping

from sirv_cli.reporting.published.facts import DIGITS, Fact
from sirv_cli.tables.markup import Row, Table

_REGRETS = ("SIRV-EB effect on CCE regret", "SIRV-EB effect on welfare regret")
_PLAYERS = (3, 5, 8)
# Each claim, the unit of its numbers, and their names.
_CLAIMS: tuple[tuple[str, str, list[str]], ...] = (
    (
        "Bernstein intervals give a smaller median certificate than Hoeffding's, by",
        "%",
        ["factorial: reduction in the median certificate (%)"],
    ),
    ("With them SIRV answers a little less often, by", " points", ["factorial: SIRV-H minus SIRV-EB return (%)"]),
    (
        "On games of order 3, SIRV-EB lowers CCE and welfare regret by",
        "",
        [f"factorial: order 3: {name}" for name in _REGRETS],
    ),
    ("On games of order 2 it changes neither", "", [f"factorial: order 2: {name}" for name in _REGRETS]),
    (
        "If the true rank is no candidate, it lowers them by",
        "",
        [f"misspecified: heterogeneous: {name}" for name in _REGRETS],
    ),
    (
        "Yet it raises CCE regret in some of those games",
        "%",
        ["misspecified: heterogeneous: games with a negative SIRV-EB cce effect (%)"],
    ),
    ("On congestion games it lowers them by", "", [f"congestion: {name}" for name in _REGRETS]),
    (
        "With 3, 5 and 8 players it still lowers CCE regret, by",
        "",
        [f"scaling: {players} players: {_REGRETS[0]}" for players in _PLAYERS],
    ),
    (
        "But it answers less often as the players increase",
        "%",
        [f"scaling: {players} players: SIRV-EB return (%)" for players in _PLAYERS],
    ),
)


def claims_table(by_name: Mapping[str, Fact]) -> Table:
    """Return the claims whose studies are among these facts."""
    rows: list[Row] = []
    for claim, unit, names in _CLAIMS:
        if all(name in by_name for name in names):
            facts = [by_name[name] for name in names]
            ours, paper = (
                ", ".join(text + unit for text in texts)
                for texts in zip(*(fact.side_by_side for fact in facts), strict=True)
            )
            how = "yes, every digit" if facts[0].rule == DIGITS else "yes, within sampling error"
            rows.append(
                {"Claim": claim, "Paper": paper, "Ours": ours, "Agree": how if all(f.agrees for f in facts) else "NO"}
            )
    caption = "Regret is set against that of ID-Mean, the selector that picks the rank with the least logged loss."
    return Table("claims", "The paper's claims", caption, rows, labels=1)
