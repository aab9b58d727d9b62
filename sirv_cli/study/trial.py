"""Trying a user's code on a few logs, so that an error gets one message before any work is stored."""

from collections.abc import Iterator, Sequence
from typing import Any

from sirv_cli.errors import InputError, UserCodeError, place_of
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.evaluate import batch_size, evaluate
from sirv_cli.study.failures import ConfigurationError
from sirv_cli.study.grid import Task, region_tasks
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import METRIC
from sirv_cli.study.store.updating import new_manifest
from sirv_cli.study.suspects import Tables, as_stored, find_suspects
from sirv_cli.workers.threads import limit_to_one_thread

TRIAL_LOGS, TRIAL_ROWS = 7, 2_000  # seven, which is seldom the length of another axis
MOST_TRIALS = 5  # of the values of a setting that is a number
LEAST_SIZE = 1e-6  # of a score or a metric; a smaller one may be all rounding, which can depend on the batch


def try_user_code(config: Config) -> None:
    """Refuse code that fails on the first few logs, or whose results would differ by batch, by worker or by run."""
    if not config.sources:
        return
    with config.user_code.record_reads(), limit_to_one_thread():
        tried = []
        for at, trial in enumerate(_plan_trials(config)):
            for task in _one_of_each_sort(trial):
                if rows := _compute(task, batch_size(task), may_fail=at > 0):
                    tried.append((task, rows, at > 0))
        config.user_code.imports.forget()  # so that what a module draws as it is imported is drawn again
        for task, together, may_fail in tried:
            _refuse_differences(task.config, together, _compute(task, 1, may_fail))


def _plan_trials(config: Config) -> Iterator[Config]:
    """Yield small configs. The first has a small n and each number's first value, and the last has the largest of each."""
    few = {"repetitions": 1, "games": TRIAL_LOGS, "recommend": None, "seeds": config.seeds[:1], "sampler": ("moments",)}
    axes: dict[str, Sequence[Any]] = {"n": sorted({min(config.n[0], TRIAL_ROWS), config.n[-1]})}
    if readers := config.user_code.row_readers:  # long logs are then slow, and a regime may count on the config's n
        few["sampler"] = ("draws",)
        axes["n"] = [config.n[0]] if any("play" in entry.takes for entry in readers) else axes["n"][:1]
    axes |= {key: config.values(key) for key, default in SETTINGS.items() if not isinstance(default, str)}
    trials = min(max(map(len, axes.values())), MOST_TRIALS)
    for at in range(trials):
        places = {key: at * (len(values) - 1) // max(trials - 1, 1) for key, values in axes.items()}
        yield config.with_values(few | {key: (axes[key][place],) for key, place in places.items()})


def _one_of_each_sort(trial: Config) -> list[Task]:
    """Return a task for each of the user's families, and for each size of game among the others."""
    tasks: dict[Any, Task] = {}
    for task in region_tasks(trial, new_manifest(trial, {})).values():
        family = task.families[0]
        tasks.setdefault((family.label if isinstance(family, UserFamily) else None, family.space), task)
    return list(tasks.values())


def _compute(task: Task, size: int, may_fail: bool) -> Tables:
    """Return the rows of a task's first logs, in batches of this size. If they may fail and do, the run will say so."""
    config = task.config
    logs = range(max(TRIAL_LOGS, 2 * len(config.logging)) if batch_size(task) > 1 else len(config.logging))
    try:
        with config.activate_user_code():
            return as_stored([rows for at in logs[::size] for rows in evaluate(task, logs[at : at + size])], config)
    except ConfigurationError as error:
        if may_fail:
            return {}
        cause = error.__cause__ if isinstance(error.__cause__, UserCodeError) else error
        raise InputError(f"{config.name}: {cause}") from None


def _refuse_differences(config: Config, together: Tables, alone: Tables) -> None:
    if not (suspects := find_suspects(together, alone, config, least_size=LEAST_SIZE)):
        return
    table, entries, _ = suspects
    named = " or ".join(f"{entry}{place_of(entry.load())}" for entry in entries[:3]) or "a family"
    differs = f"{config.name}: {named} gives a log another result when it is imported and computed again, alone"
    if table == "candidates" or (entries and entries[0].kind is METRIC):
        raise InputError(
            f"{differs}. It must treat each log by itself, and draw all its random numbers from its rng, if it has one"
        )
    raise InputError(
        f"{differs}, so its rows would depend on the batch. Treat each log by itself; for random numbers, add a "
        "parameter rngs, which has a generator for each log"
    )
