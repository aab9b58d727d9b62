"""What a study's folder holds: which files are whole parts of it, and which of the config's rows those have.

Folders get copied over one another, and are read while a run writes, so nothing is taken on trust.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa

from sirv_cli.errors import few
from sirv_cli.study.outcomes import TABLES
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, METRIC, SELECTOR, Kind
from sirv_cli.study.store.folder import Part, PartName, Store, read_intact
from sirv_cli.study.store.legacy import has_rows_of
from sirv_cli.study.store.manifest import Amendments, Failure, Manifest, Renamed
from sirv_cli.study.store.tables import OUTPUT_COLUMNS, amend_counts, count_rows, from_bytes, summarise


@dataclass
class Inventory:
    """A folder's files, sorted by what is to be done with them, and measured against the manifest's config."""

    manifest: Manifest = field(repr=False)
    parts: list[Part] = field(default_factory=list)  # whole, in the grid's order
    damaged: list[Path] = field(default_factory=list)  # files that fail their checksum or lack a companion
    repeats: list[Path] = field(default_factory=list)  # intact parts whose rows a part that is kept holds too
    rivals: list[Path] = field(default_factory=list)  # intact parts with different rows for the same configurations
    disputed: set[str] = field(default_factory=set)  # the selectors in which those differ, or else the tables
    strays: list[Path] = field(default_factory=list)  # intact files of another study, or of more games
    leftovers: list[Path] = field(default_factory=list)  # the other files of damaged, repeated or half-stored parts
    foreign: list[Path] = field(default_factory=list)  # not ours, but pandas would read them with `decisions`

    @cached_property
    def in_config(self) -> list[Part]:
        """The parts, cut to the config's regions and games. One may appear as several, with the same files."""
        return [inner for part in self.parts for inner in _cut_to_config(part, self.manifest)]

    @cached_property
    def complete(self) -> list[Part]:
        """Those of them that have every output."""
        return [part for part in self.in_config if not part.missing(self.manifest.config.outputs)]

    @property
    def done(self) -> int:
        """How many of the config's configurations have all their rows."""
        return sum(part.configurations for part in self.complete)

    @cached_property
    def outside(self) -> str:
        """In words, how much is stored outside the config; or nothing."""
        outputs = [output for output in self.manifest.config.outputs if not output.metric]
        rows = sum(count for part in self.parts for output, count in part.rows.items() if not output.metric)
        rows -= sum(part.rows[output] for part in self.in_config for output in outputs)
        configurations = sum(part.configurations for part in self.parts) - sum(
            part.configurations for part in self.in_config
        )
        whole = f", with {configurations:,} whole configurations," if configurations else ""
        return f"{rows:,} stored rows{whole} lie outside the config" if rows or configurations else ""

    @cached_property
    def failures(self) -> list[Failure]:
        """The failures of the config's logs that have not been computed since."""
        regions, games = self.manifest.regions_in_config, self.manifest.config.games
        return [
            failure
            for failure in self.manifest.failures
            if failure.region in regions
            and regions[failure.region].key(failure.log).game < games
            and not any(part.region == failure.region and failure.log in part.logs for part in self.complete)
        ]

    @cached_property
    def failed(self) -> list[Part]:
        """The stored logs on which an output that was added later has failed. Each is a part of its own in `in_config`."""
        logs = {(failure.region, failure.log) for failure in self.failures}
        return [part for part in self.in_config if (part.region, part.logs.start) in logs]

    @cached_property
    def reported(self) -> list[Part]:
        """The config's other parts. A fresh run would have stored no row of a log that failed."""
        return [part for part in self.in_config if part not in self.failed]

    @property
    def outdated(self) -> list[str]:
        """For each kind of plug-in, a sentence on any labels whose rows today's code is not known to give."""
        sentences = []
        for kind in KINDS:
            if labels := [member.label for member in self.manifest.members_of(kind) if member.is_outdated]:
                remedy = f"; --redo {labels[0]} removes them" if kind in (SELECTOR, METRIC) else ""
                sentences.append(
                    f"the rows of the {kind.noun} {few(labels)} are from an earlier version of its code or data "
                    f"than the rest, so do not compare them{remedy}"
                )
        return sentences

    @property
    def lacking_columns(self) -> set[str]:
        """The columns that some part was stored without."""
        columns = {table: self.manifest.columns(table).keys() for table in TABLES}
        return {name for part in self.parts for table, names in part.columns.items() for name in columns[table] - names}

    def relabel(self, manifest: Manifest, renamed: Renamed) -> "Inventory":
        """Return the same files under a manifest that spells some labels otherwise."""
        changes = Amendments().compose(renamed, {})
        parts = [replace(part, rows=amend_counts(part.rows, changes)) for part in self.parts]
        return replace(self, manifest=manifest, parts=parts)

    def values_with_rows(self, axis: str) -> set[Any]:
        """Return the values of an axis of the grid that may have stored rows."""
        return {
            value
            for number in {part.region for part in self.parts}
            for value in self.manifest.region[number].grid[axis]
        }

    def labels_with_rows(self, kind: Kind) -> set[str]:
        """Return the labels of a kind of plug-in that may have stored rows. With rival parts about, any may."""
        if self.rivals:
            return {member.label for member in self.manifest.members_of(kind)}
        if kind in (SELECTOR, METRIC):
            return {getattr(output, kind.column) for part in self.parts for output in part.rows}
        return {value[0] if kind is FAMILY else value for value in self.values_with_rows(kind.key)}


def take_inventory(store: Store, manifest: Manifest) -> Inventory:
    """Check every file against the checksum in its name, and against the manifest."""
    found = Inventory(manifest, foreign=store.foreign_files())
    by_logs: dict[tuple[int, int, int], list[Path]] = {}
    for path in store.part_files():
        name = PartName.of(path)
        by_logs.setdefault((name.region, name.logs.start, name.logs.stop), []).append(path)
    found.parts = _drop_overlaps([part for logs in sorted(by_logs) if (part := _assemble(by_logs[logs], found))], found)
    return found


def _assemble(paths: list[Path], found: Inventory) -> Part | None:
    """Return the part that the files of some logs make, if they make one. The files that it does not take go in `found`."""
    manifest, name, is_broken = found.manifest, PartName.of(paths[0]), False
    copies: dict[str, dict[Path, bytes]] = {}  # by table
    for listed in paths:
        path, data = read_intact(listed)
        if data is None:
            is_broken = True
            found.damaged += [path] if path.exists() else []
        elif _belongs(path, data, manifest):
            copies.setdefault(path.parent.name, {})[path] = data
        else:
            found.strays.append(path)
    optional = {"resources": manifest.config.isolate, "recommendations": manifest.config.recommend}
    if any(optional.get(table, True) and table not in copies for table in TABLES):
        for table in copies:
            (found.damaged if table == "decisions" and not is_broken else found.leftovers).extend(copies[table])
        return None
    files = {table: best for table in copies if (best := _best_copy(copies[table], found))}
    if len(files) < len(copies):
        return None
    columns, rows = summarise({table: copies[table][path] for table, path in files.items()}, manifest.amendments)
    configurations = len(name.logs) * manifest.region[name.region].configurations_per_log
    return Part(name.region, name.logs, configurations, files, columns, rows)


def _belongs(path: Path, data: bytes, manifest: Manifest) -> bool:
    """Return whether a file is one of this study's."""
    name = PartName.of(path)
    region = manifest.region.get(name.region)
    if (
        not region
        or region.fingerprint != name.fingerprint
        or name.logs.stop > region.logs_per_game * manifest.stored_games
    ):
        return False
    try:
        return name.fingerprint is not None or has_rows_of(from_bytes(data), region, name.logs, manifest)
    except (pa.ArrowException, KeyError):
        return False


def _best_copy(copies: dict[Path, bytes], found: Inventory) -> Path | None:
    """Return the fullest of the files of one table and the same logs; or None, if their rows differ."""
    if len(copies) == 1:
        return next(iter(copies))
    tables = {path: _as_amended(data, found.manifest) for path, data in copies.items()}
    labels = found.manifest.labels

    def merit(path: Path) -> tuple[bool, int, int]:
        table = tables[path]
        columns = (column for column in labels if column in table.column_names)
        is_current = all(set(table[column].unique().to_pylist()).issubset(labels[column]) for column in columns)
        return is_current, len(table), table.num_columns

    best = max(tables, key=merit)
    others = [path for path in tables if path != best]
    if disputed := {name for path in others for name in _disputes(tables[best], tables[path], best.parent.name, found)}:
        found.rivals += copies
        found.disputed |= disputed
        return None
    found.repeats += others
    return best


def _drop_overlaps(parts: list[Part], found: Inventory) -> list[Part]:
    """Of two parts that share a log, keep the first if their rows agree, and otherwise neither."""
    manifest = found.manifest
    spans = [
        (region.number, logs.start, logs.stop, at)
        for at, part in enumerate(parts)
        for region, logs in manifest.locate(manifest.region[part.region], part.logs)
    ]
    repeats, rivals = set[int](), set[int]()
    earlier: list[tuple[int, int, int, int]] = []  # the spans that reach the start of this one
    for span in sorted(spans):
        region, start, _, at = span
        earlier = [before for before in earlier if before[0] == region and before[2] > start]
        for *_, other in earlier:
            if other not in repeats:
                repeats.add(at)
            for table in parts[at].files:
                first, second = (_as_amended(parts[place].read(table), manifest) for place in (other, at))
                if disputed := _disputes(first, second, table, found):
                    rivals |= {other, at}
                    found.disputed |= disputed
        earlier.append(span)
    found.rivals += [parts[at].files["decisions"] for at in sorted(rivals)]
    for at in sorted(repeats - rivals):
        found.repeats.append(parts[at].files.pop("decisions"))
        found.leftovers += parts[at].files.values()
    return [part for at, part in enumerate(parts) if at not in repeats and at not in rivals]


def _as_amended(data: bytes, manifest: Manifest) -> pa.Table:
    from sirv_cli.study.store.edits import amend

    return amend(from_bytes(data), manifest.amendments)


def _disputes(first: pa.Table, second: pa.Table, table: str, found: Inventory) -> set[str]:
    """Return the selectors whose rows differ in two files of decisions; or of another table, its name if any row does."""
    from sirv_cli.study.store.edits import find_differences

    differences = find_differences(first, second, found.manifest.later_columns)
    differing = differences[differences.any(axis=1)]
    if table == "decisions":
        return set(differing.index.get_level_values("selector"))
    return {table} if len(differing) and table != "resources" else set()


def _cut_to_config(part: Part, manifest: Manifest) -> Iterator[Part]:
    """Yield what a part has of each of the config's regions. If it lacks an output, each log that failed stands alone."""
    failures = manifest.failures if part.missing(manifest.config.outputs) else []
    for region, span in manifest.locate(manifest.region[part.region], part.logs):
        logs = range(span.start, min(span.stop, manifest.config.games * region.logs_per_game))
        if not logs or region.number not in manifest.regions_in_config:
            continue
        failed = [failure.log for failure in failures if failure.region == region.number and failure.log in logs]
        if (region.number, logs) == (part.region, part.logs) and not failed:
            yield part
            continue
        from sirv_cli.study.store.edits import number_logs

        tables = [_as_amended(part.read(table), manifest) for table in OUTPUT_COLUMNS if table in part.files]
        numbers = [number_logs(table, region) for table in tables]
        for start, stop in pairwise(sorted({logs.start, logs.stop, *failed, *(log + 1 for log in failed)})):
            rows = count_rows(
                table.filter((start <= log) & (log < stop)) for table, log in zip(tables, numbers, strict=True)
            )
            configurations = (stop - start) * region.configurations_per_log
            yield replace(part, region=region.number, logs=range(start, stop), configurations=configurations, rows=rows)
