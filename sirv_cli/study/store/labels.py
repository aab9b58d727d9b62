"""The labels of a user's code in a stored study.

A label has the parameters that vary in the study, so it changes when the study does: `cautious` becomes
`cautious-weight0.1` once a second weight joins it. The manifest says what each label stands for, and stored rows follow.
"""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sirv_cli.study.config.schema import Config
from sirv_cli.study.plugins.entries import Description, UserEntry
from sirv_cli.study.store.folder import Part
from sirv_cli.study.store.regions import Manifest, StudyLayout, families_of, fingerprint

Renamed = Mapping[str, Mapping[str, str]]  # by column, each label that changes and its successor
_IN_BLOCKS = ("logging", "noise", "fit")


def _lists(config: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return a described config's lists of labels, by column. They are the lists themselves, and not copies."""
    lists = {"selector": config["selectors"], "logging": config["logging"], "noise": config["noise"]}
    return lists | {"fit": config["method"].get("fit", [])}


def descriptions(manifest: Manifest) -> dict[str, dict[str, Description]]:
    """Return by column and label what each stands for. One that the manifest does not describe has no parameters."""
    found: dict[str, dict[str, Description]] = {
        column: {label: {"name": label, "parameters": {}} for label in labels}
        | manifest.get("labels", {}).get(column, {})
        for column, labels in _lists(manifest["config"]).items()
    }
    found["family"] = {}
    for facts in families_of(manifest).values():
        module, _, name = facts["kind"].rpartition(":")
        parameters = {key: value for key, value in facts["description"].items() if key != "kind"}
        if module:
            found["family"][facts["label"]] = {"name": name, "parameters": parameters}
    return found


def selectors_named(typed: str, manifest: Manifest) -> list[str]:
    """Return the labels that a name means: one selector's, or with no parameters all those of its code."""
    name = (typed.partition(":")[2] or typed).strip().casefold()
    selectors = descriptions(manifest)["selector"].items()
    return [label for label, description in selectors if name in (label.casefold(), description["name"].casefold())]


def label_changes(before: Manifest, after: Manifest) -> Renamed:
    """Return how the labels of one manifest of a study are spelt in another."""
    changes = {}
    for column, old in descriptions(before).items():
        new = {fingerprint(description): label for label, description in descriptions(after)[column].items()}
        changes[column] = {label: new.get(fingerprint(description), label) for label, description in old.items()}
    return _without_fixed_points(changes)


def _without_fixed_points(renamed: Renamed) -> Renamed:
    changes = {column: {old: new for old, new in labels.items() if old != new} for column, labels in renamed.items()}
    return {column: labels for column, labels in changes.items() if labels}


def _with_rows(stored: Manifest, parts: Sequence[Part]) -> dict[str, set[str]]:
    """Return by column the labels that these parts may have."""
    layout = StudyLayout.of(stored)
    regions = [layout.regions[number] for number in {part.region for part in parts}]
    found = {
        column: {label for region in regions for label in region.box.axes.get(column, ())} for column in _IN_BLOCKS
    }
    found["family"] = {layout.families[family]["label"] for region in regions for family in region.box["families"]}
    return found | {"selector": {selector for part in parts for _, selector in part.contents.rules}}


def relabelled(stored: Manifest, config: Config, parts: Sequence[Part] | None) -> tuple[Config, dict[str, Any]]:
    """Return the config and the stored manifest, with labels that tell apart all that either has.

    Without `parts`, every label in the manifest is taken to have rows.
    """
    known = descriptions(stored)
    labels: Mapping[str, Collection[str]] = known if parts is None else _with_rows(stored, parts)
    kept = {column: {label: one for label, one in known[column].items() if label in labels[column]} for column in known}
    config = config.labelled_beside({column: list(described.values()) for column, described in kept.items()})
    renamed: dict[str, dict[str, str]] = {column: {} for column in known}
    for column, entries in config.user_entries.items():
        by_name: dict[str, list[UserEntry]] = {}
        for entry in entries:
            by_name.setdefault(entry.name, []).append(entry)
        for label, description in known[column].items():
            fellows = by_name.get(description["name"], [])
            if same := next((entry for entry in fellows if entry.description == description), None):
                renamed[column][label] = same.label
            elif fellows and label in kept[column]:
                renamed[column][label] = fellows[0].label_with(description["parameters"])

    manifest = copy.deepcopy(dict(stored))
    for column, listed_labels in _lists(manifest["config"]).items():
        listed_labels[:] = [renamed[column].get(label, label) for label in listed_labels]
    for block in manifest.get("blocks", ()):
        block |= {key: [renamed[key].get(label, label) for label in block[key]] for key in _IN_BLOCKS if key in block}
    for facts in (*manifest["families"], *manifest.get("other_families", ())):
        label = renamed["family"].get(facts["label"], facts["label"])
        facts |= {"label": label} if "pairing" in facts or label == facts["label"] else {"label": label, "base": label}
    described = {
        column: {renamed[column].get(label, label): description for label, description in kept[column].items()}
        | {entry.label: entry.description for entry in config.user_entries.get(column, ())}
        for column in known
        if column != "family"
    }
    return config, with_amendments(with_labels(manifest, described, config), renamed=_without_fixed_points(renamed))


def with_labels(
    manifest: Manifest, described: Mapping[str, Mapping[str, Description]], config: Config
) -> dict[str, Any]:
    """Return the manifest with a record of these labels. One that the config lists and that has no parameters needs none."""
    listed = _lists(config.describe())
    recorded = {
        column: {
            label: description
            for label, description in labels.items()
            if label not in listed[column] or description != {"name": label, "parameters": {}}
        }
        for column, labels in described.items()
        if column != "family"
    }
    others = {key: value for key, value in manifest.items() if key != "labels"}
    return others | ({"labels": recorded} if any(recorded.values()) else {})


def with_amendments(
    manifest: Manifest,
    dropped: Collection[str] = (),
    renamed: Renamed | None = None,
    added: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Return the manifest once it says how the stored rows are to change: see `amending.amended`.

    Readers act as if that were done, so a run may stop before it is.
    """
    waiting, renamed = manifest.get("amendments", {}), renamed or {}
    dropped = sorted({*(renamed.get("selector", {}).get(name, name) for name in waiting.get("dropped", ())), *dropped})
    labels = {column: dict(changes) for column, changes in renamed.items()}
    for column, earlier in waiting.get("renamed", {}).items():
        later = renamed.get(column, {})
        labels[column] = {**later, **{old: later.get(new, new) for old, new in earlier.items()}}
    amendments = {"dropped": dropped, "renamed": labels, "added": {**waiting.get("added", {}), **(added or {})}}
    return {**manifest, **({"amendments": amendments} if any(amendments.values()) else {})}
