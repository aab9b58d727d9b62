"""The paper's tables, in its own rows and columns. Each entry is our value, with the published one in brackets."""

from collections.abc import Iterator, Mapping

from sirv_cli.errors import few
from sirv_cli.reporting.content import short
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.published.designs import SEVEN
from sirv_cli.reporting.published.facts import Fact
from sirv_cli.tables.markup import Number, Row, Table

_PLAYERS = (3, 5, 8)
_OUTCOMES = {"Return (%)": "return (%)", "CCE regret": "CCE regret", "Welfare regret": "welfare regret"}
# Table 4's generating families; and its games, logging regimes, sample sizes and noise models.
_DESIGNS = {
    "factorial": ("Order 1; orders 2 and 3 with h = 0.04 and 0.12", (2048, 4, 3, 1)),
    "misspecified": ("Order 3, h = 0.12", (2048, 3, 3, 2)),
    "congestion": ("Affine and quadratic latency", (256, 3, 2, 1)),
    "scaling": ("Normalised congestion, with 3, 5 and 8 players", (64, 3, 3, 1)),
    "scope": ("The scaling games with 5 players", (128, 3, 1, 1)),
}

Facts = Mapping[str, Fact]  # by name


def paper_tables(facts: Facts, panels: Mapping[str, Panel]) -> Iterator[Table]:
    """Yield the tables, with the rows and columns of those of the paper's studies that are among `panels`."""
    for number, title, caption, labels, rows in (
        (2, "Rank agreement", "How often two repetitions choose the same rank.", 1, _stability(facts)),
        (
            4,
            "Experimental designs",
            "Games are per family, but scope has its total, and counts decisions.",
            1,
            _designs(facts, panels),
        ),
        (5, "Selectors on congestion games", "Lower regret is better.", 1, _congestion(facts)),
        (
            6,
            "Structure and resources",
            "At n = 1,280,000. Memory and time are of different programs and machines.",
            1,
            _resources(facts),
        ),
        (7, "Selectors by number of players", "The median certificate is over returns.", 2, _scaling(facts)),
        (
            8,
            "Sample size that meets the criterion",
            "The least tested n at which SIRV-EB returns on 90% of runs, with a median certificate of at most 0.30.",
            1,
            _criterion(facts),
        ),
        (
            9,
            "Effects against ID-Mean",
            "The fall in mean regret, with 95% game-bootstrap intervals. Misspecified has heterogeneous noise.",
            1,
            _effects(facts),
        ),
    ):
        kept = [{key: entry for key, entry in row.items() if entry is not None} for row in rows]
        caption += " Each entry is ours, with the paper's in round brackets."
        yield Table(
            f"table-{number}",
            title,
            caption,
            [row for row in kept if len(row) > labels],
            labels,
            stays_whole=number != 9,
        )


def _entry(facts: Facts, name: str) -> Number | None:
    """Return a number, with its interval if the paper gives one; or None if its study is not compared."""
    fact = facts.get(name) or facts.get(f"{name} (the paper gives an upper bound)")
    if fact is None:
        return None
    ours, paper = fact.side_by_side
    if f"{name}, lower end" not in facts:
        return Number(fact.ours, ours, published=paper)
    low, high = (facts[f"{name}, {end} end"] for end in ("lower", "upper"))
    ours, paper = (
        "{} [{}, {}]".format(*texts)
        for texts in zip(fact.side_by_side, low.side_by_side, high.side_by_side, strict=True)
    )
    return Number(fact.ours, ours, (low.ours, high.ours), published=paper)


def _stability(facts: Facts) -> Iterator[Row]:
    columns = {"Factorial": "factorial", "Misspecified, heterogeneous": "misspecified: heterogeneous"}
    for name in SEVEN:
        yield {"Selector": name} | {key: _entry(facts, f"{of}: {name} rank agreement") for key, of in columns.items()}


def _designs(facts: Facts, panels: Mapping[str, Panel]) -> Iterator[Row]:
    for name, (family, published) in _DESIGNS.items():
        if panel := panels.get(name):
            games = panel.everything.base_games if name == "scope" else panel.config["games"]
            ours = games, *(len(panel.config[key]) for key in ("logging", "n", "noise"))
            row: Row = {"Study": name, "Generating family": family, "Candidates": few(panel.ranks)}
            for title, value, paper in zip(("Games", "Logging", "n values", "Noise"), ours, published, strict=True):
                row[title] = Number(value, f"{value:,}", published=f"{paper:,}")
            yield row | {
                "Rows": _entry(facts, "scope: SIRV-EB decisions" if name == "scope" else f"{name}: configurations")
            }


def _congestion(facts: Facts) -> Iterator[Row]:
    for name in SEVEN:
        yield {"Selector": name} | {key: _entry(facts, f"congestion: {name} {of}") for key, of in _OUTCOMES.items()}


def _resources(facts: Facts) -> Iterator[Row]:
    titles = ("Profiles", "Payoff entries", "Features", "Targets", "Peak memory (MiB)", "Time (s)")
    for players in _PLAYERS:
        entries = {key: _entry(facts, f"resources: {players} players: {key[0].lower()}{key[1:]}") for key in titles}
        yield {"Players": str(players)} | entries


def _scaling(facts: Facts) -> Iterator[Row]:
    columns = _OUTCOMES | {
        "Median certificate": "median certificate",
        "Certificate <= 0.3 (%)": "certificate at most 0.3 (%)",
    }
    for players in _PLAYERS:
        for name in ("ID-Mean", "Target-Point", "SIRV-EB", "IPS-EB"):
            entries = {key: _entry(facts, f"scaling: {players} players: {name} {of}") for key, of in columns.items()}
            yield {"Players": str(players), "Selector": name} | entries


def _criterion(facts: Facts) -> Iterator[Row]:
    for players in _PLAYERS:
        row: Row = {"Players": str(players)}
        for regime in ("balanced", "moderate", "thin"):
            name = f"scaling: {players} players: smallest n that meets the criterion, {regime} (0 if none does)"
            if fact := facts.get(name):
                ours, paper = (short(n) if n else "Not met" for n in (fact.ours, fact.paper))
                row[regime.title()] = Number(fact.ours, ours, published=paper)
        yield row


def _effects(facts: Facts) -> Iterator[Row]:
    for name in SEVEN[1:]:
        cce, welfare = (_entry(facts, f"factorial: order 2: {name} effect on {of} regret") for of in ("CCE", "welfare"))
        row: Row = {"Selector": name}
        if cce and welfare:
            ours, paper = f"{cce.text}, {welfare.text}", f"{cce.published}, {welfare.published}"
            row["Order 2: CCE, welfare"] = Number(cce.value, ours, published=paper)
        for title, study in (("Order 3", "factorial: order 3"), ("Misspecified", "misspecified: heterogeneous")):
            row |= {
                f"{title}: {of}": _entry(facts, f"{study}: {name} effect on {of} regret") for of in ("CCE", "welfare")
            }
        yield row
