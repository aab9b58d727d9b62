"""Step 2 of a run: compare a config with what is stored, and count and cost what is left. It writes nothing."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from itertools import chain
from typing import Any

from sirv_cli.errors import InputError
from sirv_cli.simulation import paper_rows
from sirv_cli.simulation.draws import paper_order_is_known
from sirv_cli.simulation.seeds import PAPER, paper_size_ids
from sirv_cli.study.config.schema import Config
from sirv_cli.study.grid import Subgrid, Task, subgrids, tasks
from sirv_cli.study.provenance import code_record
from sirv_cli.study.store.folder import TABLES, DamagedManifest, Store, name_some
from sirv_cli.study.store.inventory import Holdings, Inventory, take_inventory
from sirv_cli.study.store.labels import relabelled, selectors_named, with_amendments
from sirv_cli.study.store.regions import draws_in_paper_order
from sirv_cli.study.store.tables import Contents
from sirv_cli.study.store.updating import (
    KEEP_BOTH,
    begun,
    continued,
    recommend_revision,
    why_rows_are_fixed,
    with_column_of_fits,
)


@dataclass(frozen=True)
class Comparison:
    """One config beside what is stored of its study: what is done, and what is left to compute."""

    config: Config
    store: Store
    stored: dict[str, Any] | None  # the manifest, if the study is being continued
    manifest: dict[str, Any]  # as it will be
    inventory: Inventory
    overwrite: bool
    redo: Collection[str]

    def again(self) -> "Comparison":
        """Compare with the folder as it is now, since another run may have written to it."""
        return compare(self.config, self.store, self.overwrite, self.redo)

    @cached_property
    def subgrids(self) -> dict[int, Subgrid]:
        return subgrids(self.config, self.manifest)

    @cached_property
    def holdings(self) -> Holdings:
        return Holdings.of(self.inventory.parts, self.manifest)

    @property
    def done(self) -> int:
        """The configurations that have all their rows."""
        return self.holdings.done

    @property
    def left(self) -> int:
        return self.config.configurations - self.done

    def tasks(self) -> Iterator[Task]:
        """Yield the work that is left: first the rows that stored logs lack, and then the logs that are not stored."""
        wanted, pieces = Contents.of(self.config), self.holdings.pieces
        stored_logs: dict[int, list[range]] = {}
        for piece in pieces:
            stored_logs.setdefault(piece.region.number, []).append(piece.logs)
        additions = (
            Task(self.subgrids[piece.region.number], piece.logs, lacking)
            for piece in pieces
            if (lacking := wanted.less(piece.contents))
        )
        return chain(additions, tasks(self.subgrids.values(), stored_logs))

    @cached_property
    def seconds(self) -> float:
        """A rough time for what is left, on one core."""
        wanted, finished = Contents.of(self.config), Counter[int]()
        for piece in self.holdings.pieces:
            finished[piece.region.number] += 0 if wanted.less(piece.contents) else len(piece.logs)
        costs = (
            (subgrid.logs - finished[number], subgrid.seconds_by_size()) for number, subgrid in self.subgrids.items()
        )
        return sum(logs * sum(by_size) / len(by_size) for logs, by_size in costs)

    @property
    def disk_bytes(self) -> int:
        """A rough size for what is left."""
        config, ranks = self.config, len(self.config.method.ranks)
        return self.left * (30 * ranks + (12 + 8 * ranks) * len(config.selectors) * len(config.scopes))

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the stored files."""
        found = self.inventory
        return [
            *(f"{path} is damaged, so its configurations are computed again" for path in found.damaged),
            *(f"{path} is removed, as other parts hold the same rows" for path in found.repeats),
            *(f"{path} is not part of the study, but pandas will read it; move it" for path in found.foreign),
        ]

    def advice(self) -> Iterator[str]:
        """Yield notes for the user. Each is said once in a run, however many studies it applies to."""
        config, every_subgrid = self.config, self.subgrids.values()
        if self.holdings.outside:
            yield f"{config.name}: {self.holdings.outside}. They are kept, and the report leaves them out."
        digits = paper_size_ids(self.manifest.get("sizes", config.n))
        if PAPER in config.seeds and not paper_size_ids(config.n).items() <= digits.items():
            yield f"{config.name}: its values of n keep the seeds that they are stored with; a fresh run would draw others."
        if not draws_in_paper_order(self.manifest):
            if any(paper_order_is_known(subgrid.seed, subgrid.families[0]) for subgrid in every_subgrid):
                yield "A study stored in format 1 keeps the draws that it began with; --overwrite gives the paper's own."
        elif self.left and find_spec("numba") is None and _has_paper_rows(every_subgrid):
            yield paper_rows.ADVICE


def _has_paper_rows(every_subgrid: Iterable[Subgrid]) -> bool:
    return any(subgrid.has_paper_rows(n) for subgrid in every_subgrid for n in subgrid.config.n)


def compare(config: Config, store: Store, overwrite: bool = False, redo: Collection[str] = ()) -> Comparison:
    """Compare a config with what is stored. `redo` names selectors whose stored rows are to be removed."""
    stored = _stored_manifest(store, overwrite)
    if stored is None:
        return Comparison(config, store, None, begun(config, code_record(config)), Inventory(), overwrite, redo)
    if not stored.get("pairs_own_families"):
        config = config.as_in_format_4()
    inventory = take_inventory(store, stored)
    amended = with_column_of_fits(stored, config)
    if "blocks" in stored:
        config, amended = relabelled(amended, config, None if inventory.rivals else inventory.parts)
    dropped = [label for name in redo for label in selectors_named(name, amended)]
    if dropped and (reason := why_rows_are_fixed(stored)):
        raise InputError(f"{store.folder}: --redo cannot replace a selector's rows in this study.{reason} {KEEP_BOTH}")
    amended = with_amendments(amended, dropped)
    if amended.get("amendments") != stored.get("amendments"):
        inventory = take_inventory(store, amended)
    manifest = continued(store.folder, amended, config, inventory.parts, code_record(config))
    _refuse_a_mixture(store, inventory)
    comparison = Comparison(config, store, stored, manifest, inventory, overwrite, redo)
    if comparison.left and config.recommend and manifest.get("recommend_revision") != recommend_revision(config):
        raise InputError(
            f"{store.folder}: its recommendations were made by another release's method, so new ones cannot be added "
            f"to them. The study still opens. {KEEP_BOTH}"
        )
    return comparison


def _refuse_a_mixture(store: Store, inventory: Inventory) -> None:
    if inventory.strays:
        raise InputError(
            f"{store.folder}: holds parts that are not from the study in its manifest: {name_some(inventory.strays)}. "
            "Was another folder copied over it? Move them out, or use --overwrite to start again"
        )
    if inventory.rivals:
        remedy = "use --overwrite to start again"
        if inventory.disputed.isdisjoint(TABLES):
            remedy = (
                f"compute those rows again with {' '.join(f'--redo {name}' for name in sorted(inventory.disputed))}"
            )
        raise InputError(
            f"{store.folder}: holds parts that have different rows for the same logs: {name_some(inventory.rivals)}. "
            f"Was another folder copied over it? Nothing was removed. Move the older ones out, or {remedy}"
        )


def _stored_manifest(store: Store, overwrite: bool) -> dict[str, Any] | None:
    """Return the stored manifest if this run adds to it; None if it starts afresh."""
    try:
        stored = store.manifest()
    except DamagedManifest:
        if not overwrite:
            raise
        stored = None
    if stored is None and not overwrite and store.part_files():
        raise InputError(f"{store.folder}: holds results but no manifest.json; restore it, or use --overwrite")
    return None if overwrite else stored
