"""Step 2 of a run: compare a config with what is stored, and count and cost what is left. It writes nothing."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from statistics import fmean

from sirv_cli.errors import InputError, format_count
from sirv_cli.simulation import paper_rows
from sirv_cli.simulation.draws import paper_order_is_known
from sirv_cli.simulation.families import FixedGame, describe_rescaling
from sirv_cli.simulation.seeds import PAPER, paper_size_ids
from sirv_cli.study.config.schema import Config
from sirv_cli.study.grid import Task, region_tasks, split_task
from sirv_cli.study.outcomes import TABLES
from sirv_cli.study.plugins.kinds import METRIC, SELECTOR
from sirv_cli.study.plugins.members import find_labels
from sirv_cli.study.store.folder import DamagedManifest, Store, name_some
from sirv_cli.study.store.inventory import Inventory, take_inventory
from sirv_cli.study.store.labels import label_changes, relabel
from sirv_cli.study.store.manifest import Manifest
from sirv_cli.study.store.updating import KEEP_BOTH, TIMED, new_manifest, recommend_revision, update_manifest

MOST_GAME_NOTES = 3


@dataclass(frozen=True)
class Comparison:
    """One config beside what is stored of its study: what is done, and what is left to compute."""

    config: Config
    store: Store
    stored: Manifest | None  # if the study is being continued
    inventory: Inventory  # with the manifest as it will be
    overwrite: bool
    redo: Collection[str]
    snapshot: object  # of the folder, as it was compared

    @property
    def manifest(self) -> Manifest:
        return self.inventory.manifest

    @cached_property
    def region_tasks(self) -> dict[int, Task]:
        return region_tasks(self.config, self.manifest)

    @cached_property
    def done(self) -> int:
        """The configurations that have all their rows."""
        return self.inventory.done

    @property
    def left(self) -> int:
        return self.config.configurations - self.done

    def tasks(self) -> Iterator[Task]:
        """Yield the work that is left: first the outputs that stored logs lack, and then the logs that are not stored."""
        stored: dict[int, list[range]] = {number: [] for number in self.region_tasks}
        outputs = self.manifest.config.outputs
        for part in self.inventory.in_config:
            stored[part.region].append(part.logs)
            if missing := part.missing(outputs):
                # One stored decision is computed again, to show that these are the same logs.
                again = [
                    output for output in outputs if output.selector and not output.metric and output not in missing
                ]
                yield replace(self.region_tasks[part.region], logs=part.logs, outputs=[*again[:1], *missing])
        for number, task in self.region_tasks.items():
            yield from split_task(task, stored[number])

    @cached_property
    def seconds_per_log(self) -> dict[int, float]:
        """By region, a rough time on one core."""
        return {number: fmean(task.seconds_by_size()) for number, task in self.region_tasks.items()}

    @cached_property
    def seconds(self) -> float:
        """A rough time for what is left, on one core."""
        left = {number: len(task.logs) for number, task in self.region_tasks.items()}
        for part in self.inventory.complete:
            left[part.region] -= len(part.logs)
        return sum(logs * self.seconds_per_log[number] for number, logs in left.items())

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
            *(f"{self.config.name}: {sentence}" for sentence in found.outdated),
        ]

    def advice(self) -> Iterator[str]:
        """Yield notes for the user. Each is said once in a run, however many studies it applies to."""
        config, tasks = self.config, self.region_tasks.values()
        rescaled = [game for game in config.families if isinstance(game, FixedGame) and game.rescale]
        yield from (describe_rescaling(game.label, game.payoffs) for game in rescaled[:MOST_GAME_NOTES])
        if more := len(rescaled[MOST_GAME_NOTES:]):
            yield f"{config.name}: the report says how the payoffs of {format_count(more, 'more file')} are rescaled."
        if self.inventory.outside:
            yield f"{config.name}: {self.inventory.outside}. They are kept, and the report leaves them out."
        if (
            PAPER in config.seeds
            and not paper_size_ids(config.n).items() <= paper_size_ids(self.manifest.sizes).items()
        ):
            yield f"{config.name}: its values of n keep the seeds that they are stored with; a fresh run would draw others."
        if not self.manifest.has_paper_draws:
            if any(paper_order_is_known(task.seed, task.families[0]) for task in tasks):
                yield "A study from the first release keeps the draws that it began with; --overwrite gives the paper's own."
        elif (
            self.left
            and not find_spec("numba")
            and any(task.has_paper_rows(n) for task in tasks for n in task.config.n)
        ):
            yield paper_rows.ADVICE


def compare(config: Config, store: Store, overwrite: bool = False, redo: Collection[str] = ()) -> Comparison:
    """Compare a config with what is stored, and plan every amendment to the stored rows.

    `redo` names selectors and metrics whose stored values are to be removed.
    """
    snapshot, stored = store.snapshot(), _read_stored_manifest(store, overwrite)
    if stored is None:
        new = new_manifest(config, {}, store.folder)
        return Comparison(config, store, None, Inventory(new), overwrite, redo, snapshot)

    # The names in `redo` are looked up among labels that tell apart everything, listed or stored.
    config, manifest = relabel(config if stored.pairs_families else config.without_pairing(), stored)
    dropped = {
        kind.column: [label for name in redo for label in find_labels(name, manifest.members_of(kind))]
        for kind in (SELECTOR, METRIC)
    }
    if any(dropped.values()) and stored.config.isolate:
        raise InputError(f"{store.folder}: --redo cannot replace a selector's rows in this study. {TIMED} {KEEP_BOTH}")
    manifest = replace(manifest, amendments=manifest.amendments.compose({}, dropped))
    inventory = take_inventory(store, manifest)
    # The labels that stay need only tell apart what is listed or keeps its rows, so they may be shorter.
    config, shortened = relabel(config, manifest, inventory)
    inventory = inventory.relabel(shortened, label_changes(manifest, shortened))

    inventory = replace(inventory, manifest=update_manifest(store.folder, inventory, config))
    _refuse_a_mixture(store, inventory)
    comparison = Comparison(config, store, stored, inventory, overwrite, redo, snapshot)
    if stored.recommend_revision != recommend_revision(config) and comparison.left:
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


def _read_stored_manifest(store: Store, overwrite: bool) -> Manifest | None:
    """Return the stored manifest if this run adds to it; None if it starts afresh."""
    try:
        stored = None if (plain := store.read_json()) is None else store.parse_manifest(plain)
    except DamagedManifest:
        if not overwrite:
            raise
        stored = None
    if stored is None and not overwrite and store.part_files():
        raise InputError(f"{store.folder}: holds results but no manifest.json; restore it, or use --overwrite")
    return None if overwrite else stored
