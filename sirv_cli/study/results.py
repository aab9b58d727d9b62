"""Reading stored studies back, whole parts only."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sirv_cli.errors import InputError
from sirv_cli.study.store.edits import amended, only_box, only_contents
from sirv_cli.study.store.folder import MANIFEST, ForeignManifest, Part, Store, StudyChanged, intact, name_some
from sirv_cli.study.store.inventory import Holdings, Inventory, take_inventory
from sirv_cli.study.store.labels import label_changes
from sirv_cli.study.store.regions import StudyLayout
from sirv_cli.study.store.tables import Contents, RowCounts, from_bytes

LOOKS = 5  # at a study whose manifest a run keeps changing


@dataclass(frozen=True)
class Results:
    """One stored study, as it was when it was loaded. Its tables are read on first use; docs/results.md has their columns.

    Attributes:
        name: The name of its folder.
        folder: Where it is.
        manifest: The contents of manifest.json.
        inventory: Its part files, and those that were left out.
    """

    name: str
    folder: Path
    manifest: dict[str, Any] = field(repr=False)
    inventory: Inventory = field(repr=False)
    _is_whole: bool = field(default=True, repr=False)  # whether its tables have the rows outside its config too

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config, as plain data."""
        return self.manifest["config"]

    @property
    def configurations(self) -> int:
        """How many the config asks for."""
        return self.manifest["configurations"]

    @property
    def done(self) -> int:
        """How many of those have all their rows."""
        return self._holdings.done

    @cached_property
    def _holdings(self) -> Holdings:
        return Holdings.of(self.inventory.parts, self.manifest)

    @cached_property
    def _layout(self) -> StudyLayout:
        return StudyLayout.of(self.manifest)

    @cached_property
    def within_config(self) -> "Results":
        """The study without any stored rows that its config no longer asks for. The report is of this."""
        return replace(self, _is_whole=False)

    @property
    def has_rows(self) -> bool:
        """Whether any of the config's configurations is stored."""
        return bool(self._holdings.pieces)

    @property
    def half_stored(self) -> set[tuple[str, str]]:
        """The config's pairs of a scope and a selector that some stored configuration lacks."""
        wanted = Contents.described(self.config)
        return {rule for piece in self._holdings.pieces for rule in wanted.less(piece.contents).rules}

    @property
    def finished(self) -> bool:
        """Whether every configuration is stored."""
        return self.done == self.configurations

    @property
    def problems(self) -> list[str]:
        """What a reader of the tables should know: parts that were left out, missing rows, and rows outside the config."""
        unfinished = f"{self.name} is unfinished: {self.done:,} of {self.configurations:,} configurations"
        found = self.faults if self.finished else [*self.faults, unfinished]
        if self._holdings.outside:
            fate = "its tables have them" if self._is_whole else "they are left out here"
            found.append(f"{self.name}: {self._holdings.outside}; {fate}")
        return found

    @property
    def faults(self) -> list[str]:
        """Those of the `problems` that are about parts which were left out."""
        found = [
            f"{self.name}: {path.relative_to(self.folder)} is damaged and was left out; `sirv run` computes it again"
            for path in self.inventory.damaged
        ]
        if strays := self.inventory.strays:
            found.append(f"{self.name}: left out, as not from the study in its manifest: {name_some(strays)}")
        if repeats := self.inventory.repeats:
            found.append(f"{self.name}: left out, as other parts hold the same rows: {name_some(repeats)}")
        if rivals := self.inventory.rivals:
            found.append(f"{self.name}: left out, as they have different rows for the same logs: {name_some(rivals)}")
        return found

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """One row per configuration, scope and selector."""
        return self.read("decisions")

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """One row per configuration, with the truth about each rank."""
        return self.read("candidates")

    @cached_property
    def resources(self) -> pd.DataFrame:
        """With `isolate`, each configuration's time and memory."""
        return self.read("resources")

    @cached_property
    def recommendations(self) -> pd.DataFrame:
        """With `recommend`, one row per configuration, gap and method."""
        return self.read("recommendations")

    def read(self, table: str, columns: Sequence[str] | None = None, categories: Sequence[str] = ()) -> pd.DataFrame:
        """Return the `table` of this name, or some of its `columns`. Text columns in `categories` take far less memory."""
        tables = list(self.read_parts(table, columns, categories))
        if not tables:
            return pd.DataFrame()
        frame = pa.concat_tables(tables).to_pandas(split_blocks=columns is not None)  # lean, but may be read-only
        del tables
        pa.default_memory_pool().release_unused()
        return frame

    def read_parts(self, table: str, columns: Sequence[str] | None, categories: Sequence[str]) -> Iterator[pa.Table]:
        """Yield what `read` returns a part at a time, as Arrow tables."""
        parts = self.inventory.parts if self._is_whole else dict.fromkeys(one.part for one in self._holdings.pieces)
        return (self.read_part(part, table, columns, categories) for part in parts if table in part.files)

    def read_part(self, part: Part, table: str, columns: Sequence[str] | None, categories: Sequence[str]) -> pa.Table:
        """Return one `part` of the inventory's table, as an Arrow table."""
        path, data = intact(part.files[table])
        if data is None:
            raise StudyChanged(self.folder)
        waiting = self.manifest.get("amendments", {})  # a run was stopped before it had made them
        is_cut = not self._is_whole and self._holdings.outside
        if path == part.files[table] and not waiting and not is_cut:
            return from_bytes(data, columns, categories)
        rows = amended(from_bytes(data, None, categories), **waiting)
        if path != part.files[table]:
            rows = self._as_when_loaded(rows, part, table)
        if is_cut:
            rows = only_contents(only_box(rows, self._layout.asked, self._layout), Contents.described(self.config))
        return rows.select(columns or rows.column_names)

    def _as_when_loaded(self, rows: pa.Table, part: Part, table: str) -> pa.Table:
        """Return the rows of a part that a run has rewritten, without what it has added and under their earlier labels."""
        labels = label_changes(Store(self.folder).manifest() or self.manifest, self.manifest)
        rows = only_contents(amended(rows, renamed=labels), part.contents)
        if table == "decisions" and part.rows.decisions - RowCounts.in_tables({table: rows}).decisions:
            raise StudyChanged(self.folder)
        return rows


def _opened(store: Store) -> Results | None:
    """Return the study in a folder, if there is one. Its parts are listed under a manifest that held all the while."""
    try:
        manifest, study = store.manifest(), None
    except ForeignManifest:
        return None
    for _ in range(LOOKS):
        if manifest is None or (study and study.manifest == manifest):
            break
        study = Results(store.folder.resolve().name, store.folder, manifest, take_inventory(store, manifest))
        manifest = store.manifest()
    return study


def find_studies(path: Path) -> list[Results]:
    """Return the studies in a results folder, or the one study whose folder this is."""
    if not path.is_dir():
        raise InputError(f"{path}: {'not a folder' if path.exists() else 'no such folder'}")
    folders = [path] if (path / MANIFEST).exists() else sorted(child for child in path.iterdir() if child.is_dir())
    studies = []
    for store in map(Store, folders):
        if study := _opened(store):
            studies.append(study)
        elif store.part_files():
            raise InputError(
                f"{store.folder}: holds results but no {MANIFEST} of sirv; restore it, or run with --overwrite"
            )
    if not studies:
        raise InputError(f"{path}: holds no results. Make some with: sirv run factorial --out {path}")
    return studies
