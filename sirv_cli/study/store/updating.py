"""The manifest that a config gives a study, whether it is new or stored; or the reason why it cannot be continued."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sirv_cli.errors import InputError, quote
from sirv_cli.simulation.families import Family, ignores_rng
from sirv_cli.simulation.seeds import PAPER, PAPER_DIGITS, paper_size_ids
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.outcomes import is_reserved
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import FAMILY, KINDS
from sirv_cli.study.plugins.members import to_plain
from sirv_cli.study.store.inventory import Inventory
from sirv_cli.study.store.manifest import CodeHashes, Manifest, StoredConfig, StoredFamily
from sirv_cli.study.store.regions import LISTED_AXES, Region, fit_regions, group_by_logs
from sirv_cli.study.store.versions import library_versions
from sirv_cli.user_code.hashes import digest

# A study with `recommend` records this. Raise it when a release gives another recommendation from the same log.
REVISION = 2
BOOTSTRAP_REVISION = 3  # the same for a study that also scores the bootstrap's intervals
KEEP_BOTH = "Change the name or --out to keep both, or use --overwrite to replace it"
TIMED = "Its times cover the rows that it has."
_OUTPUT_LISTS = {"selectors": "selector", "scopes": "scope", "max_gap": "max_gap"}  # by key, the field of an `Output`


def recommend_revision(config: Config) -> int | None:
    """Return the revision of the method that makes the config's recommendations, if it has any."""
    if config.recommend is None:
        return None
    return BOOTSTRAP_REVISION if config.recommend.bootstrap else REVISION


def new_manifest(config: Config, code: CodeHashes, folder: Path = Path()) -> Manifest:
    """Return the manifest of a new study."""
    manifest = Manifest(
        config=StoredConfig(**config.describe()),
        configurations=config.configurations,
        families=list(map(_describe_family, config.families)),
        members={kind.column: config.members(kind) for kind in KINDS if kind is not FAMILY},
        regions=[],
        stored_games=config.games,
        sizes=list(config.n),
        versions=library_versions(),
        code=code,
        code_folders=_relative_to(folder, config.user_code.imports.folders if config.references else ()),
        recommend_revision=recommend_revision(config),
    )
    return _with_regions(manifest, [], [])


def _relative_to(folder: Path, paths: Iterable[str]) -> list[str]:
    """Return paths from a study's folder, so that both can move together. Windows has none from one drive to another."""
    start = folder.resolve()
    return [os.path.relpath(path, start) if Path(path).drive == start.drive else path for path in paths]


def _describe_family(family: Family) -> StoredFamily:
    facts: dict[str, Any] = {"kind": family.kind, "base": family.base, "actions": list(family.space.sizes)}
    if isinstance(family, UserFamily):
        return StoredFamily(
            **vars(family.entry.member),
            **facts,
            pairing=family.pairing,
            ignores_rng=family.facts.get("ignores_rng", False),
        )
    parameters = {key: to_plain(value) for key, value in family.describe().items() if key != "kind"}
    is_added = not type(family).__module__.startswith("sirv_cli.")  # to FAMILIES, by a script
    return StoredFamily(
        ignores_rng=is_added and ignores_rng(family), label=family.label, parameters=parameters, **facts
    )


def _with_regions(manifest: Manifest, regions: Sequence[Region], stored: Sequence[tuple[int, range]]) -> Manifest:
    """Return the manifest with regions for its config. A new one's fingerprint covers all that shapes its rows."""
    sharing = {family.key: (family.actions, family.base, family.kind, family.pairing) for family in manifest.families}
    study = digest([replace(manifest.config, name="", games=0), manifest.families, manifest.recommend_revision])
    groups = group_by_logs(manifest.grid, sharing.get)
    regions = fit_regions(regions, stored, manifest.grid, groups, lambda number, grid: digest([study, number, grid]))
    return replace(manifest, regions=regions)


def update_manifest(folder: Path, inventory: Inventory, config: Config) -> Manifest:
    """Return the manifest of a study that goes on. The inventory's must have the config's labels already.

    The study keeps its name, its order of draws and the versions that it began with; and each label that of its code.
    """
    stored, new = inventory.manifest, new_manifest(config, {}, folder)
    _refuse_other_settings(folder, inventory, new)
    _refuse_other_games(folder, inventory, new)
    runs = [(part.region, part.logs) for part in inventory.parts]
    manifest = _with_regions(new, stored.regions, runs)

    members = {}
    for kind in (kind for kind in KINDS if kind is not FAMILY):
        unlisted = inventory.labels_with_rows(kind) - set(config.values(kind.key))
        members[kind.column] = new.members[kind.column] + [
            member for member in stored.members_of(kind) if member.label in unlisted
        ]
    others = {family for region in manifest.regions for family in region.grid["families"]} - set(new.grid["families"])
    failures = [
        replace(failure, region=region.number, log=logs.start)
        for failure in stored.failures
        for region, logs in manifest.locate(stored.region[failure.region], range(failure.log, failure.log + 1))
    ]
    with_rows = [region for number, logs in runs for region, _ in manifest.locate(manifest.region[number], logs)]
    updated = replace(
        stored,
        config=replace(new.config, name=stored.config.name),
        configurations=new.configurations,
        families=new.families,
        other_families=[family for family in stored.all_families if family.key in others],
        members=members,
        regions=manifest.regions,
        stored_games=max([config.games, *(stored.region[number].key(logs[-1]).game + 1 for number, logs in runs)]),
        sizes=_number_sizes(folder, stored, config, with_rows),
        code_folders=new.code_folders or stored.code_folders,
        later_columns=sorted(
            {*stored.later_columns, *filter(is_reserved, inventory.lacking_columns)} - SETTINGS.keys()
        ),
        failures=failures,
    )
    recorded = {
        (kind, member.label): {"version": member.version, "estimand": member.estimand}
        for kind in KINDS
        for member in stored.members_of(kind)
    }
    return updated.with_members(
        lambda kind, member: replace(member, **recorded.get((kind, member.label), {"version": 0}))
    )


def _refuse_other_settings(folder: Path, inventory: Inventory, new: Manifest) -> None:
    """Refuse a config whose rows could not stand beside the stored ones, or that is of another study."""
    before, after = (
        dict(_flat(manifest.config.to_dict() | {"families": manifest.grid["families"]}))
        for manifest in (inventory.manifest, new)
    )
    changed = [key for key in sorted(before.keys() | after.keys()) if before.get(key) != after.get(key)]

    def is_resized(key: str) -> bool:
        axis = key.rpartition(".")[2]
        if axis in _OUTPUT_LISTS:
            with_rows = {getattr(output, _OUTPUT_LISTS[axis]) for part in inventory.parts for output in part.rows}
        elif axis in LISTED_AXES:
            with_rows = inventory.values_with_rows(axis)
        else:
            return key in ("name", "games", "repetitions", "metrics")
        return (
            key in before
            and key in after
            and not (inventory.parts and {*before[key], *with_rows}.isdisjoint(after[key]))
        )

    resized = list(filter(is_resized, changed))
    timed = [key for key in resized if new.config.isolate and key.rpartition(".")[2] in (*_OUTPUT_LISTS, "metrics")]
    if refused := [key for key in changed if key not in resized or key in timed]:
        listed = "; ".join(_difference(key, before.get(key), after.get(key)) for key in refused)
        reason = f" {TIMED}" if refused == timed else ""
        raise InputError(f"{folder} holds this study with other settings ({listed}).{reason} {KEEP_BOTH}")


def _refuse_other_games(folder: Path, inventory: Inventory, new: Manifest) -> None:
    """Refuse a family whose label has rows of other games, as after an edit to a game file."""
    stored, with_rows = inventory.manifest, inventory.values_with_rows("families")
    before = {family.key: family for family in stored.all_families if family.key in with_rows}
    for family in (family for family in new.families if family.key in before):
        old = before[family.key]
        if old.pairing != family.pairing:
            raise InputError(f"{folder}: the base or the stream of the family {family.label} has changed. {KEEP_BOTH}")
        is_same_code = old.name == family.name and (old.name or old.kind == family.kind)
        if not is_same_code or old.actions != family.actions or family.parameters != family.parameters | old.parameters:
            raise InputError(
                f"{folder} holds this study with other settings (families: its rows of {quote(family.label)} are of "
                f"other games). {KEEP_BOTH}"
            )


def _number_sizes(folder: Path, stored: Manifest, config: Config, with_rows: Sequence[Region]) -> list[int]:
    """Return the values of n that the paper's seeds are to number, so that each stored one keeps its digit."""
    before = stored.sizes
    kept = sorted({n for region in with_rows if PAPER in region.grid["seeds"] for n in region.grid["n"]})
    if not kept:
        return list(config.n)
    for sizes in (sorted({*config.n, *kept}), sorted({*config.n, *before})):
        moved = [n for n in kept if paper_size_ids(sizes).get(n) != paper_size_ids(before)[n]]
        if not moved and len(sizes) <= PAPER_DIGITS:
            return sizes
    effect = (
        f"give the stored logs of n = {moved[0]:,} other seeds" if moved else f"make more than {PAPER_DIGITS} in all"
    )
    raise InputError(
        f"{folder}: with seeds: paper, the new values of n would {effect}, because the paper's formula numbers the "
        f"sizes, its own first and then the rest in order. A whole number as the seed has no such limit. {KEEP_BOTH}"
    )


def _flat(config: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner_key}", inner_value) for inner_key, inner_value in value.items())
        else:
            yield key, value


def _difference(key: str, before: Any, after: Any) -> str:
    change = f"{before} -> {after}"
    if len(change) >= 240 and isinstance(before, list) and isinstance(after, list):
        gone = [value for value in before if value not in after]
        change = f"{str(gone[0])[:200]} is gone or changed" if gone else "values were added"
    return f"{key}: {change}"
