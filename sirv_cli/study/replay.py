"""From a stored row back to its log. The manifest says what each label stands for, so no config is needed."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, UserCodeError, quote
from sirv_cli.method.decision import Decision
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.targets import Scope
from sirv_cli.paths import shipped_configs
from sirv_cli.simulation.draws import paper_order_is_known
from sirv_cli.simulation.families import FAMILIES, Family, FixedGame
from sirv_cli.simulation.seeds import PAPER
from sirv_cli.study.config.loading import as_text
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS, Method
from sirv_cli.study.evaluate import score_logs
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import DECISIONS, KEY_COLUMNS, ScoredRun, compute_columns
from sirv_cli.study.plugins.entries import (
    GIVEN_CODE,
    Given,
    UserCode,
    UserEntry,
    default_parameters,
    load_code,
    user_entries,
)
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, METRIC, Kind
from sirv_cli.study.plugins.members import Member
from sirv_cli.study.store.edits import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE
from sirv_cli.study.store.folder import Store
from sirv_cli.study.store.manifest import Manifest, Output, StoredFamily
from sirv_cli.study.store.regions import LISTED_AXES, Region
from sirv_cli.study.store.versions import numpy_advice
from sirv_cli.tables.nfg import read_nfg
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
            and `regret_budget`, each (1,); and the `assessment` that they follow from.
    """

    evidence: Evidence
    scope: Scope
    payoffs: Floats
    decision: Decision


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
    with task.config.activate_user_code(), limit_to_one_thread():
        (batch,) = score_logs(task, task.logs)
    (run,) = batch.runs.values()
    changes = [f"the code of {module} has changed" for module in find_edited(manifest.code, task.config.hashes)]
    if differing := list(_find_differing_columns(row, run)):
        changes.append(f"the replay differs from the stored row in {', '.join(differing)}. {numpy_advice(manifest)}")
    if changes:
        warnings.warn(f"{store.folder}: {'; '.join(changes)}".strip(), stacklevel=3)
    return Replay(run.evidence, run.scope, run.truth.payoffs, run.decision)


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
    stored = {family.key: family for family in manifest.all_families}.get((keys["family"], keys["players"]))
    if stored is None:
        raise InputError(f"{store.folder}: has no family {quote(keys['family'])} of {keys['players']} players")
    family, seed = (
        _load_family(stored, store, manifest, user_code),
        keys["seed"] if keys["seed"] == PAPER else int(keys["seed"]),
    )
    for kind in (kind for kind in KINDS if kind not in (FAMILY, METRIC)):
        member = next((member for member in manifest.members_of(kind) if member.label == keys[kind.column]), None)
        if member is None:
            raise InputError(f"{store.folder}: has no {kind.noun} {quote(keys[kind.column])}")
        entry = _load_entry(kind, member, store, manifest, user_code) if member.name else None
        user_code.entries[kind.column] = {member.label: entry}
    values: dict[str, Any] = {key: (keys[key],) for key in LISTED_AXES if key in keys}
    values |= {"seeds": (seed,), "families": (family,), "selectors": (keys["selector"],), "scopes": (keys["scope"],)}
    method = Method.model_construct(ranks=tuple(manifest.config.method["ranks"]))
    config = Config.model_construct(**values, name=manifest.config.name, method=method, user_code=user_code)
    grid = {key: list(values[key]) for key in LISTED_AXES} | {
        "repetitions": range(keys["repetition"], keys["repetition"] + 1)
    }
    return Task(
        config=config.with_values(values),
        region=Region(0, None, grid),
        logs=range(keys["game"], keys["game"] + 1),
        outputs=[Output(keys["scope"], keys["selector"])],
        paper_order=manifest.has_paper_draws and paper_order_is_known(seed, family),
        sizes=manifest.sizes,
    )


def _load_family(stored: StoredFamily, store: Store, manifest: Manifest, user_code: UserCode) -> Family:
    if stored.name:
        entry = _load_entry(FAMILY, stored, store, manifest, user_code)
        with user_code.activate_for(entry.source):
            return replace(UserFamily.of(entry), is_unpaired=not manifest.pairs_families)
    if stored.kind not in FAMILIES:
        raise InputError(f"{store.folder}: a script added the family {quote(stored.kind)}; add it to FAMILIES again")
    if stored.kind != FixedGame.kind:
        return FAMILIES[stored.kind](**stored.parameters)
    for table in _game_tables(stored, store, user_code.imports):
        if (game := FixedGame(stored.label, tuple(stored.actions), table)).sha256 == stored.parameters["sha256"]:
            return game
    raise InputError(
        f"{store.folder}: cannot find the game {quote(stored.label)} as it was; replay from its file's folder"
    )


def _game_tables(stored: StoredFamily, store: Store, imports: Imports) -> Iterator[Floats]:
    """Yield the study's copy of a game. An older study has none, so then yield the nearby files of its name."""
    with suppress(OSError, ValueError):
        yield np.load(store.game_file(stored.parameters["sha256"]))
    for path in (path for folder in imports.folders for pattern in ("*", "*/*") for path in Path(folder).glob(pattern)):
        if path.stem == stored.label and path.is_file():
            with suppress(InputError):
                yield read_nfg(path).table


def _load_entry(kind: Kind, member: Member, store: Store, manifest: Manifest, user_code: UserCode) -> UserEntry:
    source = _find_code(kind, member, store, manifest, user_code.imports)
    with user_code.activate_for(source):
        defaults = default_parameters(kind, source)
        given = {key: value for key, value in member.parameters.items() if defaults.get(key, value) != value}
        (entry,) = user_entries(kind, source, as_text(given))
    return replace(entry, label=member.label)


def _find_code(kind: Kind, member: Member, store: Store, manifest: Manifest, imports: Imports) -> Reference | Given:
    """Return the code that a label stands for: as it was given in this process, or from the module that has it."""
    if given := GIVEN_CODE.get((store.folder.resolve(), kind.key, member.name)):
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
