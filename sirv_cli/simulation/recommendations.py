"""`recommend` and two baselines on simulated logs, scored against the true game, which none of them sees."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.bounds.brackets import Bounds
from sirv_cli.bounds.interval import Interval
from sirv_cli.bounds.sample import Sample, SplitLog
from sirv_cli.deployment.candidates import Scored, score
from sirv_cli.deployment.choice import shortlist
from sirv_cli.deployment.goal import Goal
from sirv_cli.deployment.proposals import robust_program
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import BERNSTEIN_RANGE_FACTOR, BERNSTEIN_STATEMENTS
from sirv_cli.simulation.truth import ROUNDING

RECOMMEND, PER_SLOT, PAPER = METHODS = ("recommend", "per-slot", "paper")


class JudgedAnswer(NamedTuple):
    """One method's answer on one log. The fields are columns of the `recommendations` table."""

    source: str
    certified: bool
    certificate: float
    true_gap: float
    welfare_lower: float  # NaN if the method has no such bound
    true_welfare: float
    covered: bool  # whether every bound that the method stated, of every candidate, is true


def maurer_pontil_intervals(sample: Sample, delta: float) -> Interval:
    """(S,) one empirical-Bernstein interval per slot (Maurer and Pontil, 2009), on both tails and all rows."""
    level, rows = math.log(BERNSTEIN_STATEMENTS * len(sample.mean) / delta), sample.rows
    variance = sample.m2 * reciprocal(rows - 1)
    radius = np.sqrt(2 * variance * level * reciprocal(rows)) + BERNSTEIN_RANGE_FACTOR * level * reciprocal(rows - 1)
    radius[rows < 2] = 1
    return Interval(np.maximum(sample.mean - radius, 0), np.minimum(sample.mean + radius, 1))


def judged_answers(evidence: Evidence, payoffs: Floats, max_gap: float) -> Iterator[dict[str, JudgedAnswer]]:
    """For each log of the batch, with true mean payoffs (B, N, P): each of METHODS' answer."""
    space, delta = RoleSpace.of_seats(evidence.candidates.space.sizes), evidence.settings.delta
    ranks = tuple(sorted({min(rank, len(space.sizes)) for rank in evidence.candidates.ranks}))
    for index, table in enumerate(payoffs):
        train, calibration = evidence.candidates.train, evidence.calibration
        log = SplitLog(Sample.of_seats(space, train, index), Sample.of_seats(space, calibration, index))
        truth = _Judge(space, space.by_slot(table), max_gap)
        per_slot = Bounds(space, maurer_pontil_intervals(log.whole, delta))
        yield {
            RECOMMEND: truth.judge(shortlist(log, Goal(max_gap, delta, ranks)).candidates),
            PER_SLOT: truth.judge(list(score([robust_program(per_slot, max_gap)], per_slot))),
            PAPER: truth.judge_paper(evidence, index),
        }


class _Judge:
    def __init__(self, space: RoleSpace, payoffs: Floats, max_gap: float) -> None:
        self.gains, self.welfare, self.max_gap = (
            RoleGains(space, payoffs, payoffs),
            space.cell_welfare(payoffs),
            max_gap,
        )

    def judge(self, candidates: list[Scored]) -> JudgedAnswer:
        """The first candidate is the answer."""
        chosen, deployments = candidates[0], np.array([one.proposal.deployment for one in candidates])
        gains, welfare = self.gains.of(deployments), deployments @ self.welfare
        gaps = np.maximum(gains.max(axis=1), 0)
        stated = chosen.bounds.gains(deployments[:1], np.array([chosen.certificate]))
        misses = [
            gaps - [one.certificate for one in candidates],
            welfare - [one.welfare_upper for one in candidates],
            [one.welfare_lower for one in candidates] - welfare,
            gains[0] - stated.upper[0],
            stated.lower[0] - gains[0],
        ]
        return JudgedAnswer(
            source=chosen.proposal.source,
            certified=chosen.certificate <= self.max_gap,
            certificate=chosen.certificate,
            true_gap=gaps[0],
            welfare_lower=chosen.welfare_lower,
            true_welfare=welfare[0],
            covered=bool(np.concatenate(misses).max() <= ROUNDING),
        )

    def judge_paper(self, evidence: Evidence, log: int) -> JudgedAnswer:
        """Of the paper's deployments, the one with the smallest pooled certificate."""
        deployments, certificates = evidence.targets.deployments[log], evidence.gap_bracket.upper[log]
        gaps, best = np.maximum(self.gains.of(deployments).max(axis=1), 0), int(certificates.argmin())
        return JudgedAnswer(
            source=f"rank {evidence.candidates.ranks[best]}",
            certified=bool(certificates[best] <= self.max_gap),
            certificate=certificates[best],
            true_gap=gaps[best],
            welfare_lower=math.nan,
            true_welfare=float(deployments[best] @ self.welfare),
            covered=bool((gaps - certificates).max() <= ROUNDING),
        )
