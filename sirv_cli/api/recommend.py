"""`recommend`: the best deployment that a log can vouch for, and where to spend more rows."""

from collections.abc import Callable, Sequence
from typing import Any

from sirv_cli import notices
from sirv_cli.analysis.answers import files, openings
from sirv_cli.analysis.answers.certification import Recommendation, RowPlan
from sirv_cli.analysis.answers.estimates import POINT_ESTIMATE_OPTION, Estimator, asks_for_point_estimate
from sirv_cli.analysis.answers.files import File
from sirv_cli.analysis.answers.findings import Findings
from sirv_cli.analysis.answers.page import certification_page
from sirv_cli.analysis.answers.recommendation import build_recommendation
from sirv_cli.analysis.deployment.candidates import Goal
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.plan import Planner
from sirv_cli.analysis.log_options import takes_log_options
from sirv_cli.api.arguments import TableSource, check_argument, check_bootstrap, check_gap, check_options, check_ranks
from sirv_cli.api.first_steps import game_of, read_tallied
from sirv_cli.errors import InputError, quote
from sirv_cli.method.evidence import Settings
from sirv_cli.values import MAX_ROWS, SETTING_READERS, read_seed, whole


@takes_log_options
def recommend(
    log: "TableSource | None" = None,
    *,
    max_gap: float | None = None,
    independent: bool = False,
    adaptive: bool = False,
    ranks: str | Sequence[int] | None = None,
    logging: "TableSource | None" = None,
    delta: float = Settings.delta,
    seed: int = 0,
    candidate: int | str = 1,
    bootstrap: bool = False,
    out: File = None,
    plan: File = None,
    rows: int | str | None = None,
    html: File = None,
    ratings: File = None,
    progress: Callable[[str], None] = lambda step: None,
    **log_options: Any,
) -> Recommendation:
    """Find the deployment of best certified welfare whose gap the log certifies (docs/recommend.md).

    If no candidate is certified at `max_gap`, the result is the one with the smallest certificate, and its `best_guess`
    says what to play (docs/recommend.md).

    Args:
        log: A file, a folder of Parquet parts, a frame or a mapping of columns; or None, to pass arrays.
        max_gap: The largest gap to allow, in payoff units. By default 1% of the payoff range.
        independent: Allow only deployments that need no coordinator.
        adaptive: Use the any-time bounds alone: for a log that grows until the answer is good enough, or whose
            actions followed earlier payoffs.
        ranks: The ranks whose fits propose candidates. By default 1 up to 3, or to the number of players.
        logging: Not needed. A file or mapping here declares actions that the log lacks.
        delta: The probability allowed for any bound, of any candidate, to be wrong.
        seed: It fixes the split into training and calibration rows, and the draws behind the point estimate. Trying seeds
            until one suits voids the guarantee.
        candidate: Which of the listed candidates to report and write, from 1; or "guess", for the point estimate.
        bootstrap: Add approximate intervals on the gains and the gap. They are no guarantee, and decide nothing.
        out: A file for the deployment, which `certify` reads: .csv, or .yaml with `independent`.
        plan: A .csv file for the plan of the next rows; it needs `rows`.
        rows: How many more rows to plan.
        html: A file for one self-contained page with the answer.
        ratings: A .csv, .md or .tex file for the leaderboard.
        progress: Called with a few words as each step begins.

    Returns:
        The chosen deployment with its bounds, the other candidates, and any ratings and plan.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.

    Example:
        >>> from sirv_cli import recommend
        >>> wins = {"ada": {"bob": 150}, "bob": {"ada": 50}}
        >>> found = recommend(wins, matrix=True, wins=True, symmetric=True)
        >>> found.status, found.ratings[0].action
        ('certified', 'ada')
    """
    delta, seed = check_argument("delta", SETTING_READERS["delta"], delta), check_argument("seed", read_seed, seed)
    table, options = check_options(log, log_options)
    check_bootstrap(bootstrap, options.exact)
    _, unit = options.origin_and_unit
    gap = check_gap(max_gap, unit)
    more_rows = None if rows is None else check_argument("rows", whole(1, MAX_ROWS), rows)
    if plan is not None and more_rows is None:
        raise InputError("--plan FILE needs --rows M, the number of rows to spend")
    wants_point_estimate = asks_for_point_estimate(candidate)
    inputs = [log, logging, *options.grids]
    outputs = files.Files.check_paths(out, plan, html, independent or wants_point_estimate, inputs, ratings)

    with notices.collect() as collected:
        progress("Reading the log")
        any_time = adaptive or bool(options.cluster) or options.is_summary  # nothing can then be held out
        tallied = read_tallied(table, options, None if any_time or options.exact else seed)
        game = game_of(tallied, logging)
        findings = Findings(tallied, game, delta, collected, bootstrap)
        goal = Goal(gap / unit, delta, check_ranks(ranks, sum(game.players)), independent, any_time, options.exact)
        found = shortlist(findings.log, goal, progress)
    about_the_log = [warning.replace(f"{tallied.source}: ", "") for warning in collected.warnings]
    collected.warnings.extend(found.notes)
    estimator = Estimator(findings, found.anytime, seed, found.is_certified(goal), must_rate=ratings is not None)
    candidates = found.candidates
    progress("Drawing plausible games")
    if ratings is not None and estimator.why_no_ratings:
        raise InputError(f"{ratings}: this game has no ratings. {estimator.why_no_ratings} Leave out --ratings")
    if wants_point_estimate:
        if estimator.why_no_point_estimate:
            raise InputError(
                f"candidate: {estimator.why_no_point_estimate} Leave out --candidate {POINT_ESTIMATE_OPTION}"
            )
        candidates = [*candidates, estimator.candidate]
    number = len(candidates) if wants_point_estimate else _read_candidate_number(candidate, len(candidates))
    chosen = candidates[number - 1]
    collected.warnings.extend(estimator.warnings)

    progress("Bounding each deviation's gain")
    planner = Planner(findings.log, goal, found.fits, chosen, found.candidates)
    planned, row_plan = None, None
    if more_rows is not None:
        planned = planner.next_rows(more_rows)
        asked = {"max_gap": max_gap, "independent": independent, "ranks": ranks, "logging": logging}
        asked["delta"] = None if delta == Settings.delta else delta
        row_plan = RowPlan(files.list_planned_profiles(game, planned), files.next_command(log, options, asked))
    result = build_recommendation(findings, planner, estimator, gap, candidates, number, row_plan)
    if out is not None and result.leads_with_guess:
        result.notes.append(openings.OUT_IS_NOT_THE_POINT_ESTIMATE)
    outputs.write_deployment(game, chosen.proposal.deployment, result.strategies, options.encoding)
    outputs.write_plan(game, planned, options.encoding)
    outputs.write_ratings(result.ratings, [*about_the_log, *estimator.warnings], options.encoding)
    outputs.write_page(lambda: certification_page(result, findings))
    return result


def _read_candidate_number(candidate: int | str, candidates: int) -> int:
    try:
        return whole(1, candidates)(str(candidate))
    except InputError:
        cause = f"must be {POINT_ESTIMATE_OPTION}, or a whole number from 1 to {candidates}, not {quote(candidate)}"
        raise InputError(f"candidate: {cause}") from None
