"""`certify` and `recommend`: what a log says of a given deployment, and the best one that it can vouch for."""

import os
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from sirv_cli.answers import files as outputs
from sirv_cli.answers import wording
from sirv_cli.answers.certification import Candidate, Certification, Recommendation, RowPlan
from sirv_cli.answers.findings import Findings, game_of
from sirv_cli.api.arguments import checked, checked_ranks
from sirv_cli.api.log_arguments import Table, log_format
from sirv_cli.bounds.brackets import anytime_bounds, prespecified_bounds
from sirv_cli.deployment.choice import Goal, Scored, shortlist
from sirv_cli.deployment.plan import next_rows
from sirv_cli.errors import InputError
from sirv_cli.game.seats import Floats
from sirv_cli.log_options import takes_log_options
from sirv_cli.logs import splits
from sirv_cli.logs.coder import Cells
from sirv_cli.logs.distributions import read_distribution
from sirv_cli.logs.plays import LogFormat
from sirv_cli.logs.policy import OBSERVED, keyword
from sirv_cli.logs.shapes import open_log
from sirv_cli.logs.tallied import TalliedLog, tally_log
from sirv_cli.method.evidence import Settings
from sirv_cli.tables.opening import open_table
from sirv_cli.values import MAX_ROWS, SETTING_READERS, read_seed, real, whole

DEFAULT_GAP_SHARE = 0.01  # of the payoff range
_PRESPECIFIED = "Rows are independent, and the deployment was fixed without this log's payoffs."
_MAY_PRESPECIFY = (
    "If rows are independent and the deployment was fixed without this log's payoffs, --prespecified may narrow this."
)

File = str | os.PathLike[str] | None


@takes_log_options
def certify(
    log: "Table | None" = None,
    *,
    deployment: Any,
    prespecified: bool = False,
    logging: "Table | None" = None,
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
    table, given = log_format(log, log_options)
    warnings: list[str] = []
    tallied = _read(table, given, 0, warnings)
    declared = [] if keyword(deployment) else [read_distribution(deployment, "deployment", tallied, warnings)]
    findings = Findings(tallied, game_of(tallied, logging, warnings, declared), delta, warnings)
    space = findings.cells.space
    if declared:
        distribution, independent = declared[0].over(findings.cells), declared[0].strategies is not None
    elif keyword(deployment) == OBSERVED:
        distribution, independent = findings.log.observed, False
    else:
        distribution, independent = space.product(1 / np.array(space.sizes)[space.owners]), True
    if prespecified and not given.exact:
        bounds, rows = prespecified_bounds(findings.log, delta), _PRESPECIFIED
    else:
        bounds, rows = anytime_bounds(findings.log, delta, given.exact), wording.ADAPTIVE_ROWS
    certificate = float(bounds.certificates(distribution[None])[0])
    play = wording.UNCOORDINATED if independent else wording.COORDINATED
    result = findings.certification(distribution, bounds, certificate, play, rows)
    is_wide = result.certificate - result.gap_lower > DEFAULT_GAP_SHARE * findings.unit
    if is_wide and not prespecified and not given.exact:
        result.notes.append(_MAY_PRESPECIFY)
    return result


@takes_log_options
def recommend(
    log: "Table | None" = None,
    *,
    max_gap: float | None = None,
    independent: bool = False,
    adaptive: bool = False,
    ranks: str | Sequence[int] | None = None,
    logging: "Table | None" = None,
    delta: float = Settings.delta,
    seed: int = 0,
    candidate: int = 1,
    out: File = None,
    plan: File = None,
    rows: int | str | None = None,
    html: File = None,
    progress: Callable[[str], None] = lambda step: None,
    **log_options: Any,
) -> Recommendation:
    """Find the deployment of best certified welfare whose gap the log certifies (docs/deployments.md).

    If no candidate is certified at `max_gap`, the result is the one with the smallest certificate.

    Args:
        log: A file, a folder of Parquet parts, a frame or a mapping of columns; or None, to pass arrays.
        max_gap: The largest gap to allow, in payoff units. By default 1% of the payoff range.
        independent: Allow only deployments that need no coordinator.
        adaptive: Use the any-time bounds alone: for a log that grows until the answer is good enough, or whose
            actions followed earlier payoffs.
        ranks: The ranks whose fits propose candidates. By default 1 up to 3, or to the number of players.
        logging: Not needed. A file or mapping here declares actions that the log lacks.
        delta: The chance allowed for any bound, of any candidate, to be wrong.
        seed: Of the split into training and calibration rows. Trying seeds until one suits voids the guarantee.
        candidate: Which of the listed candidates to report and write, from 1.
        out: A file for the deployment, which `certify` reads: .csv, or .yaml with `independent`.
        plan: A .csv file for the plan of the next rows; it needs `rows`.
        rows: How many more rows to plan.
        html: A file for one self-contained page with the answer.
        progress: Called with a few words as each step begins.
    """
    delta, seed = checked("delta", SETTING_READERS["delta"], delta), checked("seed", read_seed, seed)
    table, given = log_format(log, log_options)
    _, unit = given.origin_and_unit
    gap = (
        DEFAULT_GAP_SHARE * unit
        if max_gap is None
        else checked("max gap", real("at least 0", lambda x: x >= 0), max_gap)
    )
    more_rows = None if rows is None else checked("rows", whole(1, MAX_ROWS), rows)
    if plan is not None and more_rows is None:
        raise InputError("--plan FILE needs --rows M, the number of rows to spend")
    files = outputs.Files.checked(out, plan, html, independent, inputs=[log, logging])

    warnings: list[str] = []
    progress("Reading the log")
    tallied = _read(table, given, seed, warnings)
    findings = Findings(tallied, game_of(tallied, logging, warnings), delta, warnings)
    cells = findings.cells
    goal = Goal(gap / unit, delta, checked_ranks(ranks, sum(cells.players)), independent, adaptive, given.exact)
    found = shortlist(findings.log, goal, progress)
    warnings += found.notes
    number = checked("candidate", whole(1, len(found.candidates)), candidate)
    chosen = found.candidates[number - 1]

    progress("Bracketing each deviation's gain")
    planned, row_plan = None, None
    if more_rows is not None:
        planned = next_rows(findings.log, goal, chosen.proposal.deployment, more_rows)
        asked = {"max_gap": max_gap, "independent": independent, "ranks": ranks, "logging": logging}
        asked["delta"] = None if delta == Settings.delta else delta
        row_plan = RowPlan(outputs.planned_profiles(cells, planned), outputs.next_command(log, given, asked))
    result = _recommendation(findings, goal, gap, found.candidates, number, row_plan)
    files.write(result, cells, chosen.proposal.deployment, planned, tallied.source)
    return result


def _read(table: Any, given: LogFormat, seed: int, warnings: list[str]) -> TalliedLog:
    with open_table(table, "log", warnings, given.encoding) as stored:
        return tally_log(
            open_log(stored, given, warnings), given, splits.unsplit if given.exact else splits.by_pairs(seed)
        )


def _recommendation(
    findings: Findings, goal: Goal, max_gap: float, scored: list[Scored], number: int, plan: RowPlan | None
) -> Recommendation:
    chosen = scored[number - 1]
    strategies = chosen.proposal.strategies
    play = wording.COORDINATED if strategies is None else wording.UNCOORDINATED
    rows = wording.ADAPTIVE_ROWS if goal.adaptive else wording.INDEPENDENT_ROWS
    found = findings.certification(chosen.proposal.deployment, chosen.bounds, chosen.certificate, play, rows)
    candidates = [_candidate(findings, one, goal) for one in scored]
    status = "certified" if candidates[number - 1].certified else "uncertified"
    shared = {field.name: getattr(found, field.name) for field in fields(found)}
    shared["message"] = _message(found, findings, max_gap, candidates, number, plan is not None)
    return Recommendation(
        **shared,
        status=status,
        max_gap=max_gap,
        candidates=candidates,
        candidate=number,
        strategies=None if strategies is None else _by_label(findings.cells, strategies),
        plan=plan,
    )


def _candidate(findings: Findings, one: Scored, goal: Goal) -> Candidate:
    proposal = one.proposal
    return Candidate(
        source=proposal.source,
        rank=proposal.rank,
        independent=proposal.strategies is not None,
        certificate=findings.unit * one.certificate,
        certified=one.certificate <= goal.max_gap,
        welfare=findings.welfare(proposal.deployment, one.welfare_lower, one.welfare_upper),
    )


def _by_label(cells: Cells, strategies: Floats) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {name: {} for name in cells.names}
    for (name, action), probability in zip(cells.deviations, strategies.tolist(), strict=True):
        found[name][action] = probability
    return found


def _message(
    found: Certification, findings: Findings, max_gap: float, candidates: list[Candidate], number: int, planned: bool
) -> str:
    claim = (
        f"no player gains more than {wording.round_up(found.certificate)} on average by switching to a fixed action, "
        f"and the mean payoff per player is at least {wording.round_down(found.welfare.lower, 4)}."
    )
    looks_exact = findings.tallied.noise_advice(findings.cells.space.cells)
    if candidates[number - 1].certified:
        return f"Certified at a gap of {max_gap:g} from {found.rows:,} plays: {claim} {looks_exact}".strip()
    if number > 1:
        return f"Candidate {number} is not certified at a gap of {max_gap:g}. Under it {claim}"
    advice = looks_exact or ("" if planned else "--plan FILE --rows M says where to spend more rows.")
    if findings.tallied.tally.given.exact:
        advice = "One row of each unseen cell would settle it." if found.unseen else ""
    return (
        f"No deployment is certified at a gap of {max_gap:g} from {found.rows:,} plays. "
        f"Under the one with the smallest certificate, {claim} {advice}"
    ).strip()
