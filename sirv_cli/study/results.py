"""Reading stored studies back, whole parts only."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.errors import InputError
from sirv_cli.study.amending import amended
from sirv_cli.study.store import MANIFEST, ForeignManifest, Inventory, Part, Store, name_some
from sirv_cli.study.tables import Contents


@dataclass(frozen=True)
class Results:
    """One stored study. Its tables are read on first use; docs/results.md describes their columns.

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

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config, as plain data."""
        return self.manifest["config"]

    @property
    def configurations(self) -> int:
        """How many the config asks for."""
        return self.manifest["configurations"]

    @cached_property
    def done(self) -> int:
        """How many configurations have all their rows."""
        wanted = Contents.described(self.config)
        whole = (part for part in self.inventory.parts if wanted.less(part.contents or wanted) == Contents())
        return sum(_count_rows(part.files["candidates"]) for part in whole)

    @property
    def finished(self) -> bool:
        """Whether every configuration is stored."""
        return self.done == self.configurations

    @property
    def problems(self) -> list[str]:
        """What a reader of the tables should know: parts that were left out, and missing rows."""
        unfinished = f"{self.name} is unfinished: {self.done:,} of {self.configurations:,} configurations"
        return self.faults + [unfinished] * (not self.finished)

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
        tables = [
            self.read_part(part, table, columns, categories) for part in self.inventory.parts if table in part.files
        ]
        if not tables:
            return pd.DataFrame()
        frame = pa.concat_tables(tables).to_pandas(split_blocks=columns is not None)  # lean, but may be read-only
        del tables
        pa.default_memory_pool().release_unused()
        return frame

    def read_part(self, part: Part, table: str, columns: Sequence[str] | None, categories: Sequence[str]) -> pa.Table:
        """Return one `part` of the inventory's table, as an Arrow table."""
        # pyarrow gets the bytes and not the name, which it would take for a URI if it held a colon.
        file = pq.ParquetFile(pa.BufferReader(part.files[table].read_bytes()), read_dictionary=list(categories))
        if not (waiting := self.manifest.get("amendments")):
            return file.read(columns, use_threads=False)
        found = amended(file.read(use_threads=False), **waiting)  # a run was stopped before it had made them
        if "family" in categories:
            at = found.column_names.index("family")
            found = found.set_column(at, "family", found["family"].cast(pa.string()).dictionary_encode())
        return found.select(columns or found.column_names)


def _count_rows(path: Path) -> int:
    with path.open("rb") as file:
        return pq.read_metadata(file).num_rows


def find_studies(path: Path) -> list[Results]:
    """Return the studies in a results folder, or the one study whose folder this is."""
    if not path.is_dir():
        raise InputError(f"{path}: {'not a folder' if path.exists() else 'no such folder'}")
    folders = [path] if (path / MANIFEST).exists() else sorted(child for child in path.iterdir() if child.is_dir())
    studies = []
    for store in map(Store, folders):
        try:
            manifest = store.manifest()
        except ForeignManifest:
            manifest = None
        if manifest is not None:
            inventory = store.inventory(manifest)
            studies.append(Results(store.folder.resolve().name, store.folder, manifest, inventory))
        elif store.own_files():
            raise InputError(
                f"{store.folder}: holds results but no {MANIFEST} of sirv; restore it, or run with --overwrite"
            )
    if not studies:
        raise InputError(f"{path}: holds no results. Make some with: sirv run factorial --out {path}")
    return studies
