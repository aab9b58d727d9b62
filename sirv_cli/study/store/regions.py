"""Where each configuration of a study is stored, worked out from its manifest alone.

A *box* is a grid without its games. A *block* is a box that the manifest lists, and its *regions* hold the families that
share random numbers, for one seed and sampler. A part is a run of one region's logs, whose numbers never change.

The first block is the grid that the study began with. Values that are added get new blocks. When values are taken away,
a block that reaches outside the config is *split*: it keeps its parts but gets no more, and smaller blocks take its
place. So each block that is not split lies wholly inside the config or wholly outside it.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from sirv_cli.study.config.settings import SETTINGS

Manifest = Mapping[str, Any]

GRID_KEYS = ("seeds", "sampler", "families", "logging", "n", "noise")
_WITHIN_A_GAME = ("logging", "n", "repetitions")  # the axes that number a game's logs, the last changing fastest


def fingerprint(settings: Any) -> str:
    """Return a short mark of plain data."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


class LogKey(NamedTuple):
    """What tells a log from the others of its region."""

    game: int
    logging: str
    n: int
    repetition: int

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self._asdict().items())


@dataclass(frozen=True)
class Box:
    """The values on each axis. A family is the fingerprint of its description, and the repetitions are a `range`."""

    axes: Mapping[str, Sequence[Any]]

    @classmethod
    def of_config(cls, config: Mapping[str, Any]) -> "Box":
        """Return the box of a described config. It lacks the settings that an older format had no key for."""
        return cls.of_block({**config, **config["method"], "repetitions": [0, config["repetitions"]]})

    @classmethod
    def of_block(cls, stored: Mapping[str, Any]) -> "Box":
        """Return the box of a block, as the manifest has that."""
        axes = {key: stored[key] for key in (*GRID_KEYS, *SETTINGS) if key in stored}
        families, repetitions = list(map(fingerprint, stored["families"])), range(*stored["repetitions"])
        return cls(axes | {"families": families, "repetitions": repetitions})

    def __getitem__(self, key: str) -> Sequence[Any]:
        return self.axes[key]

    def with_values(self, **values: Sequence[Any]) -> "Box":
        """Return the box with other values on some axes."""
        return Box({**self.axes, **values})

    def lies_in(self, other: "Box") -> bool:
        """Return whether the other box has all of this one's configurations."""
        return not any(_parted(values, other[key])[1] for key, values in self.axes.items())

    def cut_by(self, other: "Box") -> tuple["Box | None", list["Box"]]:
        """Return what this box shares with the other, if anything, and the rest as boxes. Values keep their order."""
        shared, rest = self, []
        for key, values in self.axes.items():
            common, others = _parted(values, other[key])
            if not common:
                return None, [self]
            rest += [shared.with_values(**{key: run}) for run in others]
            shared = shared.with_values(**{key: common})
        return shared, rest


def _parted(values: Sequence[Any], others: Sequence[Any]) -> tuple[Sequence[Any], list[Sequence[Any]]]:
    """Return the values that are among the others; and the rest, in one list or in up to two runs of numbers."""
    if isinstance(values, range) and isinstance(others, range):
        common = range(max(values.start, others.start), min(values.stop, others.stop))
        runs = [range(values.start, common.start), range(common.stop, values.stop)] if common else [values]
        return common, [run for run in runs if run]
    known = set(others)
    rest = [value for value in values if value not in known]
    return [value for value in values if value in known], [rest] if rest else []


@dataclass(frozen=True)
class Block:
    """A box that the manifest lists."""

    box: Box
    mark: str | None  # which its parts carry in their names; format 1 has none
    first_region: int
    is_split: bool = False


@dataclass(frozen=True, eq=False)
class Region:
    """Logs that are numbered game first, so that raising `games` only adds numbers at the end.

    Each log serves all the region's families, noise models and settings.
    """

    number: int
    box: Box  # with one seed and one sampler
    mark: str | None
    is_split: bool

    @property
    def logs_per_game(self) -> int:
        return math.prod(len(self.box[key]) for key in _WITHIN_A_GAME)

    @property
    def settings(self) -> tuple[str, ...]:
        """The settings that have a column. Older formats have fewer."""
        return tuple(key for key in SETTINGS if key in self.box.axes)

    @property
    def configurations_per_log(self) -> int:
        return math.prod(len(self.box[key]) for key in ("families", "noise", *self.settings))

    def key(self, log: int) -> LogKey:
        """Return the log with this number."""
        regimes, sizes, repetitions = (self.box[key] for key in _WITHIN_A_GAME)
        rest, repetition = divmod(log, len(repetitions))
        rest, size = divmod(rest, len(sizes))
        game, regime = divmod(rest, len(regimes))
        return LogKey(game, regimes[regime], sizes[size], repetitions[repetition])

    def renumbered(self, logs: range, inner: "Region") -> range:
        """Return those of these logs that a region within this one has, by its numbers. They are a run there too."""
        return range(self._logs_before(logs.start, inner), self._logs_before(logs.stop, inner))

    def _logs_before(self, log: int, inner: "Region") -> int:
        game, *values = self.key(log)
        stride = inner.logs_per_game
        count = game * stride
        for key, value in zip(_WITHIN_A_GAME, values, strict=True):
            stride //= len(inner.box[key])
            earlier = self.box[key][: self.box[key].index(value)]
            count += stride * len(_parted(earlier, inner.box[key])[0])
            if value not in inner.box[key]:
                break
        return count


@dataclass(frozen=True)
class StudyLayout:
    """A study's blocks, and what its config asks of them."""

    blocks: Sequence[Block]
    families: Mapping[str, Mapping[str, Any]]  # by fingerprint: the description, label, base, kind and actions
    asked: Box
    games: int  # that the config asks for

    @classmethod
    def of(cls, manifest: Manifest) -> "StudyLayout":
        """Return a manifest's layout. Before format 4 a grid could not grow, so it is one block."""
        config = manifest["config"]
        layout = cls([], families_of(manifest), Box.of_config(config), config["games"])
        if "blocks" not in manifest:
            return replace(layout, blocks=[Block(layout.asked, manifest.get("fingerprint"), 0)])
        for stored in manifest["blocks"]:
            first = stored.get("first_region", layout._next_region)  # format 4 numbers them in turn
            block = Block(Box.of_block(stored), stored["fingerprint"], first, stored.get("split", False))
            layout = replace(layout, blocks=[*layout.blocks, block])
        return layout

    def stored_form(self) -> list[dict[str, Any]]:
        """Return the blocks as the manifest has them."""
        return [
            {"fingerprint": block.mark, "first_region": block.first_region, "split": block.is_split}
            | self._described(block.box)
            for block in self.blocks
        ]

    def _described(self, box: Box) -> dict[str, Any]:
        families = [self.families[family]["description"] for family in box["families"]]
        return {**box.axes, "families": families, "repetitions": [box["repetitions"][0], box["repetitions"][-1] + 1]}

    def regions_of(self, block: Block) -> Iterator[Region]:
        """Yield a block's regions."""

        def sharing(family: str) -> tuple[Any, ...]:
            facts = self.families[family]
            return facts["actions"], facts["base"], facts["kind"], facts.get("pairing")

        groups = [list(group) for _, group in itertools.groupby(block.box["families"], sharing)]
        combinations = itertools.product(block.box["seeds"], block.box["sampler"], groups)
        for number, (seed, sampler, group) in enumerate(combinations, block.first_region):
            box = block.box.with_values(seeds=[seed], sampler=[sampler], families=group)
            yield Region(number, box, block.mark, block.is_split)

    @cached_property
    def regions(self) -> dict[int, Region]:
        """Every region, by its number."""
        return {region.number: region for block in self.blocks for region in self.regions_of(block)}

    @cached_property
    def asked_regions(self) -> dict[int, Region]:
        """The regions that make up the config's grid."""
        blocks = (block for block in self.blocks if not block.is_split and block.box.lies_in(self.asked))
        return {region.number: self.regions[region.number] for block in blocks for region in self.regions_of(block)}

    def spans(self, number: int, logs: range) -> Iterator[tuple[Region, range]]:
        """Yield where a part's logs lie among the regions that are not split."""
        region = self.regions[number]
        if not region.is_split:
            yield region, logs
            return
        for inner in self._successors[number]:
            if inner_logs := region.renumbered(logs, inner):
                yield inner, inner_logs

    @cached_property
    def _successors(self) -> dict[int, list[Region]]:
        """By each split region's number, the regions that have taken its place."""
        by_first_family: dict[str, list[Region]] = {}
        for region in self.regions.values():
            if not region.is_split:
                by_first_family.setdefault(region.box["families"][0], []).append(region)
        return {
            number: [
                inner
                for family in outer.box["families"]
                for inner in by_first_family.get(family, ())
                if inner.box.lies_in(outer.box)
            ]
            for number, outer in self.regions.items()
            if outer.is_split
        }

    def blocks_with_rows(self, parts: Iterable[tuple[int, range]]) -> list[Block]:
        """Return the blocks that have a configuration in these parts, each of which is its region's number and its logs."""
        used: set[int] = set()
        for number, logs in parts:
            used.update([number], (region.number for region, _ in self.spans(number, logs)))
        return [block for block in self.blocks if any(region.number in used for region in self.regions_of(block))]

    def fitted_to_config(self, parts: Sequence[tuple[int, range]]) -> "StudyLayout":
        """Return the layout in which some blocks make up exactly the config's grid. The others all hold stored rows."""
        layout = self
        for block in self.blocks:
            shared, rest = block.box.cut_by(self.asked)
            if shared and rest and not block.is_split:
                blocks = [replace(block, is_split=True) if other is block else other for other in layout.blocks]
                layout = replace(layout, blocks=blocks)._with_blocks([shared, *rest])
        used = layout.blocks_with_rows(parts)
        kept = [one for one in layout.blocks if one in used or (not one.is_split and one.box.lies_in(self.asked))]
        missing = [self.asked]
        for block in (block for block in kept if not block.is_split):
            missing = [rest for box in missing for rest in box.cut_by(block.box)[1]]
        return replace(layout, blocks=kept)._with_blocks(missing)

    def _with_blocks(self, boxes: Iterable[Box]) -> "StudyLayout":
        layout = self
        for box in boxes:
            first, last_mark = layout._next_region, layout.blocks[-1].mark if layout.blocks else None
            block = Block(box, fingerprint([last_mark, first, self._described(box)]), first)
            layout = replace(layout, blocks=[*layout.blocks, block])
        return layout

    @property
    def _next_region(self) -> int:
        return 1 + max(region.number for region in self.regions_of(self.blocks[-1])) if self.blocks else 0


def families_of(manifest: Manifest) -> dict[str, Mapping[str, Any]]:
    """Return by fingerprint what a manifest says of each family: those of its config, and those that only have rows."""
    pairs = zip(manifest["config"]["families"], manifest["families"], strict=True)
    records = [*manifest.get("other_families", ()), *({"description": one, **facts} for one, facts in pairs)]
    return {fingerprint(record["description"]): record for record in records}


def draws_in_paper_order(manifest: Manifest) -> bool:
    """Return whether a study uses the paper's order of draws wherever that is known. Format 1 never does."""
    return manifest.get("draw_order") == "paper"
