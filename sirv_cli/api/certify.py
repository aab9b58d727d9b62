"""`certify`: what a log says of one deployment."""

from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.answers import wording
from sirv_cli.answers.certification import Certification
from sirv_cli.answers.findings import Findings
from sirv_cli.api.arguments import DEFAULT_GAP_SHARE, checked
from sirv_cli.api.log_arguments import TableSource, checked_options
from sirv_cli.api.reading import distribution_for, game_of, read_tallied
from sirv_cli.bounds.brackets import anytime_bounds
from sirv_cli.deployment.prespecified import prespecified_bounds
from sirv_cli.log_options import takes_log_options
from sirv_cli.logs.distribution import OBSERVED, keyword
from sirv_cli.method.evidence import Settings
from sirv_cli.values import SETTING_READERS

_PRESPECIFIED = "Rows are independent, and the deployment was fixed without this log's payoffs."
_MAY_PRESPECIFY = (
    "If rows are independent and the deployment was fixed without this log's payoffs, --prespecified may narrow this."
)


@takes_log_options
def certify(
    log: "TableSource | None" = None,
    *,
    deployment: Any,
    prespecified: bool = False,
    logging: "TableSource | None" = None,
    delta: float = Settings.delta,
    **log_options: Any,
) -> Certification:
    """Bracket a deployment's equilibrium gap, each deviation's gain, and its welfare (docs/guarantees.md, 7 to 10).

    Args:
        log: A file, a folder of Parquet parts, a frame or a mapping of columns; or None, to pass arrays.
        deployment: "observed" (the log's own frequencies), "uniform", a YAML or CSV file,
            `{player: {label: probability}}`, a frame with a `probability` column, or a result's `deployment`.
            It may have been chosen by looking at this log.
        prespecified: Declares that it was not, and that rows are independent. This adds the held-out bounds.
        logging: Not needed. A file or mapping here declares actions that the log lacks.
        delta: The chance allowed for any bound to be wrong.
    """
    delta = checked("delta", SETTING_READERS["delta"], delta)
    table, options = checked_options(log, log_options)
    with notices.collecting() as heard:
        tallied = read_tallied(table, options, seed=0)
        declared = [] if keyword(deployment) else [distribution_for(tallied, deployment, "deployment")]
        findings = Findings(tallied, game_of(tallied, logging, declared), delta, heard)
    space = findings.game.space
    if declared:
        distribution, independent = declared[0].over(findings.game), declared[0].strategies is not None
    elif keyword(deployment) == OBSERVED:
        distribution, independent = findings.log.observed, False
    else:
        distribution, independent = space.product(1 / np.array(space.sizes)[space.owners]), True
    if prespecified and not options.exact:
        bounds, rows = prespecified_bounds(findings.log, delta), _PRESPECIFIED
    else:
        bounds, rows = anytime_bounds(findings.log, delta, options.exact), wording.ADAPTIVE_ROWS
    certificate = float(bounds.certificates(distribution[None])[0])
    play = wording.UNCOORDINATED if independent else wording.COORDINATED
    result = findings.certification(distribution, bounds, certificate, play, rows)
    is_wide = result.certificate - result.gap_lower > DEFAULT_GAP_SHARE * findings.unit
    if is_wide and not prespecified and not options.exact:
        result.notes.append(_MAY_PRESPECIFY)
    return result
