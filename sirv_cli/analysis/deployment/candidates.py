"""What the user asks of a recommendation; the proposed deployments, their bounds, and the order of preference among them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.combined import Bounds
from sirv_cli.arrays import Floats
from sirv_cli.game.gains import BLOCK_WEIGHTS
from sirv_cli.game.roles import RoleSpace

NEGLIGIBLE_WELFARE = 1e-4  # of the payoff range; lower bounds this close count as equal
SAME_DEPLOYMENT = 1e-4  # two that differ on no more probability than this are listed as one


@dataclass(frozen=True)
class Goal:
    """What the user asks for, and what may be assumed of the log."""

    max_gap: float
    delta: float
    ranks: tuple[int, ...]
    independent: bool = False  # only deployments that need no coordinator
    adaptive: bool = False  # only the any-time bounds
    exact: bool = False  # payoffs have no noise

    @property
    def holds_out(self) -> bool:
        return not (self.adaptive or self.exact)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A proposal is a deployment (C,), with the method and the fit that it came from."""

    method: str
    deployment: Floats  # q, (C,)
    fit: str = ""  # the fitted game that proposed it, if one did
    rank: int | None = None
    strategies: Floats | None = None  # (A,), if the players act independently

    @classmethod
    def of(
        cls, method: str, space: RoleSpace, deployment: Floats, fit: str = "", rank: int | None = None
    ) -> "Proposal":
        """Make a proposal of a program's answer, which may turn out to need no coordinator."""
        return cls(method, deployment, fit, rank, space.strategies_of(deployment))

    @property
    def source(self) -> str:
        return f"{self.method}, {self.fit}" if self.fit else self.method


@dataclass(frozen=True, eq=False)
class Scored:
    """A proposal with the bounds that apply to it, and what they say."""

    proposal: Proposal
    bounds: Bounds
    certificate: float
    welfare_lower: float
    welfare_upper: float


def score(proposals: Sequence[Proposal], bounds: Bounds) -> Iterator[Scored]:
    """Yield each proposal with its bounds."""
    step = max(1, BLOCK_WEIGHTS // (4 * len(bounds.space.slot_cells)))
    for start in range(0, len(proposals), step):
        some = proposals[start : start + step]
        deployments = np.array([proposal.deployment for proposal in some])
        certificates, welfare = bounds.certificates(deployments), bounds.welfare(deployments)
        for k, proposal in enumerate(some):
            yield Scored(proposal, bounds, float(certificates[k]), float(welfare.lower[k]), float(welfare.upper[k]))


def rank_candidates(scored: Sequence[Scored], max_gap: float) -> list[Scored]:
    """Return the best candidate of each source, best first, with each distinct deployment once."""
    listed: list[Scored] = []
    sources = set()
    for candidate in _sort_by_preference(scored, max_gap):
        source, deployment = candidate.proposal.source, candidate.proposal.deployment
        if source in sources:
            continue
        sources.add(source)
        distances = (np.abs(deployment - other.proposal.deployment).sum() / 2 for other in listed)
        if min(distances, default=1) > SAME_DEPLOYMENT:
            listed.append(candidate)
    return listed


def _sort_by_preference(scored: Sequence[Scored], max_gap: float) -> Iterator[Scored]:
    """Yield the certified candidates by their lower bounds on welfare, and then the others by their certificates.

    Of lower bounds that count as equal, one that needs no coordinator comes first, and then the smaller certificate.
    """
    certified = [candidate for candidate in scored if candidate.certificate <= max_gap]
    while certified:
        lower_bound = max(candidate.welfare_lower for candidate in certified) - NEGLIGIBLE_WELFARE
        as_good = (candidate for candidate in certified if candidate.welfare_lower >= lower_bound)
        best = min(
            as_good,
            key=lambda candidate: (
                candidate.proposal.strategies is None,
                candidate.certificate,
                -candidate.welfare_lower,
            ),
        )
        certified.remove(best)
        yield best
    uncertified = (candidate for candidate in scored if candidate.certificate > max_gap)
    yield from sorted(uncertified, key=lambda candidate: (candidate.certificate, candidate.proposal.strategies is None))
