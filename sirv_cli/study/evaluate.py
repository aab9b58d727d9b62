"""From a run of logs to columns of results: simulate, select, and score against the truth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError, UserCodeError, describe_exception
from sirv_cli.game.cce import best_cce
from sirv_cli.method.evidence import Evidence, Settings
from sirv_cli.method.moments import Moments
from sirv_cli.method.selectors import BASELINE, SELECTORS, Decision, pick
from sirv_cli.method.sirv import sirv
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.draws import Draws
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import SAMPLERS, Logs
from sirv_cli.simulation.seeds import generator
from sirv_cli.simulation.truth import Truth, exact
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import CANDIDATES, DECISIONS, RECOMMENDING_METHODS, Columns, ScoredRun, compute_columns
from sirv_cli.study.plugins.kinds import METRIC, PROPENSITY, REGIME, SOLVER
from sirv_cli.study.plugins.running import PluginError, call_entry, load_fit, load_function, load_noise, load_selector
from sirv_cli.study.store.regions import LogKey
from sirv_cli.study.store.tables import BatchRows
from sirv_cli.workers.threads import limit_to_one_thread

BATCH_ENTRIES = 100_000  # of the largest array in a batch; beyond this the processor's cache is outgrown
_OF_THE_EVIDENCE = [field.name for field in fields(Settings)]  # the settings that Algorithm 1 loops over itself
_OF_THE_FIT = [key for key in SETTINGS if key not in (*_OF_THE_EVIDENCE, "training_share", "solver", "propensities")]
Result = TypeVar("Result")


class ConfigurationError(RunError):
    """Evaluation failed. If the batch held one log, this names the configuration."""

    def __init__(self, configuration: dict[str, Any], error: Exception) -> None:
        self.configuration = {name: np.ravel(value)[0].item() for name, value in configuration.items()}
        self.reason = str(error) if isinstance(error, UserCodeError) else describe_exception(error)
        self.entry = error.entry if isinstance(error, PluginError) else None
        super().__init__(f"{', '.join(f'{name}={value}' for name, value in self.configuration.items())}: {self.reason}")


def batch_size(task: Task) -> int:
    space, ranks = task.families[0].space, len(task.config.method.ranks)
    return max(1, BATCH_ENTRIES // (ranks * (1 + space.total_actions) * max(space.profiles, ranks * space.players)))


class ScoredBatch(NamedTuple):
    """Some logs under one family, noise model and setting, with each selector's decisions."""

    keys: Columns
    family: Family
    logs: Logs
    baseline: ScoredRun
    runs: dict[tuple[str, str], ScoredRun]  # by scope and selector


def evaluate(task: Task, numbers: Sequence[int]) -> Iterator[BatchRows]:
    """Yield the rows of some of a task's logs."""
    return score_logs(task, numbers, partial(_to_rows, task))


def score_logs(task: Task, numbers: Sequence[int], summarise: Callable[[ScoredBatch], Result]) -> Iterator[Result]:
    """Draw some of a task's logs, run the method under each setting, and yield a summary of each batch."""
    reading_payoffs = {regime.label for regime in task.config.user_entries(REGIME) if regime.takes}
    keys = [task.region.key(number) for number in numbers]
    for reads_payoffs in (False, True):
        if some := [key for key in keys if (key.logging in reading_payoffs) == reads_payoffs]:
            yield from _score(task, some, summarise, families_share_logs=not reads_payoffs)


def _score(
    task: Task, keys: list[LogKey], summarise: Callable[[ScoredBatch], Result], families_share_logs: bool
) -> Iterator[Result]:
    config, space, draws = task.config, task.families[0].space, task.draws
    games = range(keys[0].game, keys[-1].game + 1)
    game_of = np.array([key.game for key in keys]) - games.start
    shared: Columns = {"seed": str(task.seed), "sampler": task.sampler, "players": space.players}
    shared |= {name: np.array(values) for name, values in zip(LogKey._fields, zip(*keys, strict=True), strict=True)}
    by_share: list[Logs] = []
    condition = shared
    try:
        for family in task.families:
            condition = shared | {"family": family.label}
            payoffs = np.array([draws.payoffs(family, game) for game in games])[game_of]
            if not (by_share and families_share_logs):
                drawn = _logs(task, draws, keys, payoffs)
                by_share = [replace(drawn, training_share=share) for share in config.method.training_share]
            for noise_name in config.noise:
                condition = shared | {"family": family.label, "noise": noise_name}
                noise = load_noise(config.user_code, noise_name)
                scales = np.array([draws.scales(noise, game) for game in games])[game_of]
                variance = noise.variance(payoffs, scales)
                for logs in by_share:
                    splits = noise.moments(logs, payoffs, scales)
                    for setting, answers in _under_each_setting(task, logs, splits):
                        condition = condition | setting  # so that an error from here on names it
                        evidence, decisions = next(answers)
                        truth = exact(evidence, payoffs, variance, logs.logging_probs)
                        yield summarise(
                            ScoredBatch(condition, family, logs, *_beside_truth(task, evidence, decisions, truth))
                        )
    except Exception as error:
        raise ConfigurationError(condition, error) from error


def _rules(task: Task) -> list[tuple[str, str]]:
    return list(dict.fromkeys((output.scope, output.selector) for output in task.outputs if output.selector))


def _under_each_setting(
    task: Task, logs: Logs, splits: tuple[Moments, Moments]
) -> Iterator[tuple[Columns, Iterator[tuple[Evidence, list[Decision]]]]]:
    """Yield each of the method's settings, and the run of Algorithm 1 whose next answer is for that setting.

    Solvers share the fits, and estimates of the logging distribution share the equilibria too.
    """
    user_code, method, space = task.config.user_code, task.config.method, task.families[0].space
    rules = [(SELECTORS[BASELINE], SCOPES[PAPER_SCOPE])]  # whose choice an abstention falls back on
    rules += [(load_selector(user_code, name, logs.seeds), SCOPES[scope]) for scope, name in _rules(task)]
    estimators = {label: load_function(user_code, PROPENSITY, label) for label in method.propensities}
    estimates = {
        label: estimate(space, splits[0]) if estimate else logs.logging_probs for label, estimate in estimators.items()
    }
    every_settings = list(method.combinations(_OF_THE_EVIDENCE))
    for of_fit in method.combinations(_OF_THE_FIT):
        fit = _compute_once(load_fit(user_code, of_fit["fit"], of_fit["ridge"]))
        for solver_label in method.solver:
            solver = _compute_once(load_function(user_code, SOLVER, solver_label))
            for label, logging_probs in estimates.items():
                settings = [Settings(**values) for values in every_settings]
                answers = sirv(space, *splits, logging_probs, method.ranks, settings, rules, fit, solver)
                others = {
                    "training_share": logs.training_share,
                    **of_fit,
                    "solver": solver_label,
                    "propensities": label,
                }
                yield from ((values | others, answers) for values in every_settings)


def _compute_once(function: Callable[..., Floats]) -> Callable[..., Floats]:
    """Return a function that repeats its first result. It is for calls that all have the same arguments."""
    results: list[Floats] = []

    def repeat(*arguments: Any) -> Floats:
        if not results:
            results.append(function(*arguments))
        return results[0]

    return repeat


def _beside_truth(
    task: Task, evidence: Evidence, decisions: Sequence[Decision], truth: Truth
) -> tuple[ScoredRun, dict[tuple[str, str], ScoredRun]]:
    baseline, runs = decisions[0], {}
    for (scope, selector), decision in zip(_rules(task), decisions[1:], strict=True):
        if not np.isfinite(decision.assessment.score).all():
            raise RunError(f"{selector} gave a score that is not a finite number")
        runs[scope, selector] = ScoredRun(evidence, truth, SCOPES[scope], decision, baseline.choice)
    return ScoredRun(evidence, truth, SCOPES[PAPER_SCOPE], baseline, baseline.choice), runs


def _to_rows(task: Task, batch: ScoredBatch) -> BatchRows:
    labels = dict.fromkeys(output.metric for output in task.outputs if output.metric)
    metrics = {label: load_function(task.config.user_code, METRIC, label) for label in labels}
    decisions = []
    for (scope, selector), run in batch.runs.items():
        columns = {"scope": scope, "selector": selector} | compute_columns(DECISIONS, run)
        for label, metric in metrics.items():
            targets = run.evidence.targets
            deployments = pick(targets.deployments, run.fallback)
            columns[label] = metric(
                targets.space, run.truth.payoffs, deployments, evidence=run.evidence, decision=run.decision
            )
        decisions.append(columns)
    return BatchRows(batch.keys, compute_columns(CANDIDATES, batch.baseline), decisions, list(_recommend(task, batch)))


def _logs(task: Task, draws: Draws, keys: list[LogKey], payoffs: Floats) -> Logs:
    """Return the logs with these keys. A regime may read their games' mean `payoffs`, which are (B, N, P)."""
    space, user_code = task.families[0].space, task.config.user_code
    marginals, joint, seeds = {}, {}, []
    for key, game_payoffs in zip(keys, payoffs, strict=True):
        policy, regime = (key.game, key.logging), user_code.entry(REGIME, key.logging)
        stream = regime.name if regime else key.logging  # so a regime's random numbers do not depend on its parameters
        seeds.append(draws.seeds.data(key.game, stream, key.n, key.repetition))
        if policy in joint:
            continue
        if regime:
            rng = generator(draws.seeds.logging(key.game, stream))
            joint[policy] = call_entry(regime, space, rng, payoffs=game_payoffs)
        else:
            marginals[policy] = draws.logging(*policy)
            joint[policy] = space.product(marginals[policy])
    paper_probabilities = {
        log: np.array(marginals[key.game, key.logging])[:, 1]
        for log, key in enumerate(keys)
        if task.sampler == "draws" and draws.has_paper_rows(key.logging, key.n)
    }
    return Logs(
        seeds=seeds,
        sizes=[key.n for key in keys],
        logging_probs=np.array([joint[key.game, key.logging] for key in keys]),
        players=space.players,
        sampler=SAMPLERS[task.sampler],
        paper_probabilities=paper_probabilities,
    )


def _recommend(task: Task, batch: ScoredBatch) -> Iterator[Columns]:
    config, evidence, payoffs = task.config, batch.baseline.evidence, batch.baseline.truth.payoffs
    gaps = [output.max_gap for output in task.outputs if output.max_gap is not None]
    if config.recommend is None or not gaps:
        return
    from sirv_cli.analysis import scoring  # the one use of our additions; it brings in SciPy and Clarabel

    best_welfare = np.einsum("bp,bp->b", best_cce(evidence.candidates.space, payoffs), payoffs.mean(axis=1))
    shared = {"supported": batch.baseline.truth.supported, "best_welfare": best_welfare}
    for max_gap in gaps:
        question = scoring.Question(max_gap, bool(config.recommend.bootstrap), config.recommend.clusters)
        with limit_to_one_thread():  # SciPy's threads too, which may have started just now
            by_log = list(scoring.judge_answers(evidence, batch.family, payoffs, batch.logs.seeds, question))
        for method, answers in zip(RECOMMENDING_METHODS, zip(*by_log, strict=True), strict=True):
            if answers[0] is None:
                continue
            by_field = zip(*answers, strict=True)
            columns = dict(zip(scoring.JudgedAnswer._fields, map(np.array, by_field), strict=True))
            yield {"max_gap": max_gap, "method": method, **columns, **shared}
