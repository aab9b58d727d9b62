"""From the scored candidates to a `Recommendation`, and its opening words: who is best, what to play, and how much is proved."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

from sirv_cli.analysis.answers import assumptions, openings
from sirv_cli.analysis.answers.certification import (
    POINT_ESTIMATE_SOURCE,
    Approximation,
    BestGuess,
    Candidate,
    Certification,
    Rating,
    Recommendation,
    RowPlan,
    TopRated,
)
from sirv_cli.analysis.answers.estimates import Estimator
from sirv_cli.analysis.answers.findings import Findings
from sirv_cli.analysis.answers.openings import SEARCH_FAILED
from sirv_cli.analysis.answers.rounding import approximately, percent, round_up
from sirv_cli.analysis.deployment.candidates import Goal, Scored
from sirv_cli.analysis.deployment.plan import Planner

NAMED_STRATEGIES = 3  # of a mixture, or of a tie
NAMED_PLAYERS = 3
IF_GROUPS_ARE_ALIKE = "if the groups that never met are alike"
SAME_ELO = 0.5  # points
Strategies = Mapping[str, Mapping[str, float]]


def build_recommendation(
    findings: Findings,
    planner: Planner,
    estimator: Estimator,
    max_gap: float,
    scored: list[Scored],
    number: int,
    plan: RowPlan | None,
) -> Recommendation:
    """Return the result that describes the candidate with this number, from 1."""
    goal = planner.goal
    chosen = scored[number - 1]
    strategies = chosen.proposal.strategies
    rows = assumptions.ADAPTIVE_ROWS if goal.adaptive else assumptions.INDEPENDENT_ROWS
    found = findings.certification(chosen.proposal.deployment, chosen.bounds, chosen.certificate, strategies, rows)
    candidates = [_build_candidate(findings, candidate, goal) for candidate in scored]
    status = "certified" if candidates[number - 1].certified else "uncertified"
    shared = {field.name: getattr(found, field.name) for field in fields(found)}
    may_disobey = strategies is None and found.swap_certificate > max_gap
    wants_rows = status != "certified" and number == 1
    wants_forecast = wants_rows and not (goal.exact or findings.noise_advice)
    rows_needed = planner.forecast(estimator.some_plausible_games) if wants_forecast else None
    next_step = openings.describe_rows_needed(rows_needed, plan is not None, findings.log.clusters is not None)
    if goal.exact:
        next_step = _suggest_exact_step(found, goal)
    next_step = findings.noise_advice or (next_step if wants_rows else "")
    is_point_estimate = chosen.proposal.method == POINT_ESTIMATE_SOURCE
    later_candidate = f"Candidate {number}" if number > 1 else ""
    proved = openings.join_sentences(
        _describe_status(found, max_gap, status, "The point estimate" if is_point_estimate else later_candidate),
        "" if is_point_estimate else openings.describe_gap_estimate(found, openings.FITTED),
        openings.describe_positive_gap(found),
        openings.describe_welfare_loss(found),
        openings.describe_swap_bound(found, second_analysis=goal.holds_out) if may_disobey else "",
        next_step,
    )
    point_estimate, summary = estimator.point_estimate, [proved]
    shown_estimate = point_estimate if number == 1 or is_point_estimate else None
    if estimator.ratings and (shown_estimate or found.strategies):
        lead = describe_leaders_and_play(estimator.ratings, shown_estimate, found.strategies)
        summary = [
            lead,
            *([describe_top_rated(estimator.top_rated, estimator.ratings)] if estimator.top_rated else []),
            proved,
        ]
        summary[1:1] = explain_different_leaders(estimator.ratings)
    shared["message"] = openings.join_sentences(*summary)
    if point_estimate and number == 1:
        summary[-1] = openings.join_sentences(describe_certificates(found, point_estimate, max_gap), next_step)
    found.notes.extend(estimator.notes)
    if plan and goal.holds_out:
        found.notes.append(openings.describe_second_analysis(goal.delta))
    if plan and findings.log.clusters:
        found.notes.append("A planned row helps fully only if it comes from a new cluster.")
    return Recommendation(
        **shared,
        status=status,
        max_gap=max_gap,
        candidates=candidates,
        candidate=number,
        plan=plan,
        rows_needed=rows_needed,
        best_guess=point_estimate,
        ratings=estimator.ratings,
        top_rated=estimator.top_rated,
        summary=summary,
    )


def _build_candidate(findings: Findings, candidate: Scored, goal: Goal) -> Candidate:
    proposal = candidate.proposal
    return Candidate(
        source=proposal.source,
        rank=proposal.rank,
        independent=proposal.strategies is not None,
        certificate=findings.unit * candidate.certificate,
        certified=candidate.certificate <= goal.max_gap,
        welfare=findings.welfare(proposal.deployment, candidate.welfare_lower, candidate.welfare_upper),
    )


def _describe_status(found: Certification, max_gap: float, status: str, picked: str) -> str:
    """Return the answer's first sentence. `picked` names the candidate, unless it is the first."""
    claim = openings.describe_guarantee(found)
    if status == "certified":
        return f"Certified at a CCE gap of {max_gap:g} from {found.rows:,} plays: {claim}"
    if picked:
        return f"{picked} is not certified at a CCE gap of {max_gap:g}. Under it {claim}"
    return (
        f"No deployment is certified at a CCE gap of {max_gap:g} from {found.rows:,} plays. "
        f"Under the one with the smallest certificate, {claim}"
    )


def _suggest_exact_step(found: Certification, goal: Goal) -> str:
    if found.unseen:
        return "One row of each unseen cell would settle it."
    return SEARCH_FAILED if goal.independent else ""


def describe_leaders_and_play(
    ratings: Sequence[Rating], point_estimate: BestGuess | None, proved: Strategies | None
) -> str:
    """Say who is best and what to play, which leads the answer.

    It describes the point estimate if there is one, and otherwise the strategies that the bounds are about.
    """
    players = list(dict.fromkeys(rating.player for rating in ratings))
    by_player = {player: [rating for rating in ratings if rating.player == player] for player in players}
    strategies = point_estimate.strategies if point_estimate else proved or {}
    if len(players) > NAMED_PLAYERS:
        best, play = "The table rates each player's strategies.", "the table's mixture"
    elif len(players) > 1:
        named = (f"{_list_names(_find_contenders(rated), 'or')} for {player}" for player, rated in by_player.items())
        best = f"Rated highest: {'; '.join(named)}."
        play = "; ".join(f"for {player}, {_format_mixture(shares)}" for player, shares in strategies.items())
    else:
        (shares,) = strategies.values()
        best, play = _describe_leader(ratings), _format_mixture(shares)
    if any(rating.group != by_player[rating.player][0].group for rating in ratings):
        best = f"{best[:-1]}, {IF_GROUPS_ARE_ALIKE}."
    if point_estimate is None:
        return f"{best} Play {play}."
    colon = ":" if 1 < len(players) <= NAMED_PLAYERS else ""
    gap = _format_estimate(point_estimate.gap)
    return f"{best} The point estimate of what to play is{colon} {play}. Its CCE gap (exploitability) is {gap}."


def _find_tied(ratings: Sequence[Rating]) -> list[Rating]:
    """Return those of one player's strategies, which come best first, that share the highest average."""
    spread = max(rating.upper for rating in ratings) - min(rating.lower for rating in ratings)
    return [rating for rating in ratings if ratings[0].average - rating.average <= 1e-12 * spread]


def _find_contenders(ratings: Sequence[Rating]) -> list[Rating]:
    """Return the strategies of highest average, and then any that is more likely than they are to be the best."""
    tied = _find_tied(ratings)
    likeliest = max(ratings, key=lambda rating: rating.chance_best)
    return [*tied, likeliest] if likeliest.chance_best > max(rating.chance_best for rating in tied) else tied


def _list_names(ratings: Sequence[Rating], conjunction: str) -> str:
    return _list_briefly([rating.action for rating in ratings], conjunction)


def _list_briefly(items: Sequence[str], conjunction: str) -> str:
    """Return the items as a list in a sentence. Of a long list, the first few are named and the rest counted."""
    if len(items) > NAMED_STRATEGIES + 1:
        items = [*items[:NAMED_STRATEGIES], f"{len(items) - NAMED_STRATEGIES:,} others"]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}" if len(items) > 1 else items[0]


def _describe_leader(ratings: Sequence[Rating]) -> str:
    """Say which of one player's strategies is best, or that the log does not say."""
    top, tied, contenders = ratings[0], _find_tied(ratings), _find_contenders(ratings)
    names = _list_names(tied, "and")
    if all(rating.lower == rating.upper for rating in ratings):
        return f"{names} {'has' if len(tied) == 1 else 'are tied for'} the highest average."
    if len(contenders) > len(tied):
        return (
            f"There is no clear leader: {names} {'has' if len(tied) == 1 else 'have'} the highest estimated average, but "
            f"{contenders[-1].action} is the most likely to be the best ({percent(contenders[-1].chance_best)}, against "
            f"{percent(top.chance_best)})."
        )
    if len(tied) > 1:
        return f"{names} are tied for the highest rating: the log cannot tell them apart."
    return (
        f"{top.action} is rated highest, and its estimated probability of being the best is {percent(top.chance_best)}."
    )


def explain_different_leaders(ratings: Sequence[Rating]) -> list[str]:
    """Return a sentence if Elo and the average have different leaders, and otherwise none."""
    top = ratings[0]
    elos = {rating: rating.elo for rating in ratings if rating.elo is not None and rating.group == top.group}
    if top not in elos or max(elos.values()) < elos[top] + SAME_ELO:
        return []
    rival = max(elos, key=elos.__getitem__)
    why = "Elo fits one number to the games as they were scheduled, while the average weighs every opponent alike"
    if 2 * rival.games <= top.games:
        why = f"it has {rival.games:,} of the games to the other's {top.games:,}, and the average doubts a short record"
    return [f"{rival.action} has a higher Elo than {top.action}, but a lower average: {why}."]


def describe_top_rated(top: TopRated, ratings: Sequence[Rating]) -> str:
    """Return what playing the top-rated strategy alone gives away, and to whom."""
    gives_away = f"Playing {top.action} alone gives away {_format_estimate(top.gap)}"
    if len({rating.group for rating in ratings}) > 1:
        return f"{gives_away}, {IF_GROUPS_ARE_ALIKE}."
    if top.beaten_by:
        return f"{gives_away}, most of all to {top.beaten_by}."
    has_rivals = len(_find_contenders(ratings)) > 1 and top.gap.upper > 0
    return f"{gives_away}." if has_rivals else f"{gives_away}, and probably no strategy beats it."


def describe_certificates(found: Certification, point_estimate: BestGuess, max_gap: float) -> str:
    """Say what is proved, in an answer that leads with the point estimate. `found` is the deployment of smallest certificate."""
    of_estimate, smallest = round_up(point_estimate.certificate), round_up(found.certificate)
    other = (
        f" (another deployment's, {smallest})"
        if found.certificate < point_estimate.certificate and of_estimate != smallest
        else ""
    )
    return (
        f"No deployment is certified at a CCE gap of {max_gap:g} from {found.rows:,} plays. It is proved only that the "
        f"point estimate's gap is at most {of_estimate}{other}, with probability {1 - found.delta:.12g}."
    )


def _format_estimate(gap: Approximation) -> str:
    estimate, lower, upper = approximately([gap.estimate, gap.lower, gap.upper], gap.upper - gap.lower)
    return f"an estimated {estimate} (about {lower} to {upper})" if gap.upper else "an estimated 0"


def _format_mixture(shares: Mapping[str, float]) -> str:
    played = sorted((name for name in shares if shares[name] > 0), key=lambda name: -shares[name])
    if len(played) == 1:
        return f"{played[0]} alone"
    return _list_briefly([f"{percent(shares[name])} {name}" for name in played], "and")
