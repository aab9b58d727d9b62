"""From the scored candidates to a `Recommendation`, and its opening words."""

from dataclasses import fields

from sirv_cli.answers import wording
from sirv_cli.answers.certification import Candidate, Certification, Recommendation, RowPlan
from sirv_cli.answers.findings import Findings
from sirv_cli.arrays import Floats
from sirv_cli.deployment.choice import Goal, Scored
from sirv_cli.game.labels import LabelledGame


def recommendation(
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
        strategies=None if strategies is None else _by_label(findings.game, strategies),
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


def _by_label(game: LabelledGame, strategies: Floats) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {name: {} for name in game.names}
    for (name, action), probability in zip(game.deviations, strategies.tolist(), strict=True):
        found[name][action] = probability
    return found


def _message(
    found: Certification, findings: Findings, max_gap: float, candidates: list[Candidate], number: int, planned: bool
) -> str:
    claim = (
        f"no player gains more than {wording.round_up(found.certificate)} on average by switching to a fixed action, "
        f"and the mean payoff per player is at least {wording.round_down(found.welfare.lower, 4)}."
    )
    looks_exact = findings.tallied.noise_advice(findings.game.space.cells)
    if candidates[number - 1].certified:
        return f"Certified at a gap of {max_gap:g} from {found.rows:,} plays: {claim} {looks_exact}".strip()
    if number > 1:
        return f"Candidate {number} is not certified at a gap of {max_gap:g}. Under it {claim}"
    advice = looks_exact or ("" if planned else "--plan FILE --rows M says where to spend more rows.")
    if findings.tallied.options.exact:
        advice = "One row of each unseen cell would settle it." if found.unseen else ""
    return (
        f"No deployment is certified at a gap of {max_gap:g} from {found.rows:,} plays. "
        f"Under the one with the smallest certificate, {claim} {advice}"
    ).strip()
