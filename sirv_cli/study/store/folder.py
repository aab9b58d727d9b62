"""A study's folder, with its manifest and parts that are either whole or absent.

A part is one Parquet file per table, named `part-REGION-FIRST-END-FINGERPRINT-CHECKSUM.parquet` for its region and the
logs that it holds. Each file appears by a rename, `decisions` last, so the folder listing is the only record of progress.
"""

import io
import json
import math
import os
import re
import time
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, RunError, quote
from sirv_cli.lock import lock_folder
from sirv_cli.paths import replace_file
from sirv_cli.study.outcomes import TABLES
from sirv_cli.study.store.legacy import FORMAT_VERSION, upgrade
from sirv_cli.study.store.manifest import Manifest, Output
from sirv_cli.study.store.regions import Region
from sirv_cli.study.store.tables import from_bytes, parquet_bytes

MANIFEST = "manifest.json"
_MANIFEST_TYPE = TypeAdapter(Manifest)
_RESTORE = "Restore it, or run the study again with --overwrite"
_PART = re.compile(
    r"part-(?P<region>\d+)-(?P<first>\d+)-(?P<end>\d+)(?:-(?P<hash>[0-9a-f]{12}))?-(?P<checksum>[0-9a-f]{8})\.parquet"
)
_WINDOWS_REFUSES = re.compile(
    r'[<>:"|?*]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\.|$)', re.IGNORECASE
)
_SCRATCH = ".writing"
_FLOAT = "$float"  # the manifest spells infinity as {"$float": "inf"}
RENAME_SECONDS = (0.0, 0.01, 0.05, 0.25)  # pauses before the looks at a file that a run may be about to rename
FRESH_SECONDS = 5.0  # a file that was written longer ago is not about to be renamed


class DamagedManifest(InputError):
    """The manifest is ours but cannot be used, so --overwrite may replace it."""


class ForeignManifest(InputError):
    """The manifest belongs to another program."""


class StudyChanged(RunError):
    """A run has removed rows that a reader had counted on."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"{folder}: a run has removed or replaced some of its rows since it was opened; open it again")


class PartName(NamedTuple):
    """What the name of a part's file says."""

    region: int
    logs: range
    fingerprint: str | None
    checksum: str

    @classmethod
    def of(cls, path: Path) -> "PartName":
        """Read the name of one of a store's own files."""
        name = _PART.fullmatch(path.name)
        assert name is not None
        return cls(int(name["region"]), range(int(name["first"]), int(name["end"])), name["hash"], name["checksum"])


@dataclass(frozen=True, eq=False)
class Part:
    """A run of one region's logs, with a file for each table."""

    region: int
    logs: range
    configurations: int
    files: dict[str, Path]
    columns: dict[str, set[str]]
    rows: Counter[Output]  # how many of its configurations had each, when it was listed

    def missing(self, outputs: Iterable[Output]) -> list[Output]:
        """Return those of the outputs that any of its configurations lacks."""
        return [output for output in outputs if self.rows[output] < self.configurations]

    def read(self, table: str) -> bytes:
        """Return one of its files as that is now."""
        if (data := read_intact(self.files[table])[1]) is None:
            raise StudyChanged(self.files[table].parent.parent)
        return data


def read_intact(path: Path) -> tuple[Path, bytes | None]:
    """Return where a part's file is now, and its bytes; or None for those, if it is gone or fails its checksum.

    A run that adds rows to a part replaces the file, and then renames it for its new checksum.
    """
    for pause in RENAME_SECONDS:
        time.sleep(pause)
        if not path.exists():
            successors = path.parent.glob(f"{path.stem.rpartition('-')[0]}-{'[0-9a-f]' * 8}.parquet")
            path = next(successors, path)
        with suppress(FileNotFoundError):
            if _checksum(data := path.read_bytes()) == PartName.of(path).checksum:
                return path, data
            if time.time() - path.stat().st_mtime > FRESH_SECONDS:
                break
    return path, None


@dataclass(frozen=True)
class Store:
    """A store reads and writes one study's folder."""

    folder: Path

    @classmethod
    def find(cls, results: Path, name: str) -> "Store":
        """Return the study's folder, reusing one that differs only in letter case."""
        if results.exists() and not results.is_dir():
            raise InputError(f"{results}: not a folder, so results cannot go there")
        folder = results / name
        if not folder.exists() and results.is_dir():
            folder = next((path for path in results.iterdir() if path.name.casefold() == name.casefold()), folder)
        if not folder.exists() and _WINDOWS_REFUSES.search(name):  # a study that already has such a name goes on
            raise InputError(
                f"name: Windows cannot store a folder called {quote(name)}. "
                'Avoid < > : " | ? *, a final dot, and device names such as CON, NUL and COM1'
            )
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: not a folder, so the study cannot go there")
        if folder.is_symlink() and not folder.resolve().is_relative_to(results.resolve()):
            raise InputError(f"{folder}: a link that leads outside {results}; point --out at the real place")
        return cls(folder)

    def lock(self) -> AbstractContextManager[None]:
        return lock_folder(self.folder, "study")

    def snapshot(self) -> tuple[bytes, list[Path]]:
        """Return something that changes whenever a run writes to the folder."""
        manifest = self.folder / MANIFEST
        return manifest.read_bytes() if manifest.is_file() else b"", self.part_files()

    def read_json(self) -> dict[str, Any] | None:
        """Return the contents of the manifest's file, if there is one and it is of a format that can be read."""
        path = self.folder / MANIFEST
        if not path.exists():
            return None
        try:
            plain = json.loads(path.read_bytes(), object_hook=_read_infinity)
        except ValueError:
            raise DamagedManifest(f"{path}: damaged, not valid JSON. {_RESTORE}") from None
        if not isinstance(plain, dict) or not isinstance(version := plain.get("format_version"), int):
            raise ForeignManifest(f"{path}: not a manifest of sirv; move it, or use another folder")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {version} is newer than this sirv reads ({FORMAT_VERSION}); upgrade sirv"
            )
        return plain

    def parse_manifest(self, plain: dict[str, Any]) -> Manifest:
        try:
            return _MANIFEST_TYPE.validate_python(upgrade(plain))
        except ValidationError as error:
            cause = f"{'.'.join(map(str, error.errors()[0]['loc']))} is missing or wrong"
        except KeyError as error:
            cause = f"{error.args[0]} is missing"
        except (TypeError, ValueError, AttributeError):
            cause = "a value has the wrong type"
        raise DamagedManifest(f"{self.folder / MANIFEST}: damaged, {cause}. {_RESTORE}")

    def write_manifest(self, manifest: Manifest) -> None:
        plain = {
            "format_version": FORMAT_VERSION,
            **_MANIFEST_TYPE.dump_python(manifest),
            "config": manifest.config.to_dict(),
        }
        self._write(self.folder / MANIFEST, json.dumps(_spell_infinity(plain), indent=1).encode() + b"\n")

    def write_part(self, region: Region, logs: range, tables: Mapping[str, bytes]) -> None:
        """Store a new part."""
        stem = "-".join(
            filter(None, [f"part-{region.number:05d}-{logs.start:09d}-{logs.stop:09d}", region.fingerprint])
        )
        for table in (table for table in TABLES if table in tables):
            self._write(self.folder / table / f"{stem}-{_checksum(tables[table])}.parquet", tables[table])

    def game_file(self, sha256: str) -> Path:
        """Return where the study keeps the payoffs of a game that it read from a file."""
        return self.folder / "games" / f"{sha256}.npy"

    def write_game(self, sha256: str, payoffs: Floats) -> None:
        if not self.game_file(sha256).exists():
            np.save(data := io.BytesIO(), payoffs)
            self._write(self.game_file(sha256), data.getvalue())

    def add_rows(self, part: Part, tables: Mapping[str, bytes]) -> None:
        """Add further outputs to a stored part."""
        from sirv_cli.study.store.edits import add_rows  # pyarrow.compute is slow to import

        candidates = from_bytes(part.read("candidates"))
        for table in (table for table in ("recommendations", "decisions") if table in tables):
            joined = add_rows(from_bytes(part.read(table)), from_bytes(tables[table]), candidates)
            self._replace(part, table, parquet_bytes(joined))

    def amend(self, parts: Sequence[Part], manifest: Manifest) -> None:
        """Make a manifest's amendments to every part, and give each all its columns. Doing it twice does no harm."""
        from sirv_cli.study.store.edits import add_columns, amend

        for part in parts:
            for table in list(part.files):
                before = from_bytes(part.read(table))
                after = add_columns(amend(before, manifest.amendments), manifest.columns(table))
                labels = [name for name in manifest.amendments.renamed if name in before.column_names]
                is_same = (after.schema, len(after)) == (
                    before.schema,
                    len(before),
                ) and "metric" not in manifest.amendments.dropped
                if not (is_same and after.select(labels).equals(before.select(labels))):
                    self._replace(part, table, parquet_bytes(after))

    def _replace(self, part: Part, table: str, data: bytes) -> None:
        """Replace a part's file.

        No row is ever there twice, or missing. A kill between the two steps leaves a part that is computed again.
        """
        path = part.files[table]
        self._write(path, data)
        renamed = path.with_name(f"{path.stem.rpartition('-')[0]}-{_checksum(data)}.parquet")
        part.files[table] = replace_file(path, renamed)

    def part_files(self) -> list[Path]:
        """Return every part file, `decisions` first."""
        return [path for table in reversed(TABLES) for path in self._list_files(table) if _PART.fullmatch(path.name)]

    def foreign_files(self) -> list[Path]:
        """Return the files that are no parts, but that pandas would read with `decisions`."""
        return [path for path in self._list_files("decisions") if not _PART.fullmatch(path.name)]

    def _list_files(self, table: str) -> list[Path]:
        folder = self.folder / table
        return sorted(path for path in folder.iterdir() if path.name[0] not in "._") if folder.is_dir() else []

    def _write(self, path: Path, data: bytes) -> None:
        scratch = self.folder / _SCRATCH
        try:
            with scratch.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            path.parent.mkdir(exist_ok=True)
            replace_file(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)


def name_some(paths: list[Path], most: int = 3) -> str:
    """Name some part files, for a message."""
    names = ", ".join(f"{path.parent.name}/{path.name}" for path in paths[:most])
    return names + (f" and {len(paths) - most:,} more" if len(paths) > most else "")


def _spell_infinity(plain: Any) -> Any:
    """Return data without an infinite number, which JSON does not have."""
    if isinstance(plain, dict):
        return {key: _spell_infinity(value) for key, value in plain.items()}
    if isinstance(plain, list | tuple):
        return list(map(_spell_infinity, plain))
    return {_FLOAT: str(plain)} if isinstance(plain, float) and not math.isfinite(plain) else plain


def _read_infinity(mapping: dict[str, Any]) -> Any:
    return float(mapping[_FLOAT]) if _FLOAT in mapping else mapping


def _checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"
