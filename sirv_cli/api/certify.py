"""`certify`: what a log says of one deployment."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.answers import assumptions, openings
from sirv_cli.analysis.answers.certification import Certification, Gain
from sirv_cli.analysis.answers.files import File, Files
from sirv_cli.analysis.answers.findings import Findings
from sirv_cli.analysis.answers.page import certification_page
from sirv_cli.analysis.bounds.combined import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.observed import bound_population_gains
from sirv_cli.analysis.deployment.choice import prespecified_bounds
from sirv_cli.analysis.log_options import takes_log_options
from sirv_cli.analysis.logs.distribution import OBSERVED, Distribution, keyword
from sirv_cli.api.arguments import DEFAULT_GAP_SHARE, TableSource, check_argument, check_bootstrap, check_options
from sirv_cli.api.first_steps import distribution_for, game_of, read_tallied
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError
from sirv_cli.method.evidence import Settings
from sirv_cli.values import SETTING_READERS


@takes_log_options
def certify(
    log: "TableSource | None" = None,
    *,
    deployment: Any,
    prespecified: bool = False,
    logging: "TableSource | None" = None,
    delta: float = Settings.delta,
    bootstrap: bool = False,
    html: File = None,
    **log_options: Any,
) -> Certification:
    """Bound a deployment's CCE gap (exploitability), each deviation's gain, and its welfare (docs/guarantees.md, 7 to 10).

    Args:
        log: A file, a folder of Parquet parts, a frame or a mapping of columns; or None, to pass arrays.
        deployment: "observed" (the log's own frequencies), "uniform", a YAML or CSV file,
            `{player: {label: probability}}`, a frame with a `probability` column, or a result's `deployment`.
            It may have been chosen by looking at this log.
        prespecified: Declares that it was not, and that rows are independent. This adds the held-out bounds.
            "observed" qualifies only if no action followed earlier payoffs. Decide before you see a result.
        logging: Not needed. A file or mapping here declares actions that the log lacks.
        delta: The probability allowed for any bound to be wrong.
        bootstrap: Add approximate intervals on the gains and the gap. They are no guarantee.
        html: A file for one self-contained page with the answer.

    Returns:
        The bounds, which all hold at once with probability at least `1 - delta`, and what they assume.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.

    Example:
        >>> from sirv_cli import certify
        >>> wins = {"ada": {"bob": 150}, "bob": {"ada": 50}}
        >>> found = certify(wins, matrix=True, wins=True, symmetric=True, deployment="uniform")
        >>> found.gap_lower < 0.125 < found.certificate
        True
    """
    delta = check_argument("delta", SETTING_READERS["delta"], delta)
    table, options = check_options(log, log_options)
    outputs = Files.check_paths(None, None, html, False, [log, logging, deployment, *options.grids])
    check_bootstrap(bootstrap, options.exact)
    if prespecified and options.cluster:
        raise InputError("--prespecified needs independent rows, and --cluster says that they are not; give one")
    is_summary, observed = options.is_summary, keyword(deployment) == OBSERVED
    holds_out = prespecified and not options.exact and not is_summary
    with notices.collect() as collected:
        if prespecified and is_summary:
            notices.warn("--prespecified changes nothing here: averages cannot be split, so no rows can be held out.")
        tallied = read_tallied(table, options, split_seed=0 if holds_out else None)
        declared = [] if keyword(deployment) else [distribution_for(tallied, deployment, "deployment")]
        findings = Findings(tallied, game_of(tallied, logging, declared), delta, collected, bootstrap)

    def bounds_at(probability: float) -> Bounds:
        if holds_out:
            return prespecified_bounds(findings.log, probability)
        return anytime_bounds(findings.log, probability, options.exact)

    distribution, strategies = _distribution(findings, declared, observed)
    bounds = bounds_at(delta)
    certificate = float(bounds.certificates(distribution[None])[0])
    rows = assumptions.ADAPTIVE_ROWS
    if holds_out:
        rows = assumptions.PRESPECIFIED_OBSERVED_ROWS if observed else assumptions.PRESPECIFIED_ROWS
    found = findings.certification(distribution, bounds, certificate, strategies, rows)

    verdict = openings.describe_no_equilibrium(found)
    if observed:
        verdict = openings.describe_frequencies(found, _find_significant_gain(findings, found, bounds_at))
    opening = openings.describe_gap(found, options.exact)
    estimate = openings.describe_gap_estimate(
        found, openings.MAY_BE_FITTED if declared and not prespecified else openings.FIXED
    )
    is_wide = found.certificate - found.gap_lower > DEFAULT_GAP_SHARE * findings.unit
    if is_wide and not (prespecified or options.exact or options.cluster or is_summary):
        found.notes.append(openings.suggest_prespecified(delta, observed))
    result = replace(found, message=openings.join_sentences(opening, estimate, verdict, findings.noise_advice))
    outputs.write_page(lambda: certification_page(result, findings))
    return result


def _distribution(findings: Findings, declared: list[Distribution], observed: bool) -> tuple[Floats, Floats | None]:
    """Return, as (C,), the deployment; and (A,) its strategies, if it needs no coordinator."""
    game, space = findings.game, findings.game.space
    if observed or (declared and declared[0].strategies is None):
        distribution = findings.log.observed if observed else declared[0].over(game)
        return distribution, space.strategies_of(distribution)
    strategies = np.concatenate(declared[0].marginals(game)) if declared else space.uniform
    return space.product(strategies), strategies


def _find_significant_gain(
    findings: Findings, found: Certification, bounds_at: Callable[[float], Bounds]
) -> Gain | None:
    """Return a gain of observed play that is positive under the players' own probabilities too, if the log proves one."""
    if found.gap_lower == 0:
        return None
    lower_bounds = bound_population_gains(findings.log, bounds_at(found.delta / 2), found.delta / 2)
    if lower_bounds.max() <= 0:
        return None
    deviation = findings.game.deviations[int(lower_bounds.argmax())]
    return next(gain for gain in found.gains if (gain.player, gain.action) == deviation)
