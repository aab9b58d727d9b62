"""`recommend` and its baselines on simulated logs, scored against the true game, which none of them sees."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sirv_cli.analysis.bounds.bootstrap import SlotVisits, bootstrap
from sirv_cli.analysis.bounds.combined import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.sample import Clusters, Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Goal, Proposal, Scored, score
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.fits import fit_games
from sirv_cli.analysis.deployment.proposals import propose_robust
from sirv_cli.arrays import Floats, Ints, reciprocal, sum_by_index
from sirv_cli.game.cce import best_cce
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import BERNSTEIN_RANGE_FACTOR, BERNSTEIN_STATEMENTS, Interval
from sirv_cli.method.moments import Moments
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.truth import ROUNDING

CLUSTER_EFFECT = 0.5  # of the room that a mean has before it would leave [0, 1]


@dataclass(frozen=True)
class TrueGame:
    space: RoleSpace
    payoffs: Floats  # (S,) the true means

    @classmethod
    def of(cls, family: Family, table: Floats) -> "TrueGame":
        """Build the true game from one of the family's draws (N, P)."""
        sizes = family.space.sizes
        if family.is_tournament:  # a slot is the opponent's action and then one's own
            return cls(RoleSpace((2,), sizes[:1], constant_sum=1.0), table[0].reshape(sizes).T.ravel())
        space = RoleSpace.of_seats(sizes)
        return cls(space, space.by_slot(table))

    def gains(self, deployments: Floats) -> Floats:
        """Return, as (K, A), the true gains under each deployment (K, C)."""
        return RoleGains(self.space, self.payoffs, self.payoffs).of(deployments)

    def sample_of(self, moments: Moments, log: int) -> Sample:
        """Return one log of a batch of the paper's moments. A tournament keeps only what the first seat was paid."""
        space = self.space
        if not space.is_tournament:
            return Sample.of_seats(space, moments, log)
        counts, mean, m2 = (
            values.reshape(space.sizes * 2).T.ravel()
            for values in (moments.counts[log], moments.mean[log, 0], moments.m2[log, 0])
        )
        rows = counts * ~space.known_cells[space.slot_cells]
        opposite, total = space.opposite_slots, rows + rows[space.opposite_slots]
        pooled = (rows * mean + (rows * (1 - mean))[opposite]) * reciprocal(total)
        scatter = m2 * (rows > 0) + rows * (mean - pooled) ** 2
        return Sample(space, sum_by_index(space.slot_cells, rows, space.cells), pooled, scatter + scatter[opposite])

    def wins_and_losses(self, rng: np.random.Generator, counts: Ints, probabilities: Floats | None = None) -> Sample:
        """Return so many rows of each cell (C,), with payoffs of 0 or 1 whose means are the true ones or `probabilities` (S,)."""
        space = self.space
        counts = counts * ~space.known_cells
        rows = counts[space.slot_cells]
        wins = rng.binomial(rows, self.payoffs if probabilities is None else probabilities)
        if space.is_tournament:
            wins = np.where(space.opposite_slots > np.arange(len(rows)), wins, rows - wins[space.opposite_slots])
        mean = wins * reciprocal(rows.astype(np.float64))
        return Sample(space, counts.astype(np.float64), mean, wins * (1 - mean))

    def uniform_noise(self, rng: np.random.Generator, counts: Ints, half_width: float) -> Sample:
        """Return so many rows of each cell (C,), with each slot's own noise. It is not for a constant sum."""
        rows = counts[self.space.slot_cells]
        slots = np.arange(len(rows)).repeat(rows)
        noise = rng.uniform(-half_width, half_width, len(slots))
        mean = sum_by_index(slots, noise, len(rows)) * reciprocal(rows.astype(np.float64))
        m2 = sum_by_index(slots, (noise - mean[slots]) ** 2, len(rows))
        return Sample(self.space, counts.astype(np.float64), self.payoffs + mean, m2)

    def in_clusters(self, rng: np.random.Generator, counts: Ints, clusters: int) -> tuple[Sample, SlotVisits]:
        """Return rows of wins and losses, assigned at random to clusters. Each has a random effect for each action."""
        space, whole, seen = self.space, Sample.empty(self.space), []
        room = CLUSTER_EFFECT * np.minimum(self.payoffs, 1 - self.payoffs)
        for cluster, cluster_counts in enumerate(rng.multinomial(counts, np.full(clusters, 1 / clusters)).T):
            effects = rng.uniform(-1, 1, space.total_actions)[space.slot_actions]
            plays = self.wins_and_losses(rng, cluster_counts, self.payoffs + room * effects)
            whole += Sample(space, np.minimum(plays.counts, 1), plays.mean, np.zeros(len(room)))
            slots = np.flatnonzero(plays.rows)
            seen.append((np.full(len(slots), cluster), slots, plays.mean[slots], plays.rows[slots]))
        return whole, SlotVisits(*map(np.concatenate, zip(*seen, strict=True)))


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


class MethodAnswers(NamedTuple):
    """Each method's answer on one log, or None if it was not run."""

    recommend: JudgedAnswer
    per_slot: JudgedAnswer
    uniform: JudgedAnswer | None  # `certify` of uniform play: a deployment that was not fitted to the log
    paper: JudgedAnswer | None


def maurer_pontil_intervals(sample: Sample, delta: float) -> Interval:
    """Return, as (S,), one empirical-Bernstein interval per slot (Maurer and Pontil, 2009), on both tails and all rows."""
    level, rows = math.log(BERNSTEIN_STATEMENTS * len(sample.mean) / delta), sample.rows
    variance = sample.m2 * reciprocal(rows - 1)
    radius = np.sqrt(2 * variance * level * reciprocal(rows)) + BERNSTEIN_RANGE_FACTOR * level * reciprocal(rows - 1)
    radius[rows < 2] = 1
    return Interval(np.maximum(sample.mean - radius, 0), np.minimum(sample.mean + radius, 1))


def score_recommendations(
    evidence: Evidence,
    family: Family,
    payoffs: Floats,
    seeds: Sequence[int],
    gaps: Sequence[float],
    bootstrap: bool,
    clusters: int | None,
) -> Iterator[dict[str, Any]]:
    """Yield for each gap and method the columns of a study's `recommendations`."""
    best_welfare = np.einsum("bp,bp->b", best_cce(family.space, payoffs), payoffs.mean(axis=1))
    for max_gap in gaps:
        by_log = judge_answers(evidence, family, payoffs, seeds, Question(max_gap, bootstrap, clusters))
        for method, answers in zip(MethodAnswers._fields, zip(*by_log, strict=True), strict=True):
            if answers[0] is not None:
                columns = dict(zip(JudgedAnswer._fields, map(np.array, zip(*answers, strict=True)), strict=True))
                yield {"max_gap": max_gap, "method": method.replace("_", "-"), **columns, "best_welfare": best_welfare}


def judge_answers(
    evidence: Evidence, family: Family, payoffs: Floats, seeds: Sequence[int], question: Question
) -> Iterator[MethodAnswers]:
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
        judge, per_slot = Judge(game, log, max_gap), Bounds(space, maurer_pontil_intervals(log.whole, delta))
        found = shortlist(log, Goal(max_gap, delta, ranks, adaptive=bool(question.clusters))).candidates
        recommended, uniform = judge.judge(found), None
        if question.bootstrap:
            proposal = Proposal("uniform", space.product(space.uniform))
            (scored,) = score([proposal], anytime_bounds(log, delta, exact=False))
            recommended = judge.with_bootstrap(recommended, found[0], delta, visits)
            uniform = judge.with_bootstrap(judge.judge([scored]), scored, delta, visits)
        is_known_to_paper = not (question.clusters or family.is_tournament)
        yield MethodAnswers(
            recommended,
            judge.judge(list(score([propose_robust(per_slot, max_gap)], per_slot))),
            uniform,
            judge.judge_paper(evidence, index) if is_known_to_paper else None,
        )


@dataclass(frozen=True)
class Judge:
    """A judge compares the bounds from one log with the true game."""

    game: TrueGame
    log: SplitLog
    max_gap: float

    @property
    def welfare(self) -> Floats:
        return self.game.space.cell_welfare(self.game.payoffs)

    def judge(self, candidates: list[Scored]) -> JudgedAnswer:
        """Judge a list of candidates. The first candidate is the answer."""
        chosen, deployments = candidates[0], np.array([candidate.proposal.deployment for candidate in candidates])
        gains, welfare = self.game.gains(deployments), deployments @ self.welfare
        gaps = np.maximum(gains.max(axis=1), 0)
        stated = chosen.bounds.gains(deployments[:1], np.array([chosen.certificate]))
        misses = [
            gaps - [candidate.certificate for candidate in candidates],
            welfare - [candidate.welfare_upper for candidate in candidates],
            [candidate.welfare_lower for candidate in candidates] - welfare,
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
        self, answer: JudgedAnswer, candidate: Scored, delta: float, visits: SlotVisits | None
    ) -> JudgedAnswer:
        deployment, whole = candidate.proposal.deployment, self.log.whole
        intervals = candidate.bounds.gains(deployment[None], np.array([candidate.certificate]))
        found = bootstrap(whole, fit_games(whole, (2,)).prior, deployment, intervals, delta, visits)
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
