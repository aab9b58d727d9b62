"""What a study's folder holds: which files are whole parts of it, and which of the config's rows those have.

Folders get copied over one another, and are read while a run writes, so nothing is taken on trust.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from sirv_cli.study.store.folder import TABLES, Part, PartName, Store, intact
from sirv_cli.study.store.labels import descriptions
from sirv_cli.study.store.regions import Manifest, Region, StudyLayout
from sirv_cli.study.store.tables import Contents, RowCounts, from_bytes


@dataclass
class Inventory:
    """A folder's files, sorted by what is to be done with them."""

    parts: list[Part] = field(default_factory=list)  # whole, in the grid's order
    damaged: list[Path] = field(default_factory=list)  # files that fail their checksum or lack a companion
    repeats: list[Path] = field(default_factory=list)  # intact parts whose rows a part that is kept holds too
    rivals: list[Path] = field(default_factory=list)  # intact parts with different rows for the same configurations
    disputed: set[str] = field(default_factory=set)  # the selectors in which those differ, or else the tables
    strays: list[Path] = field(default_factory=list)  # intact files of another study, or of more games
    leftovers: list[Path] = field(default_factory=list)  # the other files of damaged, repeated or half-stored parts
    foreign: list[Path] = field(default_factory=list)  # not ours, but pandas would read them with `decisions`


def take_inventory(store: Store, manifest: Manifest) -> Inventory:
    """Check every file against the checksum in its name, and against the manifest."""
    found, layout = Inventory(foreign=store.foreign_files()), StudyLayout.of(manifest)
    by_logs: dict[tuple[int, int, int], list[Path]] = {}
    for path in store.part_files():
        name = PartName.of(path)
        by_logs.setdefault((name.region, name.logs.start, name.logs.stop), []).append(path)
    whole = [part for logs in sorted(by_logs) if (part := _part_of(by_logs[logs], manifest, layout, found))]
    found.parts = _without_overlaps(whole, manifest, layout, found)
    return found


def _part_of(paths: list[Path], manifest: Manifest, layout: StudyLayout, found: Inventory) -> Part | None:
    """Return the part that the files of some logs make, if they make one. The files that it does not take go in `found`."""
    name, is_broken = PartName.of(paths[0]), False
    copies: dict[str, dict[Path, bytes]] = {}  # by table
    for listed in paths:
        path, data = intact(listed)
        if data is None:
            is_broken = True
            if path.exists():
                found.damaged.append(path)
        elif _belongs(path, data, manifest, layout):
            copies.setdefault(path.parent.name, {})[path] = data
        else:
            found.strays.append(path)
    if not copies.keys() >= _needed_tables(manifest):
        for table in copies:
            (found.damaged if table == "decisions" and not is_broken else found.leftovers).extend(copies[table])
        return None
    chosen = {table: _best_copy(files, manifest, layout, found) for table, files in copies.items()}
    files = {table: path for table, path in chosen.items() if path is not None}
    if len(files) < len(chosen):
        return None
    rows = RowCounts.in_files({table: copies[table][path] for table, path in files.items()})
    return Part(name.region, name.logs, files, rows.amended(manifest.get("amendments", {})))


def _needed_tables(manifest: Manifest) -> set[str]:
    optional = {"resources": "isolate", "recommendations": "recommend"}  # a table, and the config key that adds it
    return {table for table in TABLES if table not in optional or manifest["config"].get(optional[table])}


def _belongs(path: Path, data: bytes, manifest: Manifest, layout: StudyLayout) -> bool:
    """Return whether a file is one of this study's. Format 1 has no mark in the name, so there its rows are checked."""
    name = PartName.of(path)
    region = layout.regions.get(name.region)
    if region is None or region.mark != name.mark:
        return False
    if name.logs.stop > region.logs_per_game * manifest.get("stored_games", layout.games):
        return False
    try:
        return name.mark is not None or _holds_expected_rows(path, from_bytes(data), region, manifest, layout)
    except (pa.ArrowException, KeyError):
        return False


def _holds_expected_rows(path: Path, table: pa.Table, region: Region, manifest: Manifest, layout: StudyLayout) -> bool:
    config, logs = manifest["config"], PartName.of(path).logs
    families = [layout.families[family] for family in region.box["families"]]
    crossed: dict[str, Sequence[Any]] = {  # every log has one row for each combination of these
        "seed": [str(region.box["seeds"][0])],
        "players": [len(families[0]["actions"])],
        "family": [family["label"] for family in families],
        **{key: region.box[key] for key in ("sampler", "noise", *region.settings)},
    }
    if path.parent.name == "decisions":
        crossed |= {"scope": config["scopes"], "selector": config["selectors"]}
    keys = list(map(region.key, logs))
    expected = crossed | dict(zip(keys[0]._fields, zip(*keys, strict=True), strict=True))
    ranks = {int(name.rpartition("_")[2]) for name in table.column_names if name[-1].isdigit()}
    return (
        len(table) == len(logs) * math.prod(map(len, crossed.values()))
        and (path.parent.name == "resources" or ranks == set(config["method"]["ranks"]))
        and all(set(table[name].unique().to_pylist()) == set(values) for name, values in expected.items())
    )


def _best_copy(copies: dict[Path, bytes], manifest: Manifest, layout: StudyLayout, found: Inventory) -> Path | None:
    """Return the fullest of the files of one table and the same logs; or None, if their rows differ."""
    if len(copies) == 1:
        return next(iter(copies))
    tables = {path: _as_amended(data, manifest) for path, data in copies.items()}
    labels = descriptions(manifest) | {"family": {facts["label"]: facts for facts in layout.families.values()}}

    def merit(path: Path) -> tuple[bool, int]:
        table = tables[path]
        columns = (column for column in labels if column in table.column_names)
        return all(labels[column].keys() >= set(table[column].unique().to_pylist()) for column in columns), len(table)

    best = max(tables, key=merit)
    others = [path for path in tables if path != best]
    if disputed := {name for path in others for name in _disputes(tables[best], tables[path], best.parent.name)}:
        found.rivals += copies
        found.disputed |= disputed
        return None
    found.repeats += others
    return best


def _without_overlaps(parts: list[Part], manifest: Manifest, layout: StudyLayout, found: Inventory) -> list[Part]:
    """Of two parts that share a log, keep the first if their rows agree, and otherwise neither."""
    spans = [
        (region.number, logs.start, logs.stop, at)
        for at, part in enumerate(parts)
        for region, logs in layout.spans(part.region, part.logs)
    ]
    repeats, rivals = set[int](), set[int]()
    earlier: list[tuple[int, int, int, int]] = []  # the spans that reach the start of this one
    for span in sorted(spans):
        region, start, _, at = span
        earlier = [one for one in earlier if one[0] == region and one[2] > start]
        for *_, other in earlier:
            if other not in repeats:
                repeats.add(at)
            for table in parts[at].files:
                first, second = (_as_amended(parts[one].read(table), manifest) for one in (other, at))
                if disputed := _disputes(first, second, table):
                    rivals |= {other, at}
                    found.disputed |= disputed
        earlier.append(span)
    found.rivals += [parts[at].files["decisions"] for at in sorted(rivals)]
    for at in sorted(repeats - rivals):
        found.repeats.append(parts[at].files.pop("decisions"))
        found.leftovers += parts[at].files.values()
    return [part for at, part in enumerate(parts) if at not in repeats and at not in rivals]


def _as_amended(data: bytes, manifest: Manifest) -> pa.Table:
    from sirv_cli.study.store.edits import amended

    return amended(from_bytes(data), **manifest.get("amendments", {}))


def _disputes(first: pa.Table, second: pa.Table, table: str) -> set[str]:
    """Return the selectors whose rows differ in two files of decisions; or of another table, its name if any row does."""
    from sirv_cli.study.store.edits import compared

    if table == "decisions":
        return {selector for selector, agrees in compared(first, second, "selector").items() if not agrees}
    return set() if table == "resources" or all(compared(first, second, "family").values()) else {table}


@dataclass(frozen=True)
class Piece:
    """The logs of a part that lie in one region of the config's grid, and the rows that all their configurations have."""

    part: Part
    region: Region
    logs: range
    contents: Contents

    @property
    def configurations(self) -> int:
        return len(self.logs) * self.region.configurations_per_log


@dataclass(frozen=True)
class Holdings:
    """The stored parts, measured against the config."""

    pieces: list[Piece]
    done: int  # the config's configurations that have all their rows
    rows_outside: int  # of decisions and recommendations
    configurations_outside: int

    @classmethod
    def of(cls, parts: Sequence[Part], manifest: Manifest) -> "Holdings":
        """Measure these parts against the manifest's config."""
        layout, wanted = StudyLayout.of(manifest), Contents.described(manifest["config"])
        pieces, rows, configurations = [], 0, 0
        for part in parts:
            rows += part.rows.total()
            configurations += len(part.logs) * layout.regions[part.region].configurations_per_log
            for piece, counts in _pieces_of(part, manifest, layout):
                pieces.append(piece)
                rows, configurations = rows - counts.total(wanted), configurations - piece.configurations
        done = sum(piece.configurations for piece in pieces if not wanted.less(piece.contents))
        return cls(pieces, done, rows, configurations)

    @property
    def outside(self) -> str:
        """In words, how much is stored outside the config; or nothing."""
        if not (self.rows_outside or self.configurations_outside):
            return ""
        whole = f", with {self.configurations_outside:,} whole configurations," if self.configurations_outside else ""
        return f"{self.rows_outside:,} stored rows{whole} lie outside the config"


def _pieces_of(part: Part, manifest: Manifest, layout: StudyLayout) -> Iterator[tuple[Piece, RowCounts]]:
    for region, span in layout.spans(part.region, part.logs):
        logs = range(span.start, min(span.stop, layout.games * region.logs_per_game))
        if not logs or region.number not in layout.asked_regions:
            continue
        counts = part.rows
        if (region.number, logs) != (part.region, part.logs):
            from sirv_cli.study.store.edits import only_box

            tables = {name: _as_amended(part.read(name), manifest) for name in RowCounts.TABLES if name in part.files}
            counts = RowCounts.in_tables({name: only_box(table, region.box, layout) for name, table in tables.items()})
        yield Piece(part, region, logs, counts.held_by(len(logs) * region.configurations_per_log)), counts
