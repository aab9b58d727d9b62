"""A study's folder: its manifest, and parts that are either whole or absent.

A part is one Parquet file per table, named `part-LANE-FIRST-END-FINGERPRINT-CHECKSUM.parquet` for the logs that it
holds and the block that it belongs to; format 1 has no fingerprint. Each file appears by a rename, `decisions` last, so
the folder listing is the only record of progress that is needed.
"""

import json
import os
import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sirv_cli.errors import InputError, quote
from sirv_cli.study.blocks import Manifest
from sirv_cli.study.lock import holding
from sirv_cli.study.membership import belongs
from sirv_cli.study.tables import Contents, parquet_bytes

FORMAT_VERSION = 4  # that of a new study, and the newest that can be read
MANIFEST = "manifest.json"
TABLES = ("resources", "recommendations", "candidates", "decisions")  # in the order of writing
_PART = re.compile(
    r"part-(?P<subgrid>\d+)-(?P<first>\d+)-(?P<end>\d+)(?:-(?P<mark>[0-9a-f]{12}))?-(?P<checksum>[0-9a-f]{8})\.parquet"
)
_CONFIG_KEYS = {*("games", "logging", "n", "repetitions", "seeds", "sampler", "noise", "method", "selectors", "scopes")}
_WINDOWS_REFUSES = re.compile(
    r'[<>:"|?*]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\.|$)', re.IGNORECASE
)
_SCRATCH = ".writing"


class DamagedManifest(InputError):
    """The manifest is ours but cannot be used, so --overwrite may replace it."""


class ForeignManifest(InputError):
    """The manifest belongs to another program."""


@dataclass(frozen=True)
class Part:
    subgrid: int
    logs: range
    files: dict[str, Path]
    contents: Contents | None = None  # from format 4; before it, a part has all that its config asks for


@dataclass
class Inventory:
    parts: list[Part] = field(default_factory=list)  # whole, in the grid's order
    damaged: list[Path] = field(default_factory=list)  # files that fail their checksum or lack a companion
    repeats: list[Path] = field(default_factory=list)  # intact parts whose rows an earlier part holds too
    strays: list[Path] = field(default_factory=list)  # intact files of another study, or of more games
    leftovers: list[Path] = field(default_factory=list)  # the other files of damaged, repeated or half-stored parts
    foreign: list[Path] = field(default_factory=list)  # not ours, but pandas would read them with `decisions`

    def done(self) -> dict[int, list[range]]:
        by_subgrid: dict[int, list[range]] = {}
        for part in self.parts:
            by_subgrid.setdefault(part.subgrid, []).append(part.logs)
        return by_subgrid


@dataclass(frozen=True)
class Store:
    """A store reads and writes one study's folder."""

    folder: Path

    @classmethod
    def named(cls, results: Path, name: str) -> "Store":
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

    def locked(self) -> AbstractContextManager[None]:
        return holding(self.folder, "study")

    def manifest(self) -> dict[str, Any] | None:
        path = self.folder / MANIFEST
        if not path.exists():
            return None
        advice = "Restore it, or run the study again with --overwrite"
        try:
            manifest = json.loads(path.read_bytes())
        except ValueError:
            raise DamagedManifest(f"{path}: damaged, not valid JSON. {advice}") from None
        if not isinstance(manifest, dict) or not isinstance(manifest.get("format_version"), int):
            raise ForeignManifest(f"{path}: not a manifest of sirv; move it, or use another folder")
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {manifest['format_version']} is newer than this sirv reads "
                f"({FORMAT_VERSION}); upgrade sirv"
            )
        for key, kind in (("config", dict), ("versions", dict), ("families", list), ("configurations", int)):
            if not isinstance(manifest.get(key), kind):
                raise DamagedManifest(f"{path}: damaged, {key} is missing. {advice}")
        for key, kind in (("blocks", list), ("code", dict)) if manifest["format_version"] >= 4 else ():
            if not isinstance(manifest.get(key), kind) or not manifest[key]:
                raise DamagedManifest(f"{path}: damaged, {key} is missing. {advice}")
        if missing := _CONFIG_KEYS - manifest["config"].keys():
            raise DamagedManifest(f"{path}: damaged, config.{min(missing)} is missing. {advice}")
        return manifest

    def write_manifest(self, manifest: Manifest) -> None:
        self._write(self.folder / MANIFEST, json.dumps(manifest, indent=2).encode() + b"\n")

    def write_part(self, mark: str | None, subgrid: int, logs: range, tables: Mapping[str, bytes]) -> None:
        """Store a new part, under the fingerprint `mark` of its block."""
        stem = f"part-{subgrid:05d}-{logs.start:09d}-{logs.stop:09d}" + (f"-{mark}" if mark else "")
        for table in TABLES:
            if table in tables:
                self._write(self.folder / table / f"{stem}-{zlib.crc32(tables[table]):08x}.parquet", tables[table])

    def add_rows(self, part: Part, tables: Mapping[str, bytes]) -> None:
        """Add the rows of further selectors, scopes or gaps to a stored part."""
        from sirv_cli.study.amending import with_rows  # pyarrow.compute is slow to import

        candidates = part.files["candidates"].read_bytes()
        for table in (table for table in ("recommendations", "decisions") if table in tables):
            joined = with_rows(part.files[table].read_bytes(), tables[table], candidates)
            self._replace(part, table, parquet_bytes(joined))

    def amend(self, parts: Sequence[Part], dropped: Collection[str], renamed: Mapping[str, str]) -> None:
        """Remove some selectors' rows from every part, and rename some families. Doing it twice does no harm."""
        from sirv_cli.study.amending import amended_bytes

        for part in parts:
            for table in list(part.files) if renamed else ["decisions"]:
                if (data := amended_bytes(part.files[table].read_bytes(), dropped, renamed)) is not None:
                    self._replace(part, table, data)

    def _replace(self, part: Part, table: str, data: bytes) -> None:
        """Replace a part's file.

        No row is ever there twice, or missing. A kill between the two steps leaves a part that is computed again.
        """
        path = part.files[table]
        self._write(path, data)
        renamed = path.with_name(f"{path.stem.rpartition('-')[0]}-{zlib.crc32(data):08x}.parquet")
        part.files[table] = path.replace(renamed)

    def own_files(self) -> list[Path]:
        """Return every part file, `decisions` first."""
        return [path for table in TABLES[::-1] for path in self._listing(table) if _PART.fullmatch(path.name)]

    def inventory(self, manifest: Manifest) -> Inventory:
        """Check every file against the checksum in its name, and against the manifest."""
        found = Inventory(foreign=[path for path in self._listing("decisions") if not _PART.fullmatch(path.name)])
        parts: dict[tuple[int, range], Part] = {}
        broken = set()
        for path in self.own_files():
            name = _PART.fullmatch(path.name)
            assert name is not None
            subgrid, logs, table = int(name["subgrid"]), range(int(name["first"]), int(name["end"])), path.parent.name
            files = parts.setdefault((subgrid, logs), Part(subgrid, logs, {})).files
            if _checksum(path) != name["checksum"]:
                found.damaged.append(path)
                broken.add((subgrid, logs))
            elif not belongs(path, subgrid, logs, name["mark"], manifest):
                found.strays.append(path)
            elif table in files:
                found.repeats.append(path)
            else:
                files[table] = path
        for part in sorted(parts.values(), key=lambda part: (part.subgrid, part.logs.start, part.logs.stop)):
            last = found.parts[-1] if found.parts else None
            overlaps = last is not None and last.subgrid == part.subgrid and part.logs.start < last.logs.stop
            if not overlaps and part.files.keys() >= _needed_tables(manifest):
                with suppress(FileNotFoundError):  # a run replaced it after the listing
                    found.parts.append(_with_contents(part, manifest))
                continue
            if "decisions" in part.files and (part.subgrid, part.logs) not in broken:
                (found.repeats if overlaps else found.damaged).append(part.files.pop("decisions"))
            found.leftovers += part.files.values()
        return found

    def _listing(self, table: str) -> list[Path]:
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
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def _with_contents(part: Part, manifest: Manifest) -> Part:
    if "blocks" not in manifest:
        return part
    dropped = manifest.get("amendments", {}).get("dropped", ())
    return replace(part, contents=Contents.stored_in(part.files).without(dropped))


def _needed_tables(manifest: Manifest) -> set[str]:
    optional = {"resources": "isolate", "recommendations": "recommend"}  # a table, and the config key that adds it
    return {table for table in TABLES if table not in optional or manifest["config"].get(optional[table])}


def name_some(paths: list[Path], most: int = 3) -> str:
    """Name some part files, for a message."""
    names = ", ".join(f"{path.parent.name}/{path.name}" for path in paths[:most])
    return names + (f" and {len(paths) - most:,} more" if len(paths) > most else "")


def _checksum(path: Path) -> str | None:
    try:
        return f"{zlib.crc32(path.read_bytes()):08x}"
    except FileNotFoundError:  # a run removed it after the listing
        return None
