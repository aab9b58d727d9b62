"""What a run would do: compare a config with what is stored, and count and cost what is left. Writes nothing."""

from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from sirv_cli.deployment import BOOTSTRAP_REVISION, REVISION
from sirv_cli.errors import InputError
from sirv_cli.simulation import paper_rows
from sirv_cli.study.grid import lanes
from sirv_cli.study.membership import draws_in_paper_order, fingerprint
from sirv_cli.study.schema import Config
from sirv_cli.study.store import FORMAT_VERSION, DamagedManifest, Inventory, Store, name_some
from sirv_cli.study.versions import library_versions


@dataclass(frozen=True)
class Plan:
    config: Config
    store: Store
    stored: dict[str, Any] | None  # the manifest, if the study is being continued
    manifest: dict[str, Any]  # as it will be
    inventory: Inventory
    done: int  # configurations
    seconds: float  # of one core, for what is left
    disk_bytes: int  # for what is left
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # said once in a run, however many studies it applies to

    @property
    def left(self) -> int:
        return self.config.configurations - self.done

    @property
    def paper_order(self) -> bool:
        return draws_in_paper_order(self.manifest)


def _manifest(config: Config, stored: dict[str, Any] | None) -> dict[str, Any]:
    """A study that is continued keeps its format, its order of draws and the versions that it began with."""
    families = [
        {"label": family.label, "base": family.base, "kind": family.kind, "actions": list(family.space.sizes)}
        for family in config.families
    ]
    # An older sirv would add its own recommendations to a study in format 2. Other studies stay open to it.
    revision = {"recommend_revision": _revision(config)} if config.recommend else {}
    begun = stored or {
        "format_version": FORMAT_VERSION if revision else 2,
        "fingerprint": fingerprint(config.describe() | revision),
        "draw_order": "paper",
        **revision,
        "versions": library_versions(),
    }
    return begun | {"config": config.describe(), "configurations": config.configurations, "families": families}


def _revision(config: Config) -> int:
    return BOOTSTRAP_REVISION if config.recommend and config.recommend.bootstrap else REVISION


def plan(config: Config, store: Store, overwrite: bool) -> Plan:
    stored = _continued(config, store, overwrite)
    manifest = _manifest(config, stored)
    inventory = store.inventory(manifest) if stored else Inventory()
    if inventory.strays:
        raise InputError(
            f"{store.folder}: holds parts that are not from the study in its manifest: {name_some(inventory.strays)}. "
            "Was another folder copied over it? Move them out, or use --overwrite to start again"
        )
    warnings = [f"{path} is damaged, so its configurations are computed again" for path in inventory.damaged]
    warnings += [f"{path} is removed, as other parts hold the same rows" for path in inventory.repeats]
    warnings += [f"{path} is not part of the study, but pandas will read it; move it" for path in inventory.foreign]
    done_logs = inventory.done()
    done, seconds = 0, 0.0
    for lane in lanes(config, draws_in_paper_order(manifest)):
        logs, costs = sum(map(len, done_logs.get(lane.number, []))), lane.seconds_by_size()
        done += logs * lane.configurations_per_log
        seconds += (lane.logs - logs) * sum(costs) / len(costs)
    ranks = len(config.method.ranks)
    row_bytes = 30 * ranks + (12 + 8 * ranks) * len(config.selectors) * len(config.scopes)
    left = config.configurations - done
    if left and config.recommend and manifest.get("recommend_revision") != _revision(config):
        raise InputError(
            f"{store.folder}: its recommendations were made by another release's method, so new ones cannot be added "
            "to them. The study still opens. Change the name or --out to keep both, or use --overwrite to replace it"
        )
    advice = _advice(config, manifest, left)
    return Plan(config, store, stored, manifest, inventory, done, seconds, left * row_bytes, warnings, advice)


def _advice(config: Config, manifest: dict[str, Any], left: int) -> list[str]:
    paper_lanes = [lane for lane in lanes(config) if lane.paper_order]
    if paper_lanes and not draws_in_paper_order(manifest):
        return ["A study stored in format 1 keeps the draws that it began with; --overwrite gives the paper's own."]
    needs_kernel = left and any(lane.has_paper_rows(n) for lane in paper_lanes for n in config.n)
    return [paper_rows.ADVICE] if needs_kernel and find_spec("numba") is None else []


def _continued(config: Config, store: Store, overwrite: bool) -> dict[str, Any] | None:
    """The stored manifest if this run adds to it; None if it starts afresh."""
    try:
        stored = store.manifest()
    except DamagedManifest:
        if not overwrite:
            raise
        stored = None
    if overwrite:
        return None
    if stored is None:
        if store.own_files():
            raise InputError(f"{store.folder}: holds results but no manifest.json; restore it, or use --overwrite")
        return None
    old, new = stored["config"], config.describe()
    raised = {"games": old["games"]} if isinstance(old.get("games"), int) and config.games > old["games"] else {}
    if changed := _differences(old, new | raised | {"name": old.get("name")}):
        raise InputError(
            f"{store.folder} holds this study with other settings ({'; '.join(changed)}). "
            "Change the name or --out to keep both, or use --overwrite to replace it"
        )
    return stored


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    found = []
    for key in sorted(old.keys() | new.keys()):
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            found += _differences(before, after, f"{prefix}{key}.")
        elif before != after:
            change = f"{before} -> {after}"
            found.append(f"{prefix}{key}: {change if len(change) < 240 else 'changed'}")
    return found
