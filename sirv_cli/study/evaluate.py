"""From a run of logs to columns of results: simulate, select, and score against the truth."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sirv_cli.arrays import Floats, Ints
from sirv_cli.errors import OwnCodeError, RunError
from sirv_cli.game.cce import best_cce
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.fit import fit_ranks
from sirv_cli.method.selectors import BASELINE, RETURNED, SELECTORS, Decision, pick, smallest_within
from sirv_cli.method.sirv import sirv
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.draws import Draws
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import SAMPLERS, Logs
from sirv_cli.simulation.truth import Truth, covered, exact, regret, risk_excess
from sirv_cli.study.blocks import LogKey
from sirv_cli.study.grid import Subgrid
from sirv_cli.study.rows import RECOMMENDING_METHODS, BatchRows, Columns, Contents
from sirv_cli.study.schema import Config

BATCH_ENTRIES = 100_000  # of the largest array in a batch; beyond this the processor's cache is outgrown


class ConfigurationError(RunError):
    """Evaluation failed. If the batch held one log, the message names the configuration at fault."""


def batch_size(subgrid: Subgrid) -> int:
    space, ranks = subgrid.families[0].space, len(subgrid.config.method.ranks)
    return max(1, BATCH_ENTRIES // (ranks * (1 + space.total_actions) * max(space.profiles, ranks * space.players)))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def on_one_thread() -> AbstractContextManager[Any]:
    """Linear algebra runs on one thread everywhere, so that sums round the same way for any --jobs."""
    return _thread_pools().limit(limits=1)


def evaluate(subgrid: Subgrid, numbers: range, wanted: Contents | None = None) -> Iterator[BatchRows]:
    """Yield the results of some of a subgrid's logs: all their rows, unless only some are `wanted`."""
    config, space = subgrid.config, subgrid.families[0].space
    wanted = Contents.of(config) if wanted is None else wanted
    keys = [subgrid.region.key(number) for number in numbers]
    games = range(keys[0].game, keys[-1].game + 1)
    game_of = np.array([key.game for key in keys]) - games.start
    draws = subgrid.draws
    drawn = _logs(subgrid, draws, keys)
    by_share = {share: replace(drawn, training_share=share) for share in config.method.training_share}
    rules = [(SELECTORS[BASELINE], SCOPES[PAPER_SCOPE])]  # whose choice an abstention falls back on
    rules += [(config.own_code.selector(name), SCOPES[scope]) for scope, name in wanted.rules]
    shared: Columns = {"seed": str(subgrid.seed), "sampler": subgrid.sampler, "players": space.players}
    shared |= {name: np.array(values) for name, values in zip(LogKey._fields, zip(*keys, strict=True), strict=True)}
    for family, noise_name in itertools.product(subgrid.families, config.noise):
        condition = shared | {"family": family.label, "noise": noise_name}
        try:
            noise = config.own_code.noise(noise_name)
            payoffs = np.array([draws.payoffs(family, game) for game in games])[game_of]
            scales = np.array([draws.scales(noise, game) for game in games])[game_of]
            for (share, logs), ridge in itertools.product(by_share.items(), config.method.ridge):
                train, calibration = noise.moments(logs, payoffs, scales)
                fit, every_settings = partial(fit_ranks, ridge=ridge), config.method.settings
                runs = sirv(
                    space, train, calibration, logs.logging_probs, config.method.ranks, every_settings, rules, fit
                )
                for settings in every_settings:
                    values = asdict(settings) | {"ridge": ridge, "training_share": share}
                    condition = condition | {key: values[key] for key in subgrid.region.settings}
                    evidence, (baseline, *decisions) = next(runs)
                    truth = exact(evidence, payoffs, noise.variance(payoffs, scales))
                    recommendations = list(_recommend(config, wanted.gaps, family, logs, evidence, payoffs))
                    yield BatchRows(
                        condition,
                        *_score(dict(zip(wanted.rules, decisions, strict=True)), baseline.choice, evidence, truth),
                        recommendations,
                    )
        except Exception as error:
            named = ", ".join(f"{name}={np.ravel(value)[0]}" for name, value in condition.items())
            cause = error if isinstance(error, OwnCodeError) else f"{type(error).__name__}: {error}"
            raise ConfigurationError(f"{named}: {cause}") from error


def _logs(subgrid: Subgrid, draws: Draws, keys: list[LogKey]) -> Logs:
    space = subgrid.families[0].space
    marginals = {policy: draws.logging(*policy) for policy in {(key.game, key.logging) for key in keys}}
    joint = {policy: space.product(players) for policy, players in marginals.items()}
    paper_chances = {
        log: np.array(marginals[key.game, key.logging])[:, 1]
        for log, key in enumerate(keys)
        if subgrid.sampler == "draws" and draws.has_paper_rows(key.logging, key.n)
    }
    return Logs(
        seeds=[draws.seeds.data(*key) for key in keys],
        sizes=[key.n for key in keys],
        logging_probs=np.array([joint[key.game, key.logging] for key in keys]),
        players=space.players,
        sampler=SAMPLERS[subgrid.sampler],
        paper_chances=paper_chances,
    )


def _score(
    decided: Mapping[tuple[str, str], Decision], baseline: Ints, evidence: Evidence, truth: Truth
) -> tuple[Columns, list[Columns]]:
    ranks = np.array(evidence.candidates.ranks, dtype=np.float64)

    def by_rank(name: str, values: Floats) -> Columns:
        return {f"{name}_{rank}": values[:, k] for k, rank in enumerate(evidence.candidates.ranks)}

    oracle_rank = ranks[smallest_within(truth.risk, evidence.settings.tau)]
    candidates = {"supported": ~evidence.off_support.any(axis=(1, 2)), "baseline_rank": ranks[baseline]}
    for name in ("risk", "bias", "gap", "welfare"):
        candidates |= by_rank(name, getattr(truth, name))
    decisions = []
    for scope_name, rules in itertools.groupby(decided, key=lambda rule: rule[0]):
        scope = SCOPES[scope_name]
        scoped_risk = scope.worst(truth.target_risks)
        for _, selector in rules:
            decision = decided[scope_name, selector]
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


def _recommend(
    config: Config, gaps: Sequence[float], family: Family, logs: Logs, evidence: Evidence, payoffs: Floats
) -> Iterator[Columns]:
    if config.recommend is None or not gaps:
        return
    from sirv_cli.analysis import scoring  # the one use of our additions; it brings in SciPy and Clarabel

    best_welfare = np.einsum("bp,bp->b", best_cce(evidence.candidates.space, payoffs), payoffs.mean(axis=1))
    shared = {"supported": ~evidence.off_support.any(axis=(1, 2)), "best_welfare": best_welfare}
    for max_gap in gaps:
        question = scoring.Question(max_gap, bool(config.recommend.bootstrap), config.recommend.clusters)
        by_log = list(scoring.judged_answers(evidence, family, payoffs, logs.seeds, question))
        for method, answers in zip(RECOMMENDING_METHODS, zip(*by_log, strict=True), strict=True):
            if answers[0] is None:
                continue
            by_field = zip(*answers, strict=True)
            columns = dict(zip(scoring.JudgedAnswer._fields, map(np.array, by_field), strict=True))
            yield {"max_gap": max_gap, "method": method, **columns, **shared}
