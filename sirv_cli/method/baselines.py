"""Four plain rules that the paper does not compare with. None abstains, states a bound or uses `tau`."""

import numpy as np

from sirv_cli.game.cce import cce_gap
from sirv_cli.method.decision import Assessment, Selector
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.fit import feature_count
from sirv_cli.method.moments import mean_loss
from sirv_cli.method.targets import Scope

LEAST_ERROR = 1e-12  # a smaller mean squared error is rounding, and its logarithm would decide the choice


def top_rank(evidence: Evidence, scope: Scope) -> Assessment:
    """Score each rank by how far it lies under the highest."""
    ranks = np.array(evidence.candidates.ranks, dtype=np.float64)
    return Assessment(np.tile(ranks[-1] - ranks, (len(evidence.logging_probs), 1)))


def holdout(evidence: Evidence, scope: Scope) -> Assessment:
    """Score each rank by its mean calibration loss, as ID-Mean does."""
    return Assessment(evidence.logged_loss.mean(axis=2))


def bic(evidence: Evidence, scope: Scope) -> Assessment:
    """Score each rank by Schwarz's Bayesian information criterion on the training rows, summed over the players."""
    fitted = evidence.candidates
    rows = fitted.train.counts.sum(axis=1)[:, None, None]
    errors = np.einsum("bkip,bp->bki", mean_loss(fitted.train, fitted.predictions), fitted.train.counts) / rows
    coefficients = np.array([[feature_count(fitted.space, rank)] for rank in fitted.ranks])
    return Assessment((rows * np.log(np.maximum(errors, LEAST_ERROR)) + coefficients * np.log(rows)).sum(axis=2))


def plug_in_gap(evidence: Evidence, scope: Scope) -> Assessment:
    """Score each deployment by its gap in the table of calibration means. A profile with no row takes the top rank's fit."""
    seen, fitted = evidence.calibration, evidence.candidates
    table = np.where(seen.counts[:, None] > 0, seen.mean, fitted.predictions[:, -1])
    return Assessment(cce_gap(fitted.space, table[:, None], evidence.targets.deployments))


BASELINES = {
    name: Selector(assess, needs_support=False, scores_gap=assess is plug_in_gap, in_paper=False, uses_tau=False)
    for name, assess in {"Top-Rank": top_rank, "Holdout": holdout, "BIC": bic, "Plug-In-Gap": plug_in_gap}.items()
}
