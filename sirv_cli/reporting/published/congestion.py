"""The paper's figures for the studies of congestion games: congestion, scaling, scope and resources."""

from collections.abc import Iterator

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.published import facts
from sirv_cli.reporting.published.facts import MACHINE, Fact, design, distinct, exact
from sirv_cli.reporting.resampling import Estimate
from sirv_cli.reporting.sections.certificates import structure

# Return, CCE regret, welfare regret, and where given the median certificate and its share at most .30.
_CONGESTION = {
    "ID-Mean": "100.00% .01539 .01887",
    "ID-Max": "100.00% .01433 .01785",
    "Target-Point": "100.00% .00165 .00198",
    "Target-IPS": "100.00% .00165 .00197",
    "IPS-EB": "97.27% .00230 .00290",
    "SIRV-H": "99.85% .00181 .00225",
    "SIRV-EB": "97.97% .00223 .00279",
}
_SCALING = {
    (3, "ID-Mean"): "100.00% .0151 .0184",
    (3, "Target-Point"): "100.00% .0004 .0004",
    (3, "SIRV-EB"): "98.35% .0012 .0013 .1206 90.45%",
    (3, "IPS-EB"): "97.53% .0014 .0016 .1063 90.28%",
    (5, "ID-Mean"): "100.00% .0305 .0250",
    (5, "Target-Point"): "100.00% .0002 <.0001",
    (5, "SIRV-EB"): "73.70% .0137 .0125 .1730 56.90%",
    (5, "IPS-EB"): "73.65% .0138 .0126 .1404 62.85%",
    (8, "ID-Mean"): "100.00% .0480 .0328",
    (8, "Target-Point"): "100.00% .0002 <.0001",
    (8, "SIRV-EB"): "45.66% .0300 .0216 .4523 14.84%",
    (8, "IPS-EB"): "48.74% .0269 .0196 .3022 22.53%",
}
_SCALING_EFFECTS = {3: ".01386 .01171 .01608", 5: ".01672 .01374 .01990", 8: ".01802 .01553 .02053"}
_CRITERION = {3: "80,000 80,000 320,000", 5: "80,000 320,000 0", 8: "1,280,000 0 0"}  # 0 is "Not met"
_RESOURCES = {3: "8 24 8 21 582 .73", 5: "32 160 26 33 943 1.14", 8: "256 2,048 93 51 1,567 3.38"}


def _selector_row(label: str, rows: Rows, printed: str) -> Iterator[Fact]:
    measures: dict[str, Estimate] = {
        "return (%)": m.return_rate(rows),
        "CCE regret": m.mean(rows, "cce_regret"),
        "welfare regret": m.mean(rows, "welfare_regret"),
        "median certificate": m.quantile(rows, "certificate"),
        "certificate at most 0.3 (%)": m.use(rows, certificate=0.3),
    }
    for (name, estimate), number in zip(measures.items(), printed.split(), strict=False):
        bound = " (the paper gives an upper bound)" if number.startswith("<") else ""
        yield Fact(f"{label}{rows.selector} {name}{bound}", number, estimate)


def _design(rows: Rows, configurations: str, games: str, assignments: str) -> Iterator[Fact]:
    yield design("configurations", configurations, len(rows))
    yield design("games", games, rows.games.count)
    yield design("game-regime assignments", assignments, distinct(rows, "unit", "logging"))


def congestion(panel: Panel) -> Iterator[Fact]:
    rows = panel.supported
    yield from _design(panel.everything, "6,144", "512", "1,536")
    for selector, printed in _CONGESTION.items():
        yield from _selector_row("", rows.of(selector), printed)
    yield from facts.effects("", rows, ".01317 .01211 .01425", ".01608 .01514 .01702")
    yield from facts.effect_signs("", rows, "93.55% 6.25% 0.20%", "94.53% 4.69% 0.78%")
    for base, printed in (("affine", ".01417"), ("quadratic", ".01216")):
        yield from facts.effects(f"{base}: ", rows.where(base=base), printed)
    hard = (rows["logging"] == "thin") & (rows["n"] == 80_000)
    for selector, count, thin in (
        ("SIRV-H", "6,135", "99.1%"),
        ("SIRV-EB", "6,019", "87.8%"),
        ("IPS-EB", "5,976", "83.6%"),
    ):
        own = rows.of(selector)
        yield facts.tally(f"{selector} returns", count, m.return_rate(own), len(own))
        yield Fact(f"{selector} return, thin, n = 80000 (%)", thin, m.return_rate(own.keep(hard)))
        yield Fact(f"{selector} return in the other cells (%)", "100%", m.return_rate(own.keep(~hard)))
    yield from facts.common_certificates(rows, "6,019", ".14063", ".34412", "59.1%")
    for most, printed in ((0.1, "25.13%"), (0.2, "73.16%"), (0.3, "86.31%"), (0.5, "93.18%")):
        yield Fact(f"SIRV-EB certificate at most {most} (%)", printed, m.use(rows, certificate=most))
    yield facts.no_violation(panel)


def scaling(panel: Panel) -> Iterator[Fact]:
    yield from _design(panel.everything, "6,912", "384", "1,152")
    for (players, selector), printed in _SCALING.items():
        yield from _selector_row(f"{players} players: ", panel.supported.of(selector).where(players=players), printed)
    for players, printed in _SCALING_EFFECTS.items():
        label, rows = f"{players} players: ", panel.supported.where(players=players)
        yield from facts.effects(label, rows, printed)
        for (key, cell), number in zip(rows.split("logging"), _CRITERION[players].split(), strict=True):
            figure = f"{label}smallest n that meets the criterion, {key['logging']} (0 if none does)"
            cause = "A threshold on a grid of three sizes has no standard error; a cell near it can fall either way."
            yield exact(figure, number, m.smallest_adequate_n(cell) or 0, cause)


def scope(panel: Panel) -> Iterator[Fact]:
    rows, scopes = panel.supported, panel.config["scopes"]
    yield design("configurations", "768", len(rows))
    yield design("SIRV-EB decisions", "3,072", sum(len(rows.of(scope=name)["returned"]) for name in scopes))
    for name, printed in zip(scopes, ("71.48%", "88.54%", "82.55%", "98.83%"), strict=True):
        yield Fact(f"{name} return (%)", printed, m.return_rate(rows.of(scope=name)))
    for name, printed in (("common+deviation", ".16018"), ("local+deviation", ".16662")):
        yield Fact(f"{name} median certificate", printed, m.quantile(rows.of(scope=name), "certificate"))
    yield facts.no_violation(panel)


def resources(panel: Panel) -> Iterator[Fact]:
    table = panel.study.resources
    yield design("measurements", "18", len(table))
    yield exact("SIRV-EB returns", "18", panel.everything["returned"].sum())
    for players, printed in _RESOURCES.items():
        label, (*sizes, memory, seconds) = f"{players} players: ", printed.split()
        for (name, size), number in zip(structure(panel, players).items(), sizes, strict=True):
            yield design(label + name.lower(), number, size)
        largest = table[(table["players"] == players) & (table["n"] == 1_280_000)]
        yield Fact(f"{label}peak memory (MiB)", memory, Estimate(float(round(largest["peak_mib"].max()))), rule=MACHINE)
        yield Fact(f"{label}time (s)", seconds, Estimate(round(float(largest["seconds"].max()), 3)), rule=MACHINE)
