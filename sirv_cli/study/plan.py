"""What a run would do: compare a config with what is stored, and count and cost what is left. It writes nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from sirv_cli.deployment import BOOTSTRAP_REVISION, REVISION
from sirv_cli.errors import InputError
from sirv_cli.simulation import paper_rows
from sirv_cli.simulation.draws import paper_order_is_known
from sirv_cli.study import provenance
from sirv_cli.study.blocks import added_blocks, axes_of, fingerprint, stored_form
from sirv_cli.study.grid import Subgrid, Task, subgrids
from sirv_cli.study.growth import KEEP_BOTH, refuse_changes, renamed_families
from sirv_cli.study.membership import draws_in_paper_order
from sirv_cli.study.schema import Config
from sirv_cli.study.store import FORMAT_VERSION, DamagedManifest, Inventory, Store, name_some
from sirv_cli.study.tables import Contents
from sirv_cli.study.versions import library_versions


@dataclass(frozen=True)
class Plan:
    """A plan says what a run would do for one study."""

    config: Config
    store: Store
    stored: dict[str, Any] | None  # the manifest, if the study is being continued
    manifest: dict[str, Any]  # as it will be
    inventory: Inventory
    subgrids: list[Subgrid]
    additions: list[Task]  # for the stored parts that lack some selectors, scopes or gaps
    done: int  # configurations that have all their rows
    seconds: float  # of one core, for what is left
    disk_bytes: int  # for what is left
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # said once in a run, however many studies it applies to

    @property
    def left(self) -> int:
        return self.config.configurations - self.done


def plan(config: Config, store: Store, overwrite: bool, redo: Collection[str] = ()) -> Plan:
    """Compare a config with what is stored, and say what a run would do.

    `redo` names selectors whose stored rows are to be replaced.
    """
    stored = _stored_manifest(store, overwrite)
    if stored:
        refuse_changes(store.folder, stored, config, redo)
    manifest = _continued(stored, config, redo) if stored else _begun(config)
    inventory = store.inventory(stored) if stored else Inventory()
    if inventory.strays:
        raise InputError(
            f"{store.folder}: holds parts that are not from the study in its manifest: {name_some(inventory.strays)}. "
            "Was another folder copied over it? Move them out, or use --overwrite to start again"
        )
    warnings = [f"{path} is damaged, so its configurations are computed again" for path in inventory.damaged]
    warnings += [f"{path} is removed, as other parts hold the same rows" for path in inventory.repeats]
    warnings += [f"{path} is not part of the study, but pandas will read it; move it" for path in inventory.foreign]

    every_subgrid, wanted = subgrids(config, manifest), Contents.of(config)
    additions, whole_logs = [], [0] * len(every_subgrid)
    for part in inventory.parts:
        if part.contents and (lacking := wanted.less(part.contents.without(redo))) != Contents():
            additions.append(Task(every_subgrid[part.subgrid], part.logs, lacking))
        else:
            whole_logs[part.subgrid] += len(part.logs)
    done, seconds = 0, 0.0
    for subgrid, logs in zip(every_subgrid, whole_logs, strict=True):
        costs = subgrid.seconds_by_size()
        done += logs * subgrid.configurations_per_log
        seconds += (subgrid.logs - logs) * sum(costs) / len(costs)
    ranks, left = len(config.method.ranks), config.configurations - done
    row_bytes = 30 * ranks + (12 + 8 * ranks) * len(config.selectors) * len(config.scopes)
    if left and config.recommend and manifest.get("recommend_revision") != _revision(config):
        raise InputError(
            f"{store.folder}: its recommendations were made by another release's method, so new ones cannot be added "
            f"to them. The study still opens. {KEEP_BOTH}"
        )
    advice, disk = _advice(every_subgrid, manifest, left), left * row_bytes
    return Plan(
        config, store, stored, manifest, inventory, every_subgrid, additions, done, seconds, disk, warnings, advice
    )


def check_code(planned: Plan) -> None:
    """Try the user's code. If any code has changed since the stored rows were made, see that it still makes them."""
    provenance.try_own_code(planned.config)
    before, now = (planned.stored or {}).get("code"), planned.manifest.get("code", {})
    if before is None or all(version is not None and version == now.get(name) for name, version in before.items()):
        return
    ignored = planned.manifest.get("amendments", {}).get("dropped", ())
    is_same_package = before.get("sirv") == now["sirv"]
    provenance.refuse_other_rows(
        planned.store.folder, planned.subgrids, planned.inventory.parts, ignored, is_same_package
    )


def _described(config: Config) -> dict[str, Any]:
    families = [
        {"label": family.label, "base": family.base, "kind": family.kind, "actions": list(family.space.sizes)}
        for family in config.families
    ]
    return {"config": config.describe(), "configurations": config.configurations, "families": families}


def _revision(config: Config) -> int:
    return BOOTSTRAP_REVISION if config.recommend and config.recommend.bootstrap else REVISION


def _begun(config: Config) -> dict[str, Any]:
    """Return the manifest of a new study. Its fingerprint marks all that shapes a row, which the name and `games` do not."""
    revision = {"recommend_revision": _revision(config)} if config.recommend else {}
    described = config.describe()
    mark = fingerprint({key: value for key, value in described.items() if key not in ("name", "games")} | revision)
    return {
        "format_version": FORMAT_VERSION,
        "fingerprint": mark,
        "draw_order": "paper",
        **revision,
        "versions": library_versions(),
        "code": provenance.code_record(config),
        **_described(config),
        "blocks": [stored_form(axes_of(described), mark)],
    }


def _continued(stored: dict[str, Any], config: Config, redo: Collection[str]) -> dict[str, Any]:
    """Return the manifest of a study that goes on.

    A study that is continued keeps its format, its order of draws and the versions that it began with.
    """
    if "blocks" not in stored:  # an older format, of which only `games` can grow
        return stored | {"config": stored["config"] | {"games": config.games}, "configurations": config.configurations}
    described, blocks = _described(config), stored["blocks"]
    described["config"]["name"] = stored["config"]["name"]
    added = added_blocks(axes_of(stored["config"]), axes_of(described["config"]), blocks[-1]["fingerprint"])
    manifest = stored | described | {"blocks": [*blocks, *added], "code": provenance.code_record(config)}
    if manifest["code"] != stored["code"]:
        manifest["earlier_code"] = [*stored.get("earlier_code", []), stored["code"]]
    waiting = stored.get("amendments", {})
    dropped = sorted({*waiting.get("dropped", ()), *redo})
    renamed = renamed_families(stored, described)
    renamed |= {old: renamed.get(new, new) for old, new in waiting.get("renamed", {}).items()}
    return manifest | ({"amendments": {"dropped": dropped, "renamed": renamed}} if dropped or renamed else {})


def _advice(every_subgrid: Sequence[Subgrid], manifest: dict[str, Any], left: int) -> list[str]:
    if not draws_in_paper_order(manifest):
        if any(paper_order_is_known(subgrid.seed, subgrid.families[0]) for subgrid in every_subgrid):
            return ["A study stored in format 1 keeps the draws that it began with; --overwrite gives the paper's own."]
        return []
    needs_kernel = left and any(subgrid.has_paper_rows(n) for subgrid in every_subgrid for n in subgrid.config.n)
    return [paper_rows.ADVICE] if needs_kernel and find_spec("numba") is None else []


def _stored_manifest(store: Store, overwrite: bool) -> dict[str, Any] | None:
    """Return the stored manifest if this run adds to it; None if it starts afresh."""
    try:
        stored = store.manifest()
    except DamagedManifest:
        if not overwrite:
            raise
        stored = None
    if stored is None and not overwrite and store.own_files():
        raise InputError(f"{store.folder}: holds results but no manifest.json; restore it, or use --overwrite")
    return None if overwrite else stored
