"""From the labels in a manifest back to the code that they stand for, and to the task of a stored log."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote
from sirv_cli.simulation.families import FAMILIES, Family, FixedGame
from sirv_cli.study.config.loading import as_text
from sirv_cli.study.config.schema import Config
from sirv_cli.study.grid import Task, make_task
from sirv_cli.study.plugins.entries import Given, UserEntry, default_parameters, find_bundled, user_entries
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, METRIC, SELECTOR, Kind
from sirv_cli.study.plugins.members import Member
from sirv_cli.study.store.folder import Store
from sirv_cli.study.store.manifest import Manifest, Output, StoredFamily
from sirv_cli.study.store.regions import FamilyKey, Grid, LogKey, Region
from sirv_cli.tables.nfg import read_nfg
from sirv_cli.user_code.imports import Reference


@dataclass
class StoredCode:
    """A config that is given the code of stored labels, one by one, whether or not it lists them."""

    config: Config
    store: Store
    manifest: Manifest

    @classmethod
    def named_by(cls, config: Config, store: Store, manifest: Manifest) -> "StoredCode":
        """Return the code of each label that is shipped, or whose function or class the config names. It imports no other."""
        entries = {kind.column: dict(config.user_code.entries.get(kind.column, {})) for kind in KINDS}
        code = cls(config.with_values({"user_code": replace(config.user_code, entries=entries)}), store, manifest)
        for kind in KINDS:
            listed = config.user_entries(kind)
            sources = {key: entry.source for entry in listed for key in (entry.name, (entry.source.module, entry.name))}
            unlisted = manifest.other_families if kind is FAMILY else manifest.members_of(kind)
            for member in (member for member in unlisted if member.label not in entries[kind.column]):
                source = sources.get((member.module, member.name), sources.get(member.name))
                source = find_bundled(kind, member.name) if member.is_bundled else source
                with suppress(InputError):  # it has a parameter that the code has lost, or a game file that is gone
                    if source or not member.name:
                        code.add(kind, member, source)
        return code

    def add(self, kind: Kind, member: Member, source: Reference | Given | None) -> None:
        """Load a label, from this source if it is the user's."""
        entry = self._load_entry(kind, member, source) if source else None
        if isinstance(member, StoredFamily):
            self.config = self.config.with_values(
                {"families": (*self.config.families, self._load_family(member, entry))}
            )
        else:
            self.config.user_code.entries.setdefault(kind.column, {})[member.label] = entry

    def make_task(self, grid: Grid, key: LogKey, outputs: Collection[Output]) -> Task | None:
        """Return the task of one of a grid's logs, with those values and outputs whose code is loaded; or None."""
        families: dict[FamilyKey, Family] = {(family.label, family.players): family for family in self.config.families}
        loaded = {kind: self.config.user_code.entries.get(kind.column, {}) for kind in KINDS} | {FAMILY: families}
        grid = grid | {"logging": [key.logging], "n": [key.n], "repetitions": range(key.repetition, key.repetition + 1)}
        grid |= {
            kind.key: [value for value in grid[kind.key] if value in loaded[kind]] for kind in KINDS if kind.key in grid
        }
        if not all(grid.values()):
            return None
        task = make_task(self.config, self.manifest, Region(0, None, grid), families, range(key.game, key.game + 1))
        selectors, metrics = {"", *loaded[SELECTOR]}, {"", *loaded[METRIC]}
        return replace(
            task, outputs=[each for each in outputs if each.selector in selectors and each.metric in metrics]
        )

    def _load_entry(self, kind: Kind, member: Member, source: Reference | Given) -> UserEntry:
        with self.config.user_code.activate_for(source):
            defaults = default_parameters(kind, source)
            given = {key: value for key, value in member.parameters.items() if defaults.get(key, ...) != value}
            (entry,) = user_entries(kind, source, as_text(given))
        return replace(entry, label=member.label, seeded_by=member.changed if kind is FAMILY else None)

    def _load_family(self, stored: StoredFamily, entry: UserEntry | None) -> Family:
        folder = self.store.folder
        if entry:
            with self.config.user_code.activate_for(entry.source):
                return replace(UserFamily.of(entry), is_unpaired=not self.manifest.pairs_families)
        if stored.kind not in (kinds := {**FAMILY.bundled, **FAMILIES}):
            raise InputError(f"{folder}: a script added the family {quote(stored.kind)}; add it to FAMILIES again")
        if stored.kind != FixedGame.kind:
            return kinds[stored.kind](**stored.parameters)
        for table in self._find_games(stored):
            game = FixedGame(stored.label, tuple(stored.actions), table, stored.parameters["rescale"])
            if game.sha256 == stored.parameters["sha256"]:
                return game
        raise InputError(
            f"{folder}: cannot find the game {quote(stored.label)} as it was; replay from its file's folder"
        )

    def _find_games(self, stored: StoredFamily) -> Iterator[Floats]:
        """Yield the study's copy of a game. An older study has none, so then yield the nearby files of its name."""
        with suppress(OSError, ValueError):
            yield np.load(self.store.game_file(stored.parameters["sha256"]))
        folders = self.config.user_code.imports.folders
        for path in (path for folder in folders for pattern in ("*", "*/*") for path in Path(folder).glob(pattern)):
            if path.stem == stored.label and path.is_file():
                with suppress(InputError):
                    yield read_nfg(path).table
