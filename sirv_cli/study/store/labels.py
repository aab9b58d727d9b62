"""Keeping a stored study's labels apart as its config changes. A row's label may change, but never its parameters."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.plugins.entries import UserEntry
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, Kind
from sirv_cli.study.plugins.members import BUNDLED, Member, make_labels, varying_parameters
from sirv_cli.study.store.inventory import Inventory
from sirv_cli.study.store.manifest import Manifest, Renamed


def relabel(config: Config, manifest: Manifest, inventory: Inventory | None = None) -> tuple[Config, Manifest]:
    """Return the config and the stored manifest, with labels that tell apart all that the first lists or the second has.

    Given an inventory, only the stored members that have rows count.
    """
    in_config, in_store, members = {}, {}, {}
    for kind in KINDS:
        entries = config.user_entries(kind)
        stored = list(_with_todays_parameters(manifest.members_of(kind), entries))
        identify = _identify_among(stored, [entry.member for entry in entries])
        listed = {identify(entry.member): entry.label for entry in entries}
        names = {prefix + entry.name.removeprefix(BUNDLED) for entry in entries for prefix in ("", BUNDLED)}
        unlisted = [member for member in stored if member.name in names and identify(member) not in listed]
        with_rows = inventory.labels_with_rows(kind) if inventory else {member.label for member in unlisted}
        others = [member for member in unlisted if member.label in with_rows]
        labels = make_labels([*(entry.member for entry in entries), *others])
        if any(
            member.label in labels
            for member in unlisted
            if member.label in manifest.amendments.dropped.get(kind.column, ())
        ):
            others = unlisted  # no label can pass to another member while its own rows are still to be removed
            labels = make_labels([*(entry.member for entry in entries), *others])
        in_config[kind.column] = dict(zip((entry.label for entry in entries), labels, strict=False))
        in_store[kind.column] = dict(zip((other.label for other in others), labels[len(entries) :], strict=True))
        in_store[kind.column] |= {
            member.label: in_config[kind.column][listed[identify(member)]]
            for member in stored
            if identify(member) in listed
        }
        members[kind.column] = stored
    renamed = {column: {old: new for old, new in labels.items() if old != new} for column, labels in in_store.items()}
    config, manifest = config.with_labels(in_config), _rename(manifest, members, renamed)
    return (
        _keep_seeds(config, inventory.labels_with_rows(FAMILY), renamed, manifest) if inventory else config
    ), manifest


def _keep_seeds(config: Config, with_rows: Collection[str], renamed: Renamed, manifest: Manifest) -> Config:
    """Return the config with each stored family of the user's seeded as it was, whatever its defaults are now."""
    labels = {renamed[FAMILY.column].get(label, label) for label in with_rows}
    changed = {
        family.label: family.changed for family in manifest.all_families if family.name and family.label in labels
    }
    families = tuple(
        replace(family, entry=replace(family.entry, seeded_by=changed.get(family.label)))
        if isinstance(family, UserFamily)
        else family
        for family in config.families
    )
    return config.with_values({"families": families})


def label_changes(before: Manifest, after: Manifest) -> dict[str, dict[str, str]]:
    """Return how the labels of one manifest of a study are spelt in another."""
    changes = {}
    for kind in KINDS:
        identify = _identify_among(before.members_of(kind), after.members_of(kind))
        labels = {identify(member): member.label for member in after.members_of(kind)}
        changes[kind.column] = {
            member.label: labels.get(identify(member), member.label)
            for member in before.members_of(kind)
            if member.name
        }
    return changes


def _identify_among(*groups: Sequence[Member]) -> Callable[[Member], tuple[Any, ...]]:
    """Return what makes a member the same in each group. Code may move to another module, unless only that tells it apart."""
    counts = (Counter(map(_identity, group)) for group in groups)
    twins = {identity for of_group in counts for identity, count in of_group.items() if count > 1}
    return lambda member: (_identity(member), member.module if _identity(member) in twins else "")


def _identity(member: Member) -> tuple[Any, ...]:
    def hashable(value: Any) -> Any:
        return tuple(map(hashable, value)) if isinstance(value, list) else value

    return member.name, frozenset((key, hashable(value)) for key, value in member.parameters.items())


def _with_todays_parameters(stored: Sequence[Member], entries: Sequence[UserEntry]) -> Iterator[Member]:
    """Yield stored members with the parameters that their code has now.

    One that it has gained is taken to have been at its default. If it has lost one that was ever set or varied, as by a
    change of name, then those rows are of other code, and stay as they are.
    """
    defaults, identities = {entry.name: entry.defaults for entry in entries}, set(map(_identity, stored))
    by_module = {(entry.source.module, entry.name): entry.defaults for entry in entries}
    in_use = {
        name: set(varying_parameters(alike))
        for name in defaults
        if (alike := [member for member in stored if member.name == name])
    }
    for member in stored:
        if member.name not in defaults:
            yield member
            continue
        today = by_module.get((member.module, member.name), defaults[member.name])
        lost = (member.parameters.keys() - today.keys()) & {*in_use[member.name], *member.changed}
        updated = replace(member, parameters={key: member.parameters.get(key, value) for key, value in today.items()})
        yield member if lost or _identity(updated) in identities else updated


def _rename(manifest: Manifest, members: dict[str, list[Any]], renamed: Renamed) -> Manifest:
    """Return the manifest with these members and other labels, and with the amendment that gives those to the rows."""

    def spell(kind: Kind, values: Collection[Any]) -> list[Any]:
        labels = renamed[kind.column]
        if kind is FAMILY:
            return [(labels.get(label, label), players) for label, players in values]
        return [labels.get(label, label) for label in values]

    members = {
        column: [replace(member, label=renamed[column].get(member.label, member.label)) for member in of_column]
        for column, of_column in members.items()
    }
    # A user's family that is paired with no other is its own base.
    families = [
        replace(member, base=member.label) if member.name and not member.pairing else member
        for member in members.pop("family")
    ]
    lists: dict[str, Any] = {
        kind.key: spell(kind, manifest.config.values(kind.key)) for kind in KINDS if kind is not FAMILY
    }
    lists["method"] = manifest.config.method | {key: lists.pop(key) for key in SETTINGS if key in lists}
    return replace(
        manifest,
        config=replace(manifest.config, **lists),
        families=families[: len(manifest.families)],
        other_families=families[len(manifest.families) :],
        members=members,
        regions=[
            replace(
                region,
                grid=region.grid
                | {kind.key: spell(kind, region.grid[kind.key]) for kind in KINDS if kind.key in region.grid},
            )
            for region in manifest.regions
        ],
        failures=[
            replace(failure, label=renamed.get(failure.column, {}).get(failure.label, failure.label))
            for failure in manifest.failures
        ],
        amendments=manifest.amendments.compose(renamed, {}),
    )
