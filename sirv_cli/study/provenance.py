"""A label's rows come from one version of the code and data, or the user is told (docs/running.md#when-the-code-changes).

Each label records its version, which is a set of hashes. Before a study goes on, a sample of its logs is computed again.
Code that gives other rows is refused. A label whose hashes have changed, but not its rows, gets a note and today's version.
"""

import hashlib
import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.errors import InputError, UserCodeError, few, format_count
from sirv_cli.study.compare import Comparison
from sirv_cli.study.config.schema import Config
from sirv_cli.study.evaluate import evaluate
from sirv_cli.study.failures import ConfigurationError
from sirv_cli.study.plugins.kinds import KINDS, METRIC, SELECTOR, Kind
from sirv_cli.study.plugins.members import Member
from sirv_cli.study.restore import StoredCode
from sirv_cli.study.store.folder import Part
from sirv_cli.study.store.manifest import Manifest
from sirv_cli.study.store.tables import BatchRows, count_rows, from_bytes
from sirv_cli.study.store.updating import recommend_revision
from sirv_cli.study.store.versions import numpy_advice
from sirv_cli.study.suspects import Suspects, Tables, as_stored, find_suspects
from sirv_cli.user_code.functions import hash_given_code
from sirv_cli.user_code.hashes import DIGITS, Hashes, find_edited
from sirv_cli.workers.threads import limit_to_one_thread

PACKAGE = "sirv"  # among the hashes of a study's code
DATA_FILE = "the file "  # begins the name of a data file among them
DECIDING_FOLDERS = ("game", "method", "simulation", "study", "user_code")  # whose code can change a decision
CHECKING_SECONDS, MOST_CHECKED_LOGS = 1.5, 48  # for logs at random, beyond those that must be checked
KEEP_BOTH = "change the name or --out to keep both"

Label = tuple[Kind, str]


@cache
def _hash_of_package(recommends: bool) -> str:
    root, folders = Path(__file__).parent.parent, [*DECIDING_FOLDERS, *(["analysis"] if recommends else [])]
    files = sorted([*root.glob("*.py"), *(path for name in folders for path in (root / name).rglob("*.py"))])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:DIGITS]


def hash_code(config: Config) -> Hashes:
    """Return today's version: the hashes of the package, of the user's code, and of the files that it was seen to read."""
    hashes = Hashes()
    for name, code in config.given_code.items():
        hashes |= hash_given_code(name, code)
    hashes |= config.hashes | name_data_files(config, config.user_code.data_files)
    return hashes | {PACKAGE: _hash_of_package(bool(config.recommend))}


def name_data_files(config: Config, by_path: Hashes) -> Hashes:
    """Return the hashes of data files by their paths from the config's folder, so that both can move together."""
    folder = Path(config.user_code.imports.folders[0])
    return {
        DATA_FILE + (os.path.relpath(path, folder) if Path(path).drive == folder.drive else path): hashed
        for path, hashed in by_path.items()
    }


def describe_edits(names: list[str]) -> str:
    """Say that the code and the data files with these hashes have changed."""
    code = [name for name in names if not name.startswith(DATA_FILE)]
    subjects = [f"the code of {few(code)}"] * bool(code) + [name for name in names if name not in code]
    return f"{few(subjects)} {'have' if len(subjects) > 1 else 'has'} changed"


def record_code(manifest: Manifest, hashes: Hashes) -> Manifest:
    """Return the manifest with these hashes in its latest version; which is a new one, if any of them has changed."""
    earlier = manifest.code_versions if find_edited(manifest.code, hashes) else manifest.earlier_code
    return replace(manifest, earlier_code=earlier, code=manifest.code | hashes)


def check_stored_rows(comparison: Comparison) -> tuple[Comparison, str]:
    """Refuse code that no longer gives the stored rows. Return the comparison with each label's version, and any note.

    No hash covers all that a user's code may read, so a study with any is always checked.
    """
    config, manifest, inventory = comparison.config, comparison.manifest, comparison.inventory
    with_rows = {kind: inventory.labels_with_rows(kind) for kind in KINDS}
    named = {(kind, entry.name) for kind in KINDS for entry in config.user_entries(kind)}
    checked = {
        (kind, member.label): member
        for kind in KINDS
        for member in manifest.members_of(kind)
        if member.label in with_rows[kind] and (not member.name or (kind, member.name) in named)
    }
    compared, differing, logs = set[Label](), set[Label](), 0
    if checked and (config.sources or config.given_code or _find_edits(manifest, checked, hash_code(config))):
        compared, differing, logs = _compare_sample(comparison)
    today = hash_code(config)  # the code may have imported or read more by now
    edits = _find_edits(manifest, checked, today)
    outdated = differing | {label for label in edits.keys() - compared if checked[label].name}
    for kind, label in sorted(outdated, key=str):
        if any(entry.label == label for entry in config.user_entries(kind)):
            remedy = f"--redo {checked[kind, label].name}" if kind in (SELECTOR, METRIC) else "--overwrite"
            raise InputError(
                f"{comparison.store.folder}: {describe_edits(edits[kind, label])}, and the rows of the {kind.noun} "
                f"{label} cannot be checked without code that the config no longer lists. List that again, or use {remedy}"
            )

    manifest = record_code(manifest, today)

    def with_version(kind: Kind, member: Member) -> Member:
        if (kind, member.label) in outdated:
            return replace(member, is_outdated=True)
        is_untouched = member.label in with_rows[kind] and (kind, member.label) not in checked
        return member if is_untouched else replace(member, version=len(manifest.earlier_code), is_outdated=False)

    comparison = replace(comparison, inventory=replace(inventory, manifest=manifest.with_members(with_version)))
    if not (changed := sorted({name for label in edits.keys() - outdated for name in edits[label]})):
        return comparison, ""
    return comparison, (
        f"{config.name}: {describe_edits(changed)}. Compared with today's code, {format_count(logs, 'stored log')} came "
        "out the same. A change that shows only in other logs would be missed; if you made one, use --redo or --overwrite."
    )


def _find_edits(manifest: Manifest, members: Mapping[Label, Member], today: Hashes) -> dict[Label, list[str]]:
    """Return what has changed since each label's version, if anything. A shipped label depends on the package alone."""
    since = [find_edited(version, today) for version in manifest.code_versions]
    edits = {
        label: [name for name in since[member.version] if member.name or name == PACKAGE]
        for label, member in members.items()
    }
    return {label: names for label, names in edits.items() if names}


def _compare_sample(comparison: Comparison) -> tuple[set[Label], set[Label], int]:
    """Return the labels whose rows came out the same, those outside the config that differ, and the number of logs."""
    from sirv_cli.study.store.edits import drop_labels  # pyarrow.compute is slow to import

    config, manifest, differing = comparison.config, comparison.manifest, set[Label]()
    try:
        with config.user_code.record_reads(), config.activate_user_code(), limit_to_one_thread():
            code = StoredCode.named_by(config, comparison.store, manifest)
            before, again, logs = _compute_again(comparison, code)
    except (ConfigurationError, UserCodeError) as error:
        raise InputError(
            f"{comparison.store.folder}: a stored configuration can no longer be computed: {error}"
        ) from None
    while suspects := find_suspects(before, again, code.config, manifest.later_columns):
        unlisted = [entry for entry in suspects.entries if entry not in config.user_entries(entry.kind)]
        if not unlisted:
            raise _refusal(comparison, suspects)
        for entry in unlisted:
            differing.add((entry.kind, entry.label))
            again = {name: drop_labels(table, entry.kind.column, [entry.label]) for name, table in again.items()}
    return {(kind, label) for kind in KINDS for label in _labels_in(again, kind)}, differing, logs


def _labels_in(tables: Tables, kind: Kind) -> Iterator[str]:
    for table in tables.values():
        if kind is METRIC:
            yield from table.column_names
        elif kind.column in table.column_names:
            yield from table[kind.column].unique().to_pylist()


def check_added_rows(comparison: Comparison, part: Part, files: Mapping[str, bytes]) -> None:
    """Refuse new outputs for a stored part, unless the logs that they are of gave the part's own rows too."""
    from sirv_cli.study.store.edits import keep_outputs

    again = {table: from_bytes(files[table]) for table in ("candidates", "decisions") if table in files}
    outputs = count_rows(again[table] for table in again.keys() - {"candidates"})
    before = {table: keep_outputs(from_bytes(part.read(table)), outputs) for table in again}
    if suspects := find_suspects(before, again, comparison.config, comparison.manifest.later_columns):
        raise _refusal(comparison, suspects)


def _refusal(comparison: Comparison, suspects: Suspects) -> InputError:
    (table, entries, selectors), remedy = suspects, "Use --overwrite to start again, or"
    if table == "decisions":
        labels, names = selectors or [entry.label for entry in entries], {entry.label: entry.name for entry in entries}
        culprit = f"the code of the {'selector' if selectors else 'metric'}{'s' * (len(labels) > 1)} {few(labels)}"
        redo = dict.fromkeys(f"--redo {names.get(label, label)}" for label in labels)
        remedy = f"{' '.join(redo)} computes only those again; or"
    elif table == "recommendations":
        culprit = "the code of recommend"
    else:
        by_kind = itertools.groupby(entries, lambda entry: entry.kind.noun)
        named = [f"the {noun} {few(entry.label for entry in alike)}" for noun, alike in by_kind]
        is_edited = PACKAGE in find_edited(comparison.manifest.code, hash_code(comparison.config))
        culprit = " or ".join(named + ["the package's own code"] * (is_edited or not named))
    refusal = f"{culprit} no longer gives the stored rows, so new ones cannot join them. {remedy} {KEEP_BOTH}"
    if advice := numpy_advice(comparison.manifest):
        refusal = f"{advice} Only if that does not help: {refusal}"
    return InputError(f"{comparison.store.folder}: {refusal}")


def _compute_again(comparison: Comparison, code: StoredCode) -> tuple[Tables, Tables, int]:
    """Return a sample of the logs' rows, as they are stored and as today's code makes them; and how many logs that is."""
    from sirv_cli.study.store.edits import amend, number_logs

    manifest, count = comparison.manifest, 0
    can_recommend = manifest.recommend_revision == recommend_revision(comparison.config)
    batches: list[BatchRows] = []
    stored: dict[str, list[pa.Table]] = {}
    for part, logs in _choose_logs(comparison).items():
        region, tables = manifest.region[part.region], {}
        for table in part.files:
            rows = from_bytes(part.read(table))
            is_checked = np.isin(rows["game"], [region.key(log).game for log in logs])
            tables[table] = amend(rows.filter(is_checked), manifest.amendments)
            stored.setdefault(table, []).append(tables[table])
        of_outputs = [
            tables["decisions"],
            *([tables["recommendations"]] if can_recommend and "recommendations" in tables else []),
        ]
        numbers = [number_logs(rows, region) for rows in of_outputs]
        for log in sorted(logs):
            outputs = count_rows(rows.filter(at == log) for rows, at in zip(of_outputs, numbers, strict=True))
            if task := code.make_task(region.grid, region.key(log), outputs):
                batches += evaluate(task, task.logs)
                count += 1
    before = {table: pa.concat_tables(found, promote_options="default") for table, found in stored.items()}
    return before, as_stored(batches, comparison.config), count


def _choose_logs(comparison: Comparison) -> dict[Part, set[int]]:
    """Return a log for each stored region, set of outputs, regime and n, in the config or not; and as many more as are quick."""
    by_region: dict[int, list[Part]] = {}
    for part in comparison.inventory.parts:
        by_region.setdefault(part.region, []).append(part)
    seconds = max(max(task.seconds_by_size()) for task in comparison.region_tasks.values())
    more = min(int(CHECKING_SECONDS / seconds), MOST_CHECKED_LOGS) // len(by_region)
    chosen: dict[Part, set[int]] = {}
    for number, parts in by_region.items():
        region, first = comparison.manifest.region[number], dict[Any, tuple[Part, int]]()
        for part in parts:
            for log in part.logs[: region.logs_per_game : len(region.grid["repetitions"])]:
                key = region.key(log)
                first.setdefault((frozenset(part.rows), key.logging, key.n), (part, log))
        rng = np.random.default_rng(number)
        at_random = [
            (part := parts[at], part.logs[rng.integers(len(part.logs))]) for at in rng.integers(len(parts), size=more)
        ]
        for part, log in [*first.values(), *at_random]:
            chosen.setdefault(part, set()).add(log)
    return chosen
