"""From a stored row back to its log. The manifest says what each label stands for, so no config is needed."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, UserCodeError, quote
from sirv_cli.method.decision import Decision
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.rows import MAX_HELD_ROWS, BatchOfRows, Rows
from sirv_cli.method.targets import Scope
from sirv_cli.paths import shipped_configs
from sirv_cli.simulation.seeds import PAPER
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS, Method
from sirv_cli.study.evaluate import score_logs
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import DECISIONS, KEY_COLUMNS, ScoredRun, compute_columns
from sirv_cli.study.plugins.entries import (
    GIVEN_CODE,
    Given,
    UserCode,
    find_bundled,
    load_code,
)
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, METRIC, Kind
from sirv_cli.study.plugins.members import Member
from sirv_cli.study.provenance import describe_edits, name_data_files
from sirv_cli.study.restore import StoredCode
from sirv_cli.study.store.edits import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE
from sirv_cli.study.store.folder import Store
from sirv_cli.study.store.manifest import Manifest, Output
from sirv_cli.study.store.regions import LISTED_AXES, LogKey
from sirv_cli.study.store.versions import numpy_advice
from sirv_cli.user_code.hashes import find_edited
from sirv_cli.user_code.imports import Imports, Reference
from sirv_cli.workers.threads import limit_to_one_thread


@dataclass(frozen=True)
class Replay:
    """One stored row's log, computed again as a batch of one. `my_selector(replay.evidence, replay.scope)` runs on it.

    Attributes:
        evidence: What the selector was given.
        scope: What the selector was given.
        payoffs: (1, N, P) the true mean payoffs, which it was not given.
        decision: Its `status` (0 is a return), its `choice` as an index into the ranks, its `certificate`, `risk_budget`
            and `regret_budget`, each (1,); and the `assessment` that they follow from. If the selector returned a
            `Deployment`, `deployment` has its probabilities.
        rows: What a selector that reads rows was given, or would have been. Reading them is an error if the log has none.
    """

    evidence: Evidence
    scope: Scope
    payoffs: Floats
    decision: Decision
    rows: Sequence[Rows] = ()


def replay_row(store: Store, manifest: Manifest, row: Mapping[str, Any]) -> Replay:
    """Compute a row's log again, and warn if the user's code has changed or the row comes out otherwise."""
    keys = _complete_keys(manifest, row)
    folders = [store.folder / folder for folder in manifest.code_folders]
    folders += [
        Path(),
        store.folder.parent.parent,
        *(path.parent for path in shipped_configs(["examples/mine.py"]).values()),
    ]
    task = _task_of(keys, store, manifest, UserCode(Imports.beside(*folders)))
    with task.config.user_code.record_reads(), task.config.activate_user_code(), limit_to_one_thread():
        (batch,) = score_logs(task, task.logs)
    (run,) = batch.runs.values()
    today = task.config.hashes | name_data_files(task.config, task.config.user_code.data_files)
    changes = [describe_edits(edited)] if (edited := find_edited(manifest.code, today)) else []
    if differing := list(_find_differing_columns(row, run)):
        changes.append(f"the replay differs from the stored row in {', '.join(differing)}. {numpy_advice(manifest)}")
    if changes:
        warnings.warn(f"{store.folder}: {'; '.join(changes)}".strip(), stacklevel=3)

    def read_rows(log: int) -> Rows:
        if keys["sampler"] == "moments" or keys["n"] > MAX_HELD_ROWS:
            raise InputError(f"only a log from sampler: draws, of at most {MAX_HELD_ROWS:,} rows, can give its rows")
        with task.config.activate_user_code():
            return batch.drawn.rows_under(keys["propensities"])[log]

    return Replay(run.evidence, run.scope, run.truth.payoffs, run.decision, BatchOfRows(1, read_rows))


def _complete_keys(manifest: Manifest, row: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row's keys with their types. One that it lacks must have only one value in the study."""
    config, families = (
        manifest.config,
        [family for family in manifest.families if row.get("family", family.label) == family.label],
    )
    values = {key: config.values(key) for key in ("sampler", "logging", "n", "noise", *SETTINGS)}
    values |= {"seed": config.seeds, "scope": config.scopes, "selector": config.selectors}
    values |= {
        "family": [*{family.label for family in families}],
        "players": [len(family.actions) for family in families],
    }
    values |= {"game": [0] * min(config.games, 2), "repetition": [0] * min(config.repetitions, 2)}
    types = {column.name: column.type for column in KEY_COLUMNS}
    if lacking := [key for key in values if key not in row and len(values[key]) != 1]:
        raise InputError(f"replay needs a row of decisions or tidy, and this has no {', '.join(lacking)}")
    return {key: types.get(key, str)(row[key] if key in row else values[key][0]) for key in values}


def _task_of(keys: Mapping[str, Any], store: Store, manifest: Manifest, user_code: UserCode) -> Task:
    """Return the task of one log, under one configuration and one selector."""
    method = Method.model_construct(ranks=tuple(manifest.config.method["ranks"]))
    lists: dict[str, Any] = {"families": (), "selectors": (keys["selector"],), "scopes": (keys["scope"],)}
    config = Config.model_construct(**lists, name=manifest.config.name, method=method, user_code=user_code)
    code, family = StoredCode(config, store, manifest), (keys["family"], keys["players"])
    for kind in (kind for kind in KINDS if kind is not METRIC):
        members = {getattr(member, "key", member.label): member for member in manifest.members_of(kind)}
        if (member := members.get(family if kind is FAMILY else keys[kind.column])) is None:
            size = f" of {keys['players']} players" if kind is FAMILY else ""
            raise InputError(f"{store.folder}: has no {kind.noun} {quote(keys[kind.column])}{size}")
        code.add(kind, member, _find_code(kind, member, store, manifest, user_code.imports) if member.name else None)
    grid = {key: [keys[key]] for key in LISTED_AXES if key in keys}
    grid |= {"seeds": [keys["seed"] if keys["seed"] == PAPER else int(keys["seed"])], "families": [family]}
    task = code.make_task(
        grid, LogKey(*map(keys.__getitem__, LogKey._fields)), [Output(keys["scope"], keys["selector"])]
    )
    assert task is not None
    return task


def _find_code(kind: Kind, member: Member, store: Store, manifest: Manifest, imports: Imports) -> Reference | Given:
    """Return the code that a label stands for: as it was given in this process, or from the module that has it."""
    if member.is_bundled:
        return find_bundled(kind, member.name)
    if given := GIVEN_CODE.get((store.folder.resolve(), kind.key, member.module, member.name)):
        return given
    if member.name in kind.registry:
        return Given(kind.registry[member.name], member.name)
    if member.module == "__main__" and (code := getattr(sys.modules["__main__"], member.name, None)):
        return Given(code, member.name)
    cause = "it was given in Python"
    recorded = (name.partition(":")[0] for name, hashed in manifest.code.items() if hashed)  # if its own is not known
    for module in [member.module] if member.module else recorded:
        try:
            load_code(reference := Reference(module, member.name, imports))
        except UserCodeError as error:
            cause = str(error)
        else:
            return reference
    raise InputError(
        f"{store.folder}: replay needs the {kind.noun} {member.name}; run it from that code's folder ({cause})"
    )


def _find_differing_columns(row: Mapping[str, Any], run: ScoredRun) -> Iterator[str]:
    for name, (value,) in compute_columns([column for column in DECISIONS if column.type is float], run).items():
        stored = np.nan if row.get(name, value) is None else row.get(name, value)
        if not np.isclose(value, stored, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE, equal_nan=True):
            yield name
