"""From a run of logs to columns of results: simulate, select, and score against the truth."""

import itertools
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError
from sirv_cli.method.evidence import Evidence, fit_candidates
from sirv_cli.method.selectors import BASELINE, RETURNED, SELECTORS, decide, pick, smallest_within
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.draws import Draws
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.logs import Logs
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.samplers import SAMPLERS
from sirv_cli.simulation.truth import Truth, covered, exact, regret, risk_excess
from sirv_cli.solvers.cce import best_cce
from sirv_cli.study.grid import Lane, LogKey
from sirv_cli.study.schema import Config

BATCH_ENTRIES = 100_000  # of the largest array in a batch; beyond this the processor's cache is outgrown

Columns = dict[str, Any]  # name -> an array with one entry per log, or one value for them all


@dataclass(frozen=True)
class Block:
    """The results of a batch of logs under one family, noise model and setting. NaN stands for null."""

    keys: Columns
    candidates: Columns
    decisions: list[Columns]  # one per scope and selector
    recommendations: list[Columns]  # one per gap and method, if the config asks


class ConfigurationError(RunError):
    """Evaluation failed. If the batch held one log, the message names the configuration at fault."""


def batch_size(lane: Lane) -> int:
    space, ranks = lane.families[0].space, len(lane.config.method.ranks)
    return max(1, BATCH_ENTRIES // (ranks * (1 + space.total_actions) * max(space.profiles, ranks * space.players)))


def evaluate(lane: Lane, numbers: range) -> Iterator[Block]:
    config, space = lane.config, lane.families[0].space
    keys = [lane.key(number) for number in numbers]
    games = range(keys[0].game, keys[-1].game + 1)
    game_of = np.array([key.game for key in keys]) - games.start
    draws = lane.draws
    logs = _logs(lane, draws, keys)
    shared: Columns = {"seed": str(lane.seed), "sampler": lane.sampler, "players": space.players}
    shared |= {name: np.array(values) for name, values in zip(LogKey._fields, zip(*keys, strict=True), strict=True)}
    for family, noise_name in itertools.product(lane.families, config.noise):
        condition = shared | {"family": family.label, "noise": noise_name}
        try:
            noise = NOISES[noise_name]
            payoffs = np.array([draws.payoffs(family, game) for game in games])[game_of]
            scales = np.array([draws.scales(noise, game) for game in games])[game_of]
            train, calibration = noise.moments(logs, payoffs, scales)
            candidates = fit_candidates(space, train, config.method.ranks)
            for settings in config.method.settings:
                condition = condition | asdict(settings)
                evidence = Evidence(candidates, calibration, logs.logging_probs, settings)
                truth = exact(evidence, payoffs, noise.variance(payoffs, scales))
                recommendations = list(_recommend(config, family, logs, evidence, payoffs))
                yield Block(condition, *_score(config, evidence, truth), recommendations)
        except Exception as error:
            named = ", ".join(f"{name}={np.ravel(value)[0]}" for name, value in condition.items())
            raise ConfigurationError(f"{named}: {type(error).__name__}: {error}") from error


def _logs(lane: Lane, draws: Draws, keys: list[LogKey]) -> Logs:
    space = lane.families[0].space
    marginals = {policy: draws.logging(*policy) for policy in {(key.game, key.logging) for key in keys}}
    joint = {policy: space.product(players) for policy, players in marginals.items()}
    paper_chances = {
        log: np.array(marginals[key.game, key.logging])[:, 1]
        for log, key in enumerate(keys)
        if lane.sampler == "draws" and draws.has_paper_rows(key.logging, key.n)
    }
    return Logs(
        seeds=[draws.seeds.data(*key) for key in keys],
        sizes=[key.n for key in keys],
        logging_probs=np.array([joint[key.game, key.logging] for key in keys]),
        players=space.players,
        sampler=SAMPLERS[lane.sampler],
        paper_chances=paper_chances,
    )


def _score(config: Config, evidence: Evidence, truth: Truth) -> tuple[Columns, list[Columns]]:
    ranks = np.array(config.method.ranks, dtype=np.float64)

    def by_rank(name: str, values: Floats) -> Columns:
        return {f"{name}_{rank}": values[:, k] for k, rank in enumerate(config.method.ranks)}

    baseline = decide(SELECTORS[BASELINE], evidence, SCOPES[PAPER_SCOPE]).choice
    oracle_rank = ranks[smallest_within(truth.risk, evidence.settings.tau)]
    candidates = {"supported": ~evidence.off_support.any(axis=(1, 2)), "baseline_rank": ranks[baseline]}
    for name in ("risk", "bias", "gap", "welfare"):
        candidates |= by_rank(name, getattr(truth, name))
    decisions = []
    for scope_name in config.scopes:
        scope = SCOPES[scope_name]
        scoped_risk = scope.worst(truth.target_risks)
        for selector in config.selectors:
            decision = decide(SELECTORS[selector], evidence, scope)
            assessment, returned = decision.assessment, decision.status == RETURNED
            if not np.isfinite(assessment.score).all():
                raise RunError(f"{selector} gave a score that is not a finite number")
            fallback = np.where(returned, decision.choice, baseline)
            held = covered(assessment, truth, scope, scoped_risk)
            columns = {
                "scope": scope_name,
                "selector": selector,
                "status": decision.status,
                "rank": np.where(returned, ranks[fallback], np.nan),
                "fallback_rank": ranks[fallback],
                "oracle_rank": oracle_rank,
                "cce_regret": regret(truth.gap, fallback),
                "welfare_regret": regret(-truth.welfare, fallback),
                "risk_regret": regret(truth.risk, fallback),
                "true_gap": np.where(returned, pick(truth.gap, fallback), np.nan),
                "certificate": decision.certificate,
                "risk_budget": decision.risk_budget,
                "risk_excess": np.nan if assessment.worst_risk is None else risk_excess(decision, scoped_risk),
                "regret_budget": decision.regret_budget,
                "covered": np.nan if held is None else held,
            }
            decisions.append(columns | by_rank("score", assessment.score))
    return candidates, decisions


def _recommend(config: Config, family: Family, logs: Logs, evidence: Evidence, payoffs: Floats) -> Iterator[Columns]:
    if config.recommend is None:
        return
    from sirv_cli.simulation import recommendations  # brings in SciPy and Clarabel, which other studies do not need

    best_welfare = np.einsum("bp,bp->b", best_cce(evidence.candidates.space, payoffs), payoffs.mean(axis=1))
    shared = {"supported": ~evidence.off_support.any(axis=(1, 2)), "best_welfare": best_welfare}
    for max_gap in config.recommend.max_gap:
        question = recommendations.Question(max_gap, bool(config.recommend.bootstrap), config.recommend.clusters)
        by_log = list(recommendations.judged_answers(evidence, family, payoffs, logs.seeds, question))
        for method in by_log[0]:
            by_field = zip(*(answers[method] for answers in by_log), strict=True)
            columns = dict(zip(recommendations.JudgedAnswer._fields, map(np.array, by_field), strict=True))
            yield {"max_gap": max_gap, "method": method, **columns, **shared}
