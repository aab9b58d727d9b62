"""Which changes to a config a stored study can take: values may be added to it, and nothing may be taken away."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from sirv_cli.errors import InputError
from sirv_cli.simulation.seeds import PAPER, paper_size_ids
from sirv_cli.study.blocks import GRID_KEYS, SETTINGS, Manifest, fingerprint
from sirv_cli.study.schema import Config, Method

KEEP_BOTH = "Change the name or --out to keep both, or use --overwrite to replace it"
_ADDS_ROWS = ("selectors", "scopes", "recommend.max_gap")  # to configurations that are stored
_MAY_GROW = {"games", "repetitions", *GRID_KEYS, *(f"method.{key}" for key in SETTINGS), *_ADDS_ROWS}


def refuse_changes(folder: Path, stored: Manifest, config: Config, redo: Collection[str]) -> None:
    """Refuse a config whose rows could not stand beside the stored ones."""
    old, new = dict(_flat(stored["config"])), dict(_flat(config.describe()))
    old = {f"method.{key}": values for key, values in Method().model_dump(mode="json").items()} | old
    changed = [key for key in sorted(old.keys() | new.keys()) if key != "name" and old.get(key) != new.get(key)]
    grown = [key for key in changed if key in _MAY_GROW and _has_grown(old.get(key), new.get(key))]
    allowed, reason = grown, ""
    if "blocks" not in stored:
        allowed, reason = (
            ["games"] * ("games" in grown),
            f" In its format, {stored['format_version']}, only games can grow.",
        )
    elif config.isolate:
        allowed, reason = [key for key in grown if key not in _ADDS_ROWS], " Its times cover the rows that it has."
    if refused := [key for key in changed if key not in allowed]:
        listed = "; ".join(_difference(key, old.get(key), new.get(key)) for key in refused)
        reason = reason if set(refused) <= set(grown) else ""
        raise InputError(f"{folder} holds this study with other settings ({listed}).{reason} {KEEP_BOTH}")
    if redo and reason:
        raise InputError(f"{folder}: --redo cannot replace a selector's rows in this study.{reason} {KEEP_BOTH}")
    before, after = paper_size_ids(old["n"]), paper_size_ids(new["n"])
    for n in old["n"] if PAPER in old["seeds"] else ():
        if before[n] != after[n]:
            raise InputError(
                f"{folder}: with seeds: paper, the new values of n would give the stored logs of n = {n:,} other "
                "seeds, because the paper's formula numbers the sizes, its own first and then the rest in order. A "
                f"whole number as the seed has no such limit. {KEEP_BOTH}"
            )


def renamed_families(stored: Manifest, described: Manifest) -> dict[str, str]:
    """Return each stored label that changes, and its successor. A user's family has a field in its label if that varies."""

    def labels(manifest: Manifest) -> dict[str, str]:
        pairs = zip(manifest["config"]["families"], manifest["families"], strict=True)
        return {fingerprint(description): family["label"] for description, family in pairs}

    now = labels(described)
    return {label: now[key] for key, label in labels(stored).items() if label != now[key]}


def _flat(config: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", own) for inner, own in value.items())
        else:
            yield key, value


def _has_grown(before: Any, after: Any) -> bool:
    if isinstance(before, list) and isinstance(after, list):
        return set(map(fingerprint, before)) <= set(map(fingerprint, after))
    return isinstance(before, int) and isinstance(after, int) and before < after


def _difference(key: str, before: Any, after: Any) -> str:
    change = f"{before} -> {after}"
    if len(change) >= 240 and isinstance(before, list) and isinstance(after, list):
        gone = [value for value in before if value not in after]
        change = f"{str(gone[0])[:200]} is gone or changed" if gone else "values were added"
    return f"{key}: {change}"
