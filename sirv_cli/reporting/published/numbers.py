"""The numbers that the paper prints, study by study, each beside the statistic that gives ours."""

from collections.abc import Iterator

import numpy as np

from sirv_cli.inference.bootstrap import Estimate, combine, mean_over_games
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.panel import Panel, Runs
from sirv_cli.reporting.published import facts
from sirv_cli.reporting.published.facts import MACHINE, Fact, design, distinct, exact, tally
from sirv_cli.reporting.sections.certificates import structure

_ORDER3_EFFECTS = {
    "ID-Max": (".00042 .00026 .00058", ".00042 .00029 .00055"),
    "Target-Point": (".00993 .00931 .01054", ".00635 .00588 .00684"),
    "Target-IPS": (".00993 .00931 .01054", ".00635 .00588 .00684"),
    "IPS-EB": (".00380 .00357 .00403", ".00244 .00224 .00265"),
    "SIRV-H": (".00538 .00505 .00571", ".00346 .00320 .00373"),
    "SIRV-EB": (".00518 .00486 .00550", ".00328 .00303 .00355"),
}
_MISSPECIFIED_EFFECTS = {
    "ID-Max": (".000038 -.000004 .000117", ".000027 -.000005 .000085"),
    "Target-Point": (".01741 .01569 .01915", ".00449 .00339 .00561"),
    "Target-IPS": (".01746 .01576 .01917", ".00458 .00349 .00569"),
    "IPS-EB": (".01246 .01145 .01351", ".00370 .00301 .00439"),
    "SIRV-H": (".01395 .01277 .01516", ".00408 .00328 .00486"),
    "SIRV-EB": (".01362 .01248 .01479", ".00397 .00321 .00474"),
}
# Budget at most .05; certificate at most .2 and .5; its 10th and 90th percentiles; the excess ratio's 90th.
_CERTIFICATES = {
    "SIRV-H": "38.73% 0% 50.69% .31872 .68205 .0388",
    "SIRV-EB": "71.94% 28.57% 82.29% .14683 .50407 .1612",
    "IPS-EB": "72.83% 36.34% 82.80% .13666 .47127 .1892",
}
_ACCURACY = {"Target-Point": (".9989", ".9998"), "Target-IPS": (".9978", ".9992"), "SIRV-EB": (".9745", ".9958")}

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


def factorial(panel: Panel) -> Iterator[Fact]:
    everything, rows = panel.everything, panel.supported
    unsupported = everything.keep(~everything["supported"])
    yield design("configurations", "245,760", len(everything))
    yield design("supported configurations", "184,320", len(rows))
    yield design("payoff tables", "10,240", distinct(everything, "family", "game"))
    yield design("logging distributions", "24,576", distinct(everything, "unit", "logging"))
    yield design("cells", "60", distinct(everything, "family", "logging", "n"))
    for selector in ("Target-IPS", *_CERTIFICATES):
        yield exact(f"{selector} unsupported rows refused", "61,440", (~unsupported.of(selector)["returned"]).sum())
    yield from _returns(rows)
    for selector, (cce, welfare) in _ORDER3_EFFECTS.items():
        yield from facts.effects("order 3: ", rows.of(selector).where(base="order3"), cce, welfare)
        yield from facts.effects("order 2: ", rows.of(selector).where(base="order2"), ".00000", ".00000")
    for base in ("order1", "order2"):
        effects = [m.game_effects(rows.of(s).where(base=base), o) for s in _ORDER3_EFFECTS for o in m.OUTCOMES]
        tied = mean_over_games((m.signs(np.array(effects)) == 0).all(axis=0) * 1.0)
        yield tally(f"order {base[-1]}: games in which every selector ties ID-Mean", "2,048", tied, 2048)
    yield from _certificates(rows)
    yield from facts.stability("", rows, "92,160", ".9959 .9933 .9978 .9972 .9922 .9896 .9892", (".9915", ".9974"))
    for selector, printed in _ACCURACY.items():
        for order, number in zip("23", printed, strict=True):
            accuracy = mean_over_games(m.game_accuracy(rows.of(selector).where(base=f"order{order}")))
            yield Fact(f"order {order}: {selector} oracle accuracy", number, accuracy)
    yield facts.no_violation(panel)


def _returns(rows: Runs) -> Iterator[Fact]:
    yield from facts.returns(
        rows,
        {
            "SIRV-EB": ("169,004", "91.69%"),
            "SIRV-H": ("171,504", "93.05%"),
            "IPS-EB": ("166,611", "90.39%"),
            "Target-IPS": ("184,320", "100%"),
        },
    )
    difference = combine(np.subtract, m.return_rate(rows.of("SIRV-H")), m.return_rate(rows))
    yield Fact("SIRV-H minus SIRV-EB return (%)", "1.36%", difference)
    for regime in ("balanced", "moderate"):
        yield Fact(f"SIRV-EB return, {regime} (%)", "100%", m.return_rate(rows.where(logging=regime)))
    for n, printed in ((20_000, "40.94%"), (80_000, "84.27%"), (320_000, "100.00%")):
        yield Fact(f"SIRV-EB return, thin, n = {n} (%)", printed, m.return_rate(rows.where(logging="thin", n=n)))


def _certificates(rows: Runs) -> Iterator[Fact]:
    yield from facts.common_certificates(rows, "168,904", ".26668", ".46365", "42.5%")
    yield Fact("IPS-EB median certificate", ".23296", m.quantile(rows.of("IPS-EB"), "certificate"))
    for selector, printed in _CERTIFICATES.items():
        decided, (budget, strict, loose, low, high, excess) = rows.of(selector), printed.split()
        yield Fact(f"{selector} risk budget at most .05 (%)", budget, m.use(decided, risk_budget=0.05))
        for most, number in ((0.05, "0%"), (0.2, strict), (0.5, loose)):
            yield Fact(f"{selector} certificate at most {most} (%)", number, m.use(decided, certificate=most))
        yield Fact(f"{selector} certificate, 10th percentile", low, m.quantile(decided, "certificate", 0.1))
        yield Fact(f"{selector} certificate, 90th percentile", high, m.quantile(decided, "certificate", 0.9))
        yield Fact(
            f"{selector} excess over budget, median", ".000", decided.games.quantile(m.excess_ratio(decided), 0.5)
        )
        yield Fact(
            f"{selector} excess over budget, 90th percentile",
            excess,
            decided.games.quantile(m.excess_ratio(decided), 0.9),
        )
    yield Fact("SIRV-EB true gap over certificate, median", ".282", rows.games.quantile(m.gap_ratio(rows), 0.5))
    yield _both_thresholds("", "28.21%", rows)


def _both_thresholds(label: str, printed: str, rows: Runs) -> Fact:
    share = m.use(rows, risk_budget=0.05, certificate=0.2)
    return Fact(f"{label}SIRV-EB budget at most .05 and certificate at most .2 (%)", printed, share)


def misspecified(panel: Panel) -> Iterator[Fact]:
    plain, rows = (panel.supported.where(noise=noise) for noise in ("homoscedastic", "heterogeneous"))
    label = "heterogeneous: "
    yield design("configurations", "73,728", len(panel.everything))
    yield design(f"{label}configurations", "36,864", len(rows))
    yield design("games", "2,048", rows.games.count)
    for selector, (cce, welfare) in _MISSPECIFIED_EFFECTS.items():
        yield from facts.effects(label, rows.of(selector), cce, welfare)
    yield from facts.effects("homoscedastic: ", plain, ".01383 .01265 .01502", ".00402 .00324 .00479")
    yield from facts.effect_signs(label, rows, "49.2% 25.0% 25.9%", "47.1% 20.8% 32.1%")
    yield Fact(f"{label}SIRV-EB median certificate", ".40015", m.quantile(rows, "certificate"))
    for most, printed in ((0.2, "0.65%"), (0.3, "7.69%"), (0.5, "77.63%")):
        share = rows.games.share(rows["certificate"] <= most, among=rows["returned"])
        yield Fact(f"{label}SIRV-EB returns with a certificate at most {most} (%)", printed, share)
    yield _both_thresholds(label, "0.56%", rows)
    yield from facts.stability(label, rows, "18,432", ".9989 .9995 .9823 .9700 .9852 .9833 .9826", (".9869", ".9909"))
    alike = []
    for under_noise, printed in ((plain, "2,048 1,085 1,888 57.47%"), (rows, "2,042 1,101 1,889 58.28%")):
        noise, (same, concordant, untied, strict) = under_noise.levels("noise")[0], printed.split()
        alike.append(m.ordering(under_noise, "risk", "bias")["concordant"])
        with_gap, games = m.ordering(under_noise, "risk", "gap"), under_noise.games.count
        yield tally(f"{noise}: games in which risk and bias agree", same, alike[-1], games)
        yield tally(f"{noise}: games in which risk and CCE gap agree", concordant, with_gap["concordant"], games)
        yield tally(f"{noise}: games tied in neither", untied, combine(lambda t: 1 - t, with_gap["tied"]), games)
        yield Fact(f"{noise}: strict agreement of risk and CCE gap (%)", strict, with_gap["strict agreement"])
        yield Fact(f"{noise}: tied comparisons (%)", "7.8%", with_gap["tied"])
    yield Fact(f"{label}agreement of risk and bias (%)", "99.71%", alike[1])
    change = combine(np.subtract, alike[1], alike[0])
    yield from facts.interval("change in the agreement of risk and bias (%)", "-0.29% -0.54% -0.10%", change)
    yield facts.no_violation(panel)


def _selector_row(label: str, rows: Runs, printed: str) -> Iterator[Fact]:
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


def _design(rows: Runs, configurations: str, games: str, assignments: str) -> Iterator[Fact]:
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
        decided = rows.of(selector)
        yield facts.tally(f"{selector} returns", count, m.return_rate(decided), len(decided))
        yield Fact(f"{selector} return, thin, n = 80000 (%)", thin, m.return_rate(decided.keep(hard)))
        yield Fact(f"{selector} return in the other cells (%)", "100%", m.return_rate(decided.keep(~hard)))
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
        for (key, of_regime), number in zip(rows.split("logging"), _CRITERION[players].split(), strict=True):
            name = f"{label}smallest n that meets the criterion, {key['logging']} (0 if none does)"
            cause = (
                "A threshold on a grid of three sizes has no standard error; a condition near it can fall either way."
            )
            yield exact(name, number, m.smallest_adequate_n(of_regime) or 0, cause)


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
