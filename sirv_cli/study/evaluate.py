"""From a run of logs to columns of results: simulate, select, and score against the truth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError, UserCodeError, described
from sirv_cli.game.cce import best_cce
from sirv_cli.method.evidence import Evidence, Settings
from sirv_cli.method.moments import Moments
from sirv_cli.method.selectors import BASELINE, SELECTORS, Decision
from sirv_cli.method.sirv import sirv
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.draws import Draws
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import SAMPLERS, Logs
from sirv_cli.simulation.seeds import generator
from sirv_cli.simulation.truth import exact
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import CANDIDATES, DECISIONS, RECOMMENDING_METHODS, Columns, ScoredRun, compute_columns
from sirv_cli.study.plugins.kinds import REGIME
from sirv_cli.study.plugins.running import PluginError, call_entry, load_fit, load_noise, load_selector
from sirv_cli.study.store.regions import LogKey
from sirv_cli.study.store.tables import BatchRows
from sirv_cli.workers.threads import on_one_thread

BATCH_ENTRIES = 100_000  # of the largest array in a batch; beyond this the processor's cache is outgrown
_AFTER_THE_FIT = [field.name for field in fields(Settings)]  # the settings whose values share the candidates
_OF_THE_FIT = [key for key in SETTINGS if key not in (*_AFTER_THE_FIT, "training_share")]


class ConfigurationError(RunError):
    """Evaluation failed. If the batch held one log, this names the configuration."""

    def __init__(self, configuration: dict[str, Any], error: Exception) -> None:
        self.configuration = {name: np.ravel(value)[0].item() for name, value in configuration.items()}
        self.reason = str(error) if isinstance(error, UserCodeError) else described(error)
        self.entry = error.entry if isinstance(error, PluginError) else None
        super().__init__(f"{', '.join(f'{name}={value}' for name, value in self.configuration.items())}: {self.reason}")


def batch_size(task: Task) -> int:
    space, ranks = task.families[0].space, len(task.config.method.ranks)
    return max(1, BATCH_ENTRIES // (ranks * (1 + space.total_actions) * max(space.profiles, ranks * space.players)))


def evaluate(task: Task, numbers: Sequence[int]) -> Iterator[BatchRows]:
    """Yield the results of some of a task's logs."""
    reading_payoffs = {regime.label for regime in task.config.user_entries(REGIME) if regime.takes}
    keys = [task.region.key(number) for number in numbers]
    for reads_payoffs in (False, True):
        if some := [key for key in keys if (key.logging in reading_payoffs) == reads_payoffs]:
            yield from _evaluate(task, some, families_share_logs=not reads_payoffs)


def _evaluate(task: Task, keys: list[LogKey], families_share_logs: bool) -> Iterator[BatchRows]:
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
                world = _World(family, payoffs, noise.variance(payoffs, scales))
                for logs in by_share:
                    splits = noise.moments(logs, payoffs, scales)
                    for setting, results in _under_each_setting(task, world, logs, splits):
                        condition = condition | setting
                        yield BatchRows(condition, *results())
    except Exception as error:
        raise ConfigurationError(condition, error) from error


class _World(NamedTuple):
    """What is true of a batch of logs, and hidden from the method. The arrays are (B, N, P)."""

    family: Family
    payoffs: Floats
    variance: Floats


def _under_each_setting(
    task: Task, world: _World, logs: Logs, splits: tuple[Moments, Moments]
) -> Iterator[tuple[Columns, Callable[[], tuple[Columns, list[Columns], list[Columns]]]]]:
    """Yield each of the method's settings, and a function that computes its rows, so that a fault can name its setting."""
    config, method, space = task.config, task.config.method, world.family.space
    wanted = [(output.scope, output.selector) for output in task.outputs if output.selector]
    gaps = [output.max_gap for output in task.outputs if output.max_gap is not None]
    rules = [(SELECTORS[BASELINE], SCOPES[PAPER_SCOPE])]  # whose choice an abstention falls back on
    rules += [(load_selector(config.user_code, name, logs.seeds), SCOPES[scope]) for scope, name in wanted]

    def results(runs: Iterator[tuple[Evidence, list[Decision]]]) -> tuple[Columns, list[Columns], list[Columns]]:
        evidence, (baseline, *decisions) = next(runs)
        truth = exact(evidence, world.payoffs, world.variance)
        by_rule = []
        for (scope, selector), decision in zip(wanted, decisions, strict=True):
            if not np.isfinite(decision.assessment.score).all():
                raise RunError(f"{selector} gave a score that is not a finite number")
            run = ScoredRun(evidence, truth, SCOPES[scope], decision, baseline.choice)
            by_rule.append({"scope": scope, "selector": selector} | compute_columns(DECISIONS, run))
        candidates = compute_columns(
            CANDIDATES, ScoredRun(evidence, truth, SCOPES[PAPER_SCOPE], baseline, baseline.choice)
        )
        return candidates, by_rule, list(_recommend(config, gaps, world.family, logs, evidence, world.payoffs))

    every_settings = list(method.combinations(_AFTER_THE_FIT))
    for values in method.combinations(_OF_THE_FIT):
        fit = load_fit(config.user_code, values["fit"], values["ridge"])
        settings = (Settings(**later) for later in every_settings)
        runs = sirv(space, *splits, logs.logging_probs, method.ranks, settings, rules, fit)
        for later in every_settings:
            yield later | values | {"training_share": logs.training_share}, partial(results, runs)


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
    paper_chances = {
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
        paper_chances=paper_chances,
    )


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
        with on_one_thread():  # SciPy's threads too, which may have started just now
            by_log = list(scoring.judged_answers(evidence, family, payoffs, logs.seeds, question))
        for method, answers in zip(RECOMMENDING_METHODS, zip(*by_log, strict=True), strict=True):
            if answers[0] is None:
                continue
            by_field = zip(*answers, strict=True)
            columns = dict(zip(scoring.JudgedAnswer._fields, map(np.array, by_field), strict=True))
            yield {"max_gap": max_gap, "method": method, **columns, **shared}
