"""From the scored candidates to a `Recommendation`, and its opening words."""

from dataclasses import fields

from sirv_cli.answers import sentences, wording
from sirv_cli.answers.certification import Candidate, Certification, Recommendation, RowPlan
from sirv_cli.answers.findings import Findings
from sirv_cli.answers.sentences import SEARCH_FAILED
from sirv_cli.deployment.candidates import Scored
from sirv_cli.deployment.goal import Goal
from sirv_cli.deployment.plan import Planner
from sirv_cli.deployment.proposals import EQUILIBRIUM


def recommendation(
    findings: Findings, planner: Planner, max_gap: float, scored: list[Scored], number: int, plan: RowPlan | None
) -> Recommendation:
    goal = planner.goal
    chosen = scored[number - 1]
    strategies = chosen.proposal.strategies
    rows = wording.ADAPTIVE_ROWS if goal.adaptive else wording.INDEPENDENT_ROWS
    found = findings.certification(chosen.proposal.deployment, chosen.bounds, chosen.certificate, strategies, rows)
    candidates = [_candidate(findings, one, goal) for one in scored]
    status = "certified" if candidates[number - 1].certified else "uncertified"
    shared = {field.name: getattr(found, field.name) for field in fields(found)}
    may_disobey = strategies is None and found.swap_certificate > max_gap
    wants_rows = status != "certified" and number == 1
    rows_needed = planner.rows_needed() if wants_rows and not (goal.exact or findings.noise_advice) else None
    next_step = sentences.rows_needed(rows_needed, plan is not None, findings.log.clusters is not None)
    shared["message"] = sentences.paragraph(
        _opening(found, max_gap, status, number),
        sentences.gap_estimate(found, sentences.FITTED),
        sentences.gap_above_zero(found),
        sentences.welfare_loss(found),
        sentences.obedience(found, second_analysis=goal.holds_out) if may_disobey else "",
        findings.noise_advice or ((_next_exact_step(found, goal) if goal.exact else next_step) if wants_rows else ""),
    )
    equilibria = [k for k, one in enumerate(scored, 1) if one.proposal.source == f"{EQUILIBRIUM}, cell means"]
    if wants_rows and strategies is not None and equilibria not in ([], [1]) and not goal.exact:
        found.notes.append(sentences.favours_the_measured(equilibria[0]))
    if plan and goal.holds_out:
        found.notes.append(sentences.plan_spends_delta(goal.delta))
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


def _opening(found: Certification, max_gap: float, status: str, number: int) -> str:
    claim = sentences.claim(found)
    if status == "certified":
        return f"Certified at a gap of {max_gap:g} from {found.rows:,} plays: {claim}"
    if number > 1:
        return f"Candidate {number} is not certified at a gap of {max_gap:g}. Under it {claim}"
    return (
        f"No deployment is certified at a gap of {max_gap:g} from {found.rows:,} plays. "
        f"Under the one with the smallest certificate, {claim}"
    )


def _next_exact_step(found: Certification, goal: Goal) -> str:
    if found.unseen:
        return "One row of each unseen cell would settle it."
    return SEARCH_FAILED if goal.independent else ""
