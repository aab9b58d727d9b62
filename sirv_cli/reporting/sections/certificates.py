"""Tables of how tight and how useful the bounds are."""

import numpy as np

from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.fit import feature_count
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import format_keys
from sirv_cli.reporting.digits import count, number, percent
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.sections.outcomes import conditions, label_columns
from sirv_cli.tables.markup import Table

CERTIFICATE_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.5)
BUDGET_THRESHOLDS = (0.01, 0.05)


def tightness(panel: Panel) -> Table:
    caption = (
        "Quantiles over returns. Slack is the certificate minus the true gap, and gap ratio the true gap over the "
        "certificate; excess ratio is realised excess risk over the budget. Covered is the share of rows whose intervals "
        "all held the truth, and the last column counts the returns that break any bound."
    )
    rows = [
        format_keys(key)
        | {"Selector": decided.selector}
        | {f"Cert. p{level}": number(m.quantile(decided, "certificate", level / 100)) for level in (10, 50, 90)}
        | {
            "True gap p50": number(m.quantile(decided, "true_gap")),
            "Slack p50": number(decided.games.quantile(m.slack(decided), 0.5), 5),
            "Budget p50": number(m.quantile(decided, "risk_budget")),
            "Gap ratio p50": number(decided.games.quantile(m.gap_ratio(decided), 0.5)),
            "Excess ratio p90": number(decided.games.quantile(m.excess_ratio(decided), 0.9)),
            "Covered (%)": percent(decided.games.share(decided["covered"] == 1, among=~np.isnan(decided["covered"]))),
            "Broken bounds": count(m.broken(decided).sum()),
        }
        for key, group in conditions(panel)
        for decided in map(group.of, panel.bounded)
    ]
    return Table("certificates", "Certificates", caption, rows, labels=label_columns(panel, 1))


def thresholds(panel: Panel) -> Table:
    table = Table(
        "thresholds",
        "Threshold use (%)",
        "The share of supported rows that return with a certificate C, or a risk budget B, at most the threshold.",
        [],
        labels=label_columns(panel, 1),
    )
    for key, group in conditions(panel):
        for decided in map(group.of, panel.bounded):
            row = format_keys(key) | {"Selector": decided.selector}
            row |= {f"C <= {most}": percent(m.use(decided, certificate=most)) for most in CERTIFICATE_THRESHOLDS}
            if not np.isnan(decided["risk_budget"]).all():
                row |= {f"B <= {most}": percent(m.use(decided, risk_budget=most)) for most in BUDGET_THRESHOLDS}
                row["B <= 0.05 and C <= 0.2"] = percent(m.use(decided, risk_budget=0.05, certificate=0.2))
            table.rows.append(row)
    return table


def criterion(panel: Panel) -> Table:
    caption = (
        f"The smallest tested n at which at least {m.CRITERION_RETURN:.0%} of runs return and the median certificate "
        f"is at most {m.CRITERION_CERTIFICATE}. The largest n tested is {max(panel.config['n']):,}."
    )
    rows = [
        format_keys(key)
        | {"Selector": name}
        | {
            regime["logging"].title(): count(m.smallest_adequate_n(of_regime), missing="Not met")
            for regime, of_regime in group.of(name).split("logging")
        }
        for key, group in conditions(panel)
        for name in panel.bounded
    ]
    return Table(
        "criterion", "Sample size that meets the scaling criterion", caption, rows, labels=label_columns(panel, 1)
    )


def scopes(panel: Panel) -> Table:
    caption = (
        "Risk regret is on the full common union, whatever the scope. Under a deployment-only scope, a rank has no "
        f"certificate.{panel.fallback_note}"
    )
    regrets = {"risk": "Risk regret"} | m.OUTCOMES
    rows = [
        format_keys(key)
        | {"Selector": decided.selector, "Scope": decided.scope, "Return (%)": percent(m.return_rate(decided))}
        | {"Median certificate": number(m.quantile(decided, "certificate"))}
        | {title: number(m.mean(decided, f"{name}_regret"), 5) for name, title in regrets.items()}
        | {title: number(mean, 5) for title, mean in m.metric_means(decided).items()}
        | {"Broken bounds": count(m.broken(decided).sum())}
        for key, group in conditions(panel)
        for selector in panel.selectors
        for decided in (group.of(selector, scope) for scope in panel.config["scopes"])
    ]
    return Table("scopes", "Target scopes", caption, rows, labels=label_columns(panel, 2))


def structure(panel: Panel, players: int) -> dict[str, int]:
    """Return the sizes in the paper's resource table, for the study's largest game with this many players."""
    spaces = [ActionSpace(tuple(family.actions)) for family in panel.families]
    space = max((space for space in spaces if space.players == players), key=lambda space: space.profiles)
    return {
        "Profiles": space.profiles,
        "Payoff entries": space.profiles * players,
        "Features": feature_count(space, panel.ranks[-1]),
        "Targets": len(panel.ranks) * (1 + space.total_actions),
    }


def resources(panel: Panel) -> Table:
    caption = (
        "Each case ran in a fresh single-threaded process; these are maxima over the families. Time covers drawing "
        "the log, fitting, and all selectors. Memory is the whole process's peak. Both depend on the machine."
    )
    worst = panel.study.resources.groupby(["players", "n"])[["peak_mib", "seconds"]].max()
    rows = [
        format_keys({"players": int(players), "n": int(n)})
        | {name: count(size) for name, size in structure(panel, players).items()}
        | {"Peak MiB": count(usage["peak_mib"]), "Seconds": number(usage["seconds"], 3)}
        for (players, n), usage in worst.iterrows()
    ]
    return Table("resources", "Structure and measured resources", caption, rows, labels=2)
