"""Which code made a study's rows, and whether today's code still makes them (docs/running.md#when-the-code-changes)."""

import hashlib
import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sirv_cli.errors import InputError, UserCodeError, place_of
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.evaluate import batch_size, evaluate
from sirv_cli.study.failures import ConfigurationError
from sirv_cli.study.grid import Task, region_tasks
from sirv_cli.study.outcomes import KEYS, WITHIN_A_CONFIGURATION, is_reserved
from sirv_cli.study.plugins.entries import UserEntry
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import KINDS, METRIC, SELECTOR
from sirv_cli.study.store.folder import Part
from sirv_cli.study.store.manifest import CodeHashes
from sirv_cli.study.store.tables import BatchRows, from_bytes, to_tables
from sirv_cli.study.store.updating import new_manifest, recommend_revision
from sirv_cli.study.store.versions import numpy_advice
from sirv_cli.user_code.hashes import find_edited
from sirv_cli.workers.threads import limit_to_one_thread

if TYPE_CHECKING:
    import pandas as pd

    from sirv_cli.study.compare import Comparison

PACKAGE = "sirv"  # among the hashes of a study's code
DECIDING_FOLDERS = ("game", "method", "simulation", "study", "user_code")  # whose code can change a decision
TRIAL_LOGS, TRIAL_ROWS = 7, 2_000  # seven, which is seldom the length of another axis
CHECKING_SECONDS, MOST_CHECKED_LOGS = 1.5, 48  # for logs at random, beyond those that must be checked
KEEP_BOTH = "change the name or --out to keep both"

Tables = dict[str, pa.Table]


@cache
def _hash_of_package(recommends: bool) -> str:
    root, folders = Path(__file__).parent.parent, [*DECIDING_FOLDERS, *(["analysis"] if recommends else [])]
    files = sorted([*root.glob("*.py"), *(path for name in folders for path in (root / name).rglob("*.py"))])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def hash_code(config: Config) -> CodeHashes:
    """Return the hashes of the package and of the user's modules. Code that a script gave has None."""
    return {**config.hashes, **dict.fromkeys(config.given_code), PACKAGE: _hash_of_package(bool(config.recommend))}


def try_user_code(config: Config) -> None:
    """Run the user's code on a few logs, so that an error gets one message before any work is stored."""
    if not config.sources:
        return
    few = {"repetitions": 1, "games": TRIAL_LOGS, "recommend": None, "seeds": config.seeds[:1], "sampler": ("moments",)}
    few |= {key: config.values(key)[:1] for key, default in SETTINGS.items() if not isinstance(default, str)}
    small = min(config.n[0], TRIAL_ROWS)
    for n in dict.fromkeys([small, config.n[-1]]):
        trial, tried = config.with_values(few | {"n": (n,)}), set()
        for task in region_tasks(trial, new_manifest(trial, {})).values():
            family = task.families[0]
            if (sort := (family.label if isinstance(family, UserFamily) else None, family.space)) in tried:
                continue
            tried.add(sort)
            try:
                with config.activate_user_code(), limit_to_one_thread():
                    _try_logs(task)
            except UserCodeError as error:
                raise InputError(f"{config.name}: {error}") from None
            except ConfigurationError as error:
                if n == small:
                    cause = error.__cause__ if isinstance(error.__cause__, UserCodeError) else error
                    raise InputError(f"{config.name}: {cause}") from None


def _try_logs(task: Task) -> None:
    """Compute the first logs in batches, and then each alone. Their rows must come out the same."""
    config, step = task.config, batch_size(task)
    logs = range(max(TRIAL_LOGS, 2 * len(config.logging)) if step > 1 else len(config.logging))
    together, alone = (
        _as_stored([rows for at in logs[::size] for rows in evaluate(task, logs[at : at + size])], config)
        for size in (step, 1)
    )
    table, entries, _ = _find_suspects(together, alone, config)
    named = " or ".join(f"{entry}{place_of(entry.load())}" for entry in entries[:3]) or "a family"
    differs = f"{named} gives a log another result when it is computed again, alone"
    if table == "candidates" or (entries and entries[0].kind is METRIC):
        raise UserCodeError(
            f"{differs}. It must treat each log by itself, and draw all its random numbers from its rng, if it has one"
        )
    if table:
        raise UserCodeError(
            f"{differs}, so its rows would depend on the batch. Treat each log by itself; for random numbers, add a "
            "parameter rngs, which has a generator for each log"
        )


def check_stored_rows(comparison: "Comparison") -> str:
    """Compute some stored logs again, and refuse if their rows differ. If they agree, return a note of any changed code.

    No hash covers all that a user's code may read, so a study with any is always checked.
    """
    config, folder, stored = comparison.config, comparison.store.folder, comparison.stored
    changed = find_edited(stored.code, hash_code(config)) if stored else []
    if not (stored and comparison.inventory.in_config and (changed or config.sources or config.given_code)):
        return ""
    try:
        before, again = _compute_again(comparison, every_value=bool(changed or config.given_code))
    except (ConfigurationError, UserCodeError) as error:
        raise InputError(f"{folder}: a stored configuration can no longer be computed: {error}") from None
    table, entries, differences = _find_suspects(before, again, config, comparison.manifest.later_columns)
    if differences is None:
        passed = "The stored logs that were computed again, for each value of each axis, came out the same."
        return f"{config.name}: the code of {', '.join(changed)} has changed. {passed}" if changed else ""
    remedy = "Use --overwrite to start again, or"
    if table == "decisions":
        metrics = [entry.label for entry in entries if entry.kind is METRIC]
        labels = metrics or differences.index.get_level_values("selector").unique().tolist()
        culprit = f"the code of the {'metric' if metrics else 'selector'}{'s' * (len(labels) > 1)} {', '.join(labels)}"
        remedy = f"{' '.join(f'--redo {name}' for name in labels)} computes only those again; or"
    elif table == "recommendations":
        culprit = "the code of recommend"
    else:
        by_kind = itertools.groupby(entries, lambda entry: entry.kind.noun)
        named = [f"the {noun} {', '.join([entry.label for entry in alike][:5])}" for noun, alike in by_kind]
        culprit = " or ".join(named + ["the package's own code"] * (PACKAGE in changed or not named))
    refusal = f"{culprit} no longer gives the stored rows, so new ones cannot join them. {remedy} {KEEP_BOTH}"
    if advice := numpy_advice(stored):
        refusal = f"{advice} Only if that does not help: {refusal}"
    raise InputError(f"{folder}: {refusal}")


def _as_stored(batches: Sequence[BatchRows], config: Config) -> Tables:
    """Return rows with the types that they would have if they were stored and read again."""

    def decode(field: pa.Field) -> pa.Field:
        return field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field

    tables = to_tables(batches, config.method.ranks)
    return {name: table.cast(pa.schema(map(decode, table.schema))) for name, table in tables.items()}


def _find_suspects(
    first: Tables, second: Tables, config: Config, may_be_null: Collection[str] = ()
) -> tuple[str, list[UserEntry], "pd.DataFrame | None"]:
    """Return the first table in which two computations differ, if any; the user's code that may be why; and those rows.

    A kind of plug-in may be why if rows differ only under the user's code of that kind. It explains them best if they
    differ under only some of its labels.
    """
    from sirv_cli.study.store.edits import find_differences  # pyarrow.compute is slow to import

    for table in (table for table in ("candidates", "decisions", "recommendations") if table in second):
        if _are_identical(first[table], second[table]):
            continue
        differences = find_differences(first[table], second[table], may_be_null)
        if (differing := differences[differences.any(axis=1)]).empty:
            continue
        columns = differing.columns[differing.any()]
        if not any(map(is_reserved, columns)):
            return table, [entry for entry in config.user_entries(METRIC) if entry.label in columns], differing
        differing = differing[differing[list(filter(is_reserved, columns))].any(axis=1)]
        involved, possible, confined = [], [], []
        for kind in [SELECTOR] if table == "decisions" else [kind for kind in KINDS if kind.column in KEYS]:
            labels = set(differing.index.get_level_values(kind.column))
            entries = [entry for entry in config.user_entries(kind) if entry.label in labels]
            possible += entries if len(entries) == len(labels) else []
            involved += entries
            if len(entries) == len(labels) < differences.index.get_level_values(kind.column).nunique():
                confined += entries
        return table, confined or possible or involved, differing
    return "", [], None


def _are_identical(first: pa.Table, second: pa.Table) -> bool:
    """Return whether two tables have just the same rows, in any order. That is usual, and far quicker to see."""
    order = [(name, "ascending") for name in (*KEYS, *WITHIN_A_CONFIGURATION) if name in first.column_names]
    return bool(first.schema == second.schema and first.sort_by(order).equals(second.sort_by(order)))


def _compute_again(comparison: "Comparison", every_value: bool) -> tuple[Tables, Tables]:
    """Return some logs' rows: as they are stored, and as today's code makes them."""
    from sirv_cli.study.store.edits import amend

    config, manifest = comparison.config, comparison.manifest
    can_recommend = manifest.recommend_revision == recommend_revision(config)
    outputs = [output for output in manifest.config.outputs if output.selector or can_recommend]
    batches: list[BatchRows] = []
    stored: dict[str, list[pa.Table]] = {}
    for part, logs in _logs_to_check(comparison, every_value).items():
        task = replace(
            comparison.region_tasks[part.region], outputs=[output for output in outputs if part.rows[output]]
        )
        with config.activate_user_code(), limit_to_one_thread():
            batches += (rows for log in logs for rows in evaluate(task, [log]))
        for table in part.files:
            rows = from_bytes(part.read(table))
            is_checked = np.isin(rows["game"], [task.region.key(log).game for log in logs])
            stored.setdefault(table, []).append(amend(rows.filter(is_checked), manifest.amendments))
    tables = {table: pa.concat_tables(found, promote_options="default") for table, found in stored.items()}
    return tables, _as_stored(batches, config)


def _logs_to_check(comparison: "Comparison", every_value: bool) -> dict[Part, set[int]]:
    """Return a log for each region, set of outputs and regime, and perhaps each n; and as many more as are quick."""
    by_region: dict[int, list[Part]] = {}
    for part in comparison.inventory.in_config:
        by_region.setdefault(part.region, []).append(part)
    chosen: dict[Part, set[int]] = {}
    for number, parts in by_region.items():
        task, covered = comparison.region_tasks[number], set[Any]()
        for part in parts:
            for log in part.logs[: task.region.logs_per_game : len(task.region.grid["repetitions"])]:
                key, outputs = task.region.key(log), frozenset(part.rows)
                if not (values := {(outputs, key.logging), (outputs, key.n if every_value else 0)}) <= covered:
                    chosen.setdefault(part, set()).add(log)
                    covered |= values
        more = min(int(CHECKING_SECONDS / max(task.seconds_by_size())), MOST_CHECKED_LOGS) // len(by_region)
        rng = np.random.default_rng(number)
        for part in (parts[at] for at in rng.integers(len(parts), size=more)):
            chosen.setdefault(part, set()).add(part.logs[rng.integers(len(part.logs))])
    return chosen
