"""The paper's figures for the factorial and misspecified studies."""

from collections.abc import Iterator

import numpy as np

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.published import facts
from sirv_cli.reporting.published.facts import Fact, design, distinct, exact, tally
from sirv_cli.reporting.resampling import combine, mean_over_games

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


def _returns(rows: Rows) -> Iterator[Fact]:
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


def _certificates(rows: Rows) -> Iterator[Fact]:
    yield from facts.common_certificates(rows, "168,904", ".26668", ".46365", "42.5%")
    yield Fact("IPS-EB median certificate", ".23296", m.quantile(rows.of("IPS-EB"), "certificate"))
    for selector, printed in _CERTIFICATES.items():
        own, (budget, strict, loose, low, high, excess) = rows.of(selector), printed.split()
        yield Fact(f"{selector} risk budget at most .05 (%)", budget, m.use(own, risk_budget=0.05))
        for most, number in ((0.05, "0%"), (0.2, strict), (0.5, loose)):
            yield Fact(f"{selector} certificate at most {most} (%)", number, m.use(own, certificate=most))
        yield Fact(f"{selector} certificate, 10th percentile", low, m.quantile(own, "certificate", 0.1))
        yield Fact(f"{selector} certificate, 90th percentile", high, m.quantile(own, "certificate", 0.9))
        yield Fact(f"{selector} excess over budget, median", ".000", own.games.quantile(m.excess_ratio(own), 0.5))
        yield Fact(
            f"{selector} excess over budget, 90th percentile", excess, own.games.quantile(m.excess_ratio(own), 0.9)
        )
    yield Fact("SIRV-EB true gap over certificate, median", ".282", rows.games.quantile(m.gap_ratio(rows), 0.5))
    yield _both_thresholds("", "28.21%", rows)


def _both_thresholds(label: str, printed: str, rows: Rows) -> Fact:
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
    for own, printed in ((plain, "2,048 1,085 1,888 57.47%"), (rows, "2,042 1,101 1,889 58.28%")):
        noise, (same, concordant, untied, strict) = own.levels("noise")[0], printed.split()
        alike.append(m.ordering(own, "risk", "bias")["concordant"])
        with_gap, games = m.ordering(own, "risk", "gap"), own.games.count
        yield tally(f"{noise}: games in which risk and bias agree", same, alike[-1], games)
        yield tally(f"{noise}: games in which risk and CCE gap agree", concordant, with_gap["concordant"], games)
        yield tally(f"{noise}: games tied in neither", untied, combine(lambda t: 1 - t, with_gap["tied"]), games)
        yield Fact(f"{noise}: strict agreement of risk and CCE gap (%)", strict, with_gap["strict agreement"])
        yield Fact(f"{noise}: tied comparisons (%)", "7.8%", with_gap["tied"])
    yield Fact(f"{label}agreement of risk and bias (%)", "99.71%", alike[1])
    change = combine(np.subtract, alike[1], alike[0])
    yield from facts.interval("change in the agreement of risk and bias (%)", "-0.29% -0.54% -0.10%", change)
    yield facts.no_violation(panel)
