"""The paper's seven selectors (its Table 1) and our two. Each scores the candidates, and `sirv.decide` does the rest."""

from dataclasses import replace

from sirv_cli.arrays import last_axis_max
from sirv_cli.method.decision import IMPRECISE, RETURNED, STATUSES, UNSUPPORTED, Assessment, Decision, Selector, pick
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.sirv import assess_by_intervals, decide, rank_scores, smallest_within
from sirv_cli.method.targets import Scope

# Users' scripts import all these from here.
__all__ = [
    "BASELINE", "IMPRECISE", "RETURNED", "SELECTORS", "SHIPPED_SELECTORS", "STATUSES", "UNSUPPORTED",
    "Assessment", "Decision", "Selector", "assess_by_intervals", "decide", "pick", "smallest_within",
]  # fmt: skip

BASELINE = "ID-Mean"  # the choice that an abstention falls back on


def _pooled(evidence: Evidence, scope: Scope) -> Assessment:
    gap = evidence.gap_bracket
    return replace(rank_scores(evidence, evidence.pooled_risk, scope), certificate=gap.upper, gap=gap)


def _gap(evidence: Evidence, scope: Scope) -> Assessment:
    gap = evidence.gap_bracket
    return Assessment(gap.upper, half_width=gap.width / 2, certificate=gap.upper, gap=gap)


SELECTORS: dict[str, Selector] = {
    "ID-Mean": Selector(lambda e, _: Assessment(e.logged_loss.mean(axis=2)), needs_support=False),
    "ID-Max": Selector(lambda e, _: Assessment(last_axis_max(e.logged_loss)), needs_support=False),
    "Target-Point": Selector(lambda e, scope: Assessment(scope.worst(e.point_risk)), needs_support=False),
    "Target-IPS": Selector(lambda e, scope: Assessment(scope.worst(e.ips_risk)), weights_by_logging=True),
    "IPS-EB": Selector(lambda e, scope: assess_by_intervals(e, e.ips_bernstein, scope), weights_by_logging=True),
    "SIRV-H": Selector(lambda e, scope: assess_by_intervals(e, e.hoeffding, scope)),
    "SIRV-EB": Selector(lambda e, scope: assess_by_intervals(e, e.bernstein, scope)),
    "SIRV-Pooled": Selector(_pooled, in_paper=False),
    "SIRV-Gap": Selector(_gap, scores_gap=True, in_paper=False),
}


SHIPPED_SELECTORS = tuple(SELECTORS)
