"""`recommend` and its baselines on simulated logs, scored against the true game, which none of them sees."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sirv_cli.analysis.bounds.bootstrap import SlotVisits, bootstrap
from sirv_cli.analysis.bounds.brackets import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.sample import Clusters, Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Proposal, Scored, score
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.fits import fit_games
from sirv_cli.analysis.deployment.goal import Goal
from sirv_cli.analysis.deployment.proposals import robust_program
from sirv_cli.analysis.known_games import TrueGame
from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.interval import Interval
from sirv_cli.method.intervals import BERNSTEIN_RANGE_FACTOR, BERNSTEIN_STATEMENTS
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.truth import ROUNDING

RECOMMEND, PER_SLOT, PAPER = METHODS = ("recommend", "per-slot", "paper")
UNIFORM = "uniform"  # `certify` of uniform play: a deployment that was not fitted to the log


class Question(NamedTuple):
    """What a config asks of each log."""

    max_gap: float
    bootstrap: bool
    clusters: int | None


class JudgedAnswer(NamedTuple):
    """One method's answer on one log. The fields are columns of the `recommendations` table."""

    source: str
    certified: bool
    certificate: float
    true_gap: float
    welfare_lower: float  # NaN if the method has no such bound
    true_welfare: float
    covered: bool  # whether every bound that the method stated, of every candidate, is true
    bootstrap_lower: float = math.nan  # for the gap
    bootstrap_upper: float = math.nan
    bootstrap_gains: float = math.nan  # the share of the gains that their intervals hold


def maurer_pontil_intervals(sample: Sample, delta: float) -> Interval:
    """Return, as (S,), one empirical-Bernstein interval per slot (Maurer and Pontil, 2009), on both tails and all rows."""
    level, rows = math.log(BERNSTEIN_STATEMENTS * len(sample.mean) / delta), sample.rows
    variance = sample.m2 * reciprocal(rows - 1)
    radius = np.sqrt(2 * variance * level * reciprocal(rows)) + BERNSTEIN_RANGE_FACTOR * level * reciprocal(rows - 1)
    radius[rows < 2] = 1
    return Interval(np.maximum(sample.mean - radius, 0), np.minimum(sample.mean + radius, 1))


def judged_answers(
    evidence: Evidence, family: Family, payoffs: Floats, seeds: Sequence[int], question: Question
) -> Iterator[dict[str, JudgedAnswer]]:
    """Judge each method's answer on each log of the batch, whose true mean payoffs are (B, N, P)."""
    delta, max_gap = evidence.settings.delta, question.max_gap
    ranks = tuple(sorted({min(rank, family.players) for rank in evidence.candidates.ranks}))
    for index, table in enumerate(payoffs):
        game, visits = TrueGame.of(family, table), None
        space = game.space
        log = SplitLog(game.sample_of(evidence.candidates.train, index), game.sample_of(evidence.calibration, index))
        if question.clusters:
            rng = np.random.default_rng(seeds[index])
            sample, visits = game.in_clusters(rng, log.plays.astype(np.int64), question.clusters)
            sizes = np.full(question.clusters, log.plays.sum() / question.clusters)
            log = SplitLog(sample, Sample.empty(space), Clusters(sizes, log.plays))
        judge, per_slot = _Judge(game, log, max_gap), Bounds(space, maurer_pontil_intervals(log.whole, delta))
        found = {
            RECOMMEND: shortlist(log, Goal(max_gap, delta, ranks, adaptive=bool(question.clusters))).candidates,
            PER_SLOT: list(score([robust_program(per_slot, max_gap)], per_slot)),
        }
        if question.bootstrap:
            uniform = Proposal(UNIFORM, space.product(space.uniform))
            found[UNIFORM] = list(score([uniform], anytime_bounds(log, delta, exact=False)))
        answers = {method: judge.judge(candidates) for method, candidates in found.items()}
        for method in (RECOMMEND, UNIFORM) if question.bootstrap else ():
            answers[method] = judge.with_bootstrap(answers[method], found[method][0], delta, visits)
        if not (question.clusters or family.is_tournament):  # the paper's method knows neither
            answers[PAPER] = judge.judge_paper(evidence, index)
        yield answers


@dataclass(frozen=True)
class _Judge:
    game: TrueGame
    log: SplitLog
    max_gap: float

    @property
    def welfare(self) -> Floats:
        return self.game.space.cell_welfare(self.game.payoffs)

    def judge(self, candidates: list[Scored]) -> JudgedAnswer:
        """Judge a list of candidates. The first candidate is the answer."""
        chosen, deployments = candidates[0], np.array([one.proposal.deployment for one in candidates])
        gains, welfare = self.game.gains(deployments), deployments @ self.welfare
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

    def with_bootstrap(
        self, answer: JudgedAnswer, one: Scored, delta: float, visits: SlotVisits | None
    ) -> JudgedAnswer:
        deployment, whole = one.proposal.deployment, self.log.whole
        brackets = one.bounds.gains(deployment[None], np.array([one.certificate]))
        found = bootstrap(whole, fit_games(whole, (2,)).prior, deployment, brackets, delta, visits)
        gains = self.game.gains(deployment[None])[0]
        held = (found.gains.lower - ROUNDING <= gains) & (gains <= found.gains.upper + ROUNDING)
        varies = found.gains.width > ROUNDING  # the action of a pure deployment gains exactly 0
        share = held[varies | ~held].mean() if (varies | ~held).any() else math.nan
        return answer._replace(bootstrap_lower=found.gap_lower, bootstrap_upper=found.gap_upper, bootstrap_gains=share)

    def judge_paper(self, evidence: Evidence, log: int) -> JudgedAnswer:
        """Judge the one of the paper's deployments that has the smallest pooled certificate."""
        deployments, certificates = evidence.targets.deployments[log], evidence.gap_bracket.upper[log]
        gaps, best = np.maximum(self.game.gains(deployments).max(axis=1), 0), int(certificates.argmin())
        return JudgedAnswer(
            source=f"rank {evidence.candidates.ranks[best]}",
            certified=bool(certificates[best] <= self.max_gap),
            certificate=certificates[best],
            true_gap=gaps[best],
            welfare_lower=math.nan,
            true_welfare=float(deployments[best] @ self.welfare),
            covered=bool((gaps - certificates).max() <= ROUNDING),
        )
