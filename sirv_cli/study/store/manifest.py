"""The manifest: all that is recorded of a study beside its rows. It is stored as JSON, with these fields as its keys."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator

from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.outcomes import Column, table_columns
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, Kind
from sirv_cli.study.plugins.members import Member
from sirv_cli.study.store.regions import LISTED_AXES, FamilyKey, Grid, Region, index_by_family, lies_in, locate

Versions = dict[str, str]  # of Python and of the libraries that compute rows
CodeHashes = dict[str, str | None]  # by module, data file or function. None is of a function that was not hashed.
Renamed = Mapping[str, Mapping[str, str]]  # by column, each label that changes and its successor


class Output(NamedTuple):
    """What each configuration has one of: a selector's decision under a scope, a metric of that, or a recommendation."""

    scope: str = ""
    selector: str = ""
    metric: str = ""
    max_gap: float | None = None


def _with_every_setting(method: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {"ranks": method["ranks"]} | {key: method.get(key, [default]) for key, default in SETTINGS.items()}


@dataclass(frozen=True)
class StoredConfig:
    """A resolved config as plain data, in which code is its labels."""

    name: str
    families: list[dict[str, Any]]
    n: list[int]
    games: int
    logging: list[str]
    noise: list[str]
    repetitions: int
    seeds: list[int | str]
    sampler: list[str]
    method: Annotated[dict[str, list[Any]], AfterValidator(_with_every_setting)]
    selectors: list[str]
    scopes: list[str]
    metrics: list[str] = field(default_factory=list)
    isolate: bool = False
    recommend: dict[str, Any] | None = None

    def values(self, key: str) -> list[Any]:
        """Return the list under a key of the config, or of its `method`."""
        return self.method[key] if key in SETTINGS else getattr(self, key)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    @cached_property
    def outputs(self) -> list[Output]:
        decisions = itertools.starmap(Output, itertools.product(self.scopes, self.selectors, ["", *self.metrics]))
        return [*decisions, *(Output(max_gap=gap) for gap in (self.recommend or {}).get("max_gap", ()))]


@dataclass(frozen=True, kw_only=True)
class StoredFamily(Member):
    kind: str
    base: str
    actions: list[int]  # how many each player has
    pairing: str = ""  # of a user's family: equal for those that share their games
    ignores_rng: bool = False

    __hash__ = Member.__hash__

    @property
    def is_one_game(self) -> bool:
        """Whether every game that it gives is the same."""
        return self.ignores_rng or self.kind == FixedGame.kind

    @property
    def key(self) -> FamilyKey:
        return self.label, len(self.actions)


@dataclass(frozen=True)
class Failure:
    """A log whose rows could not be computed."""

    region: int
    log: int
    configuration: dict[str, Any]  # the first that failed
    error: str
    column: str = ""  # of the kind of plug-in in whose code it failed; empty if the code was ours
    label: str = ""

    @property
    def culprit(self) -> str:
        nouns = {kind.column: kind.noun for kind in KINDS}
        return f"the {nouns[self.column]} {self.label}" if self.column else "sirv"

    def __str__(self) -> str:
        return f"{', '.join(f'{key}={value}' for key, value in self.configuration.items())}: {self.error}"


@dataclass(frozen=True)
class Amendments:
    """Changes to the stored rows that are still to be made. Readers act as if they were, so a run may stop before they are."""

    dropped: dict[str, list[str]] = field(
        default_factory=dict
    )  # by column, selectors and metrics, once they are renamed
    renamed: dict[str, dict[str, str]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.dropped or self.renamed)

    def compose(self, renamed: Renamed, dropped: Mapping[str, Collection[str]]) -> "Amendments":
        labels = {column: dict(changes) for column, changes in renamed.items() if changes}
        for column, earlier in self.renamed.items():
            later = renamed.get(column, {})
            labels[column] = {**later, **{old: later.get(new, new) for old, new in earlier.items()}}
        gone = {column: set(some) for column, some in dropped.items() if some}
        for column, some in self.dropped.items():
            gone.setdefault(column, set()).update(renamed.get(column, {}).get(label, label) for label in some)
        return Amendments({column: sorted(some) for column, some in gone.items()}, labels)

    def relabel(self, column: str, label: str) -> str | None:
        """Return what a stored label becomes; None if it is dropped."""
        label = self.renamed.get(column, {}).get(label, label)
        return None if label in self.dropped.get(column, ()) else label


@dataclass(frozen=True)
class Manifest:
    config: StoredConfig
    configurations: int
    families: list[StoredFamily]  # the config's
    members: dict[
        str, list[Member]
    ]  # by column, the config's other code in its own order, and then any that only has rows
    regions: list[Region]
    stored_games: int  # the config's, or more if those have rows
    sizes: list[int]  # the values of n that the paper's seeds number
    versions: Versions  # that made the first rows
    code: CodeHashes = field(default_factory=dict)
    code_folders: list[str] = field(default_factory=list)  # in which it was looked for, relative to the study's
    other_families: list[StoredFamily] = field(default_factory=list)  # which only have rows
    later_versions: list[Versions] = field(default_factory=list)
    earlier_code: list[CodeHashes] = field(default_factory=list)
    later_columns: list[str] = field(default_factory=list)  # which are null in the rows that were stored before them
    failures: list[Failure] = field(default_factory=list)
    amendments: Amendments = Amendments()
    recommend_revision: int | None = None
    has_paper_draws: bool = True  # whether it draws in the paper's order wherever that is known
    pairs_families: bool = True  # whether the `base` and `stream` of a user's family decide its draws

    @cached_property
    def grid(self) -> Grid:
        """The config's grid."""
        listed = {key: self.config.values(key) for key in LISTED_AXES}
        return listed | {
            "families": [family.key for family in self.families],
            "repetitions": range(self.config.repetitions),
        }

    @cached_property
    def region(self) -> dict[int, Region]:
        """Every region, by its number."""
        return {region.number: region for region in self.regions}

    @cached_property
    def regions_in_config(self) -> dict[int, Region]:
        """Those that make up the config's grid."""
        grid = self.grid | {"families": set(self.grid["families"])}
        return {region.number: region for region in self.regions if not region.is_split and lies_in(region.grid, grid)}

    @cached_property
    def _index(self) -> dict[FamilyKey, list[Region]]:
        return index_by_family(self.regions)

    def locate(self, region: Region, logs: range) -> Iterator[tuple[Region, range]]:
        """Yield where some of a region's logs lie among the regions that are not split."""
        return locate(region, logs, self._index)

    @property
    def all_families(self) -> list[StoredFamily]:
        """The config's families, and then those that only have rows."""
        return [*self.families, *self.other_families]

    @property
    def bases(self) -> dict[str, str]:
        """By each family's label, its base. Members of a user's class that are seeded alike have the first one's."""
        first_with: dict[Any, str] = {}

        def base(family: StoredFamily) -> str:
            seeded_by = family.name, repr([(key, family.parameters.get(key)) for key in sorted(family.changed)])
            return first_with.setdefault(seeded_by, family.base) if family.name and not family.pairing else family.base

        return {family.label: base(family) for family in self.all_families}

    @property
    def code_versions(self) -> list[CodeHashes]:
        """Each version of the code and data that the study has been run with, the latest last."""
        return [*self.earlier_code, self.code]

    def with_members(self, change: Callable[[Kind, Any], Any]) -> "Manifest":
        """Return the manifest with each member of each kind as this function changes it."""
        return replace(
            self,
            families=[change(FAMILY, family) for family in self.families],
            other_families=[change(FAMILY, family) for family in self.other_families],
            members={
                kind.column: [change(kind, member) for member in self.members_of(kind)]
                for kind in KINDS
                if kind is not FAMILY
            },
        )

    @property
    def labels(self) -> dict[str, list[str]]:
        """By column, the labels of each kind of plug-in, in order."""
        return {kind.column: [member.label for member in self.members_of(kind)] for kind in KINDS}

    def members_of(self, kind: Kind) -> list[Member]:
        """Return what each label of a kind of plug-in stands for."""
        if kind is FAMILY:
            return list(self.all_families)
        return self.members.get(kind.column) or [Member(label=label) for label in self.config.values(kind.key)]

    def columns(self, table: str) -> dict[str, Column]:
        """Return the columns of one of the study's tables."""
        return table_columns(table, self.config.method["ranks"], self.config.metrics)
