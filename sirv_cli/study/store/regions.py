"""Grids, and the regions that number a study's logs.

Values that are added to a config get new regions. When values are taken away, a region that reaches outside the config is
*split*: it keeps its parts but gets no more, and smaller regions take its place. So each region that is not split lies
wholly inside the config or wholly outside it.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, PlainSerializer

from sirv_cli.study.config.settings import SETTINGS

LISTED_AXES = ("seeds", "sampler", "families", "logging", "n", "noise", *SETTINGS)
_WITHIN_A_GAME = ("logging", "n", "repetitions")  # the axes that number a game's logs, the last changing fastest

FamilyKey = tuple[str, int]  # its label and its number of players
# The values of each of the LISTED_AXES, a family being its key; and a range of "repetitions". It leaves out the games.
Grid = dict[str, Any]


def _grid_from_json(plain: Grid) -> Grid:
    grid = {key: [default] for key, default in SETTINGS.items()} | plain
    return {key: grid[key] for key in LISTED_AXES} | {
        "families": list(map(tuple, grid["families"])),
        "repetitions": range(*grid["repetitions"]),
    }


def _grid_to_json(grid: Grid) -> Grid:
    return grid | {"repetitions": [grid["repetitions"].start, grid["repetitions"].stop]}


def _partition(values: Sequence[Any], others: Collection[Any]) -> tuple[Sequence[Any], list[Sequence[Any]]]:
    """Return the values that are among the others; and the rest, in one list or in up to two runs of numbers."""
    if isinstance(values, range) and isinstance(others, range):
        common = range(max(values.start, others.start), min(values.stop, others.stop))
        runs = [range(values.start, common.start), range(common.stop, values.stop)] if common else [values]
        return common, [run for run in runs if run]
    known = others if isinstance(others, set) else set(others)
    rest = [value for value in values if value not in known]
    return [value for value in values if value in known], [rest] if rest else []


def lies_in(grid: Grid, other: Grid) -> bool:
    """Return whether the other grid has all of this one's configurations."""
    return not any(_partition(values, other[key])[1] for key, values in grid.items())


def cut(grid: Grid, other: Grid) -> tuple[Grid | None, list[Grid]]:
    """Return what a grid shares with the other, if anything, and the rest as grids. Values keep their order."""
    shared, rest = grid, []
    for key, values in grid.items():
        common, others = _partition(values, other[key])
        if not common:
            return None, [grid]
        rest += [shared | {key: run} for run in others]
        shared = shared | {key: common}
    return shared, rest


def group_by_logs(grid: Grid, sharing: Callable[[FamilyKey], Any]) -> Iterator[Grid]:
    """Cut a grid into those of its regions: one seed, one sampler, and neighbouring families that are equal in `sharing`."""
    groups = [list(group) for _, group in itertools.groupby(grid["families"], sharing)]
    for seed, sampler, families in itertools.product(grid["seeds"], grid["sampler"], groups):
        yield grid | {"seeds": [seed], "sampler": [sampler], "families": families}


class LogKey(NamedTuple):
    """What tells a log from the others of its region."""

    game: int
    logging: str
    n: int
    repetition: int

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self._asdict().items())


@dataclass(frozen=True)
class Region:
    """Logs that are numbered game first, so that raising `games` only adds numbers at the end.

    Each log serves all the region's families, noise models and settings.
    """

    number: int
    fingerprint: str | None  # which its parts carry in their names, if they carry any
    grid: Annotated[Grid, AfterValidator(_grid_from_json), PlainSerializer(_grid_to_json)]
    is_split: bool = False

    @property
    def logs_per_game(self) -> int:
        return math.prod(len(self.grid[key]) for key in _WITHIN_A_GAME)

    @property
    def configurations_per_log(self) -> int:
        return math.prod(len(self.grid[key]) for key in ("families", "noise", *SETTINGS))

    def key(self, log: int) -> LogKey:
        """Return the log with this number."""
        regimes, sizes, repetitions = (self.grid[key] for key in _WITHIN_A_GAME)
        rest, repetition = divmod(log, len(repetitions))
        rest, size = divmod(rest, len(sizes))
        game, regime = divmod(rest, len(regimes))
        return LogKey(game, regimes[regime], sizes[size], repetitions[repetition])

    def renumber(self, logs: range, inner: "Region") -> range:
        """Return those of these logs that a region within this one has, by its numbers. They are a run there too."""
        return range(self._logs_before(logs.start, inner), self._logs_before(logs.stop, inner))

    def _logs_before(self, log: int, inner: "Region") -> int:
        game, *values = self.key(log)
        stride = inner.logs_per_game
        count = game * stride
        for key, value in zip(_WITHIN_A_GAME, values, strict=True):
            stride //= len(inner.grid[key])
            earlier = self.grid[key][: self.grid[key].index(value)]
            count += stride * len(_partition(earlier, inner.grid[key])[0])
            if value not in inner.grid[key]:
                break
        return count


def index_by_family(regions: Iterable[Region]) -> dict[FamilyKey, list[Region]]:
    """Return the regions that are not split, by each of their families."""
    index: dict[FamilyKey, list[Region]] = {}
    for region in regions:
        for family in () if region.is_split else region.grid["families"]:
            index.setdefault(family, []).append(region)
    return index


def _find_with_shared_family(grid: Grid, index: Mapping[FamilyKey, list[Region]]) -> Iterable[Region]:
    return {region.number: region for family in grid["families"] for region in index.get(family, ())}.values()


def locate(region: Region, logs: range, index: Mapping[FamilyKey, list[Region]]) -> Iterator[tuple[Region, range]]:
    """Yield where some of a region's logs lie among the indexed regions: in itself, or in those that took its place."""
    for inner in _find_with_shared_family(region.grid, index):
        if inner is region:
            yield region, logs
        elif lies_in(inner.grid, region.grid) and (inner_logs := region.renumber(logs, inner)):
            yield inner, inner_logs


def fit_regions(
    regions: Sequence[Region],
    stored: Iterable[tuple[int, range]],
    asked: Grid,
    groups: Iterable[Grid],
    fingerprint: Callable[[int, Grid], str],
) -> list[Region]:
    """Return regions of which some make up exactly the `asked` grid, given also as `groups`. The others have stored rows.

    `stored` has each part's region and logs, and `fingerprint` is that of a new region with a number and a grid.
    """
    by_number = {region.number: region for region in regions}
    asked = {key: values if isinstance(values, range) else set(values) for key, values in asked.items()}

    def add(grid: Grid) -> None:
        number = next(reversed(by_number), -1) + 1
        by_number[number] = Region(number, fingerprint(number, grid), grid)

    for region in regions:
        shared, rest = cut(region.grid, asked)
        if shared and rest and not region.is_split:
            by_number[region.number] = replace(region, is_split=True)
            for grid in (shared, *rest):
                add(grid)
    index, needed = index_by_family(by_number.values()), set[int]()
    for number, logs in stored:
        needed.update([number], (inner.number for inner, _ in locate(by_number[number], logs, index)))
    needed.update(region.number for region in by_number.values() if not region.is_split and lies_in(region.grid, asked))
    by_number = {number: region for number, region in by_number.items() if number in needed}
    index = index_by_family(by_number.values())
    for group in groups:
        missing = [group]
        for region in _find_with_shared_family(group, index):
            missing = [rest for grid in missing for rest in cut(grid, region.grid)[1]]
        for grid in missing:
            add(grid)
    return list(by_number.values())
