"""The manifest that a config gives a study, whether it is new or stored; or the reason why it cannot be continued."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sirv_cli.errors import InputError, quote
from sirv_cli.simulation.seeds import PAPER, PAPER_DIGITS, paper_size_ids
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import Method
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.store.folder import FORMAT_VERSION, Part
from sirv_cli.study.store.labels import with_amendments, with_labels
from sirv_cli.study.store.regions import (
    GRID_KEYS,
    SETTINGS,
    Block,
    Box,
    Manifest,
    StudyLayout,
    families_of,
    fingerprint,
)
from sirv_cli.study.store.versions import library_versions

# A study with `recommend` records this. Raise it when a release gives another recommendation from the same log.
REVISION = 2
BOOTSTRAP_REVISION = 3  # the same for a study that also scores the bootstrap's intervals
KEEP_BOTH = "Change the name or --out to keep both, or use --overwrite to replace it"
_ROWS_OF_A_CONFIGURATION = ("selectors", "scopes", "recommend.max_gap")
_COUNTS = ("games", "repetitions")
_LISTS = (*GRID_KEYS, *(f"method.{key}" for key in SETTINGS), *_ROWS_OF_A_CONFIGURATION)


def recommend_revision(config: Config) -> int:
    """Return the revision of the method that makes the config's recommendations."""
    return BOOTSTRAP_REVISION if config.recommend and config.recommend.bootstrap else REVISION


def _described(config: Config) -> dict[str, Any]:
    families = [
        {"label": family.label, "base": family.base, "kind": family.kind, "actions": list(family.space.sizes)}
        | ({"pairing": family.pairing} if isinstance(family, UserFamily) and family.is_paired else {})
        for family in config.families
    ]
    return {"config": config.describe(), "configurations": config.configurations, "families": families}


def begun(config: Config, code: Mapping[str, Any]) -> dict[str, Any]:
    """Return the manifest of a new study. Its fingerprint marks all that shapes a row, which the name and `games` do not."""
    revision = {"recommend_revision": recommend_revision(config)} if config.recommend else {}
    described = _described(config)
    mark = fingerprint(
        {key: one for key, one in described["config"].items() if key not in ("name", "games")} | revision
    )
    manifest = {"format_version": FORMAT_VERSION, "fingerprint": mark, "draw_order": "paper", **revision}
    manifest |= {"pairs_own_families": True, "versions": library_versions(), "code": dict(code), **described}
    labels = {
        column: {one.label: one.description for one in entries} for column, entries in config.user_entries.items()
    }
    return with_labels(manifest, labels, config) | {"blocks": StudyLayout.of(manifest).stored_form()}


def with_column_of_fits(stored: dict[str, Any], config: Config) -> dict[str, Any]:
    """Return the manifest of a study of format 4 as one whose rows get a column `fit`, if the config needs that."""
    if "blocks" not in stored or "fit" in stored["config"]["method"] or config.method.fit == Method().fit:
        return stored
    (ridge,) = Method().fit
    changes = {
        "config": stored["config"] | {"method": stored["config"]["method"] | {"fit": [ridge]}},
        "blocks": [block | {"fit": [ridge]} for block in stored["blocks"]],
    }
    return with_amendments(stored | changes, added={"fit": ridge})


def continued(
    folder: Path, stored: dict[str, Any], config: Config, parts: Sequence[Part], code: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the manifest of a study that goes on. The stored one must have the config's labels already.

    The study keeps its columns, its order of draws and the versions that it began with.
    """
    before, runs = StudyLayout.of(stored), [(part.region, part.logs) for part in parts]
    with_rows = before.blocks_with_rows(runs)
    _refuse_changes(folder, stored, config, parts, with_rows)
    manifest = {key: value for key, value in stored.items() if key not in ("stored_games", "other_families", "sizes")}
    games = max((before.regions[part.region].key(part.logs[-1]).game + 1 for part in parts), default=0)
    if games > config.games:
        manifest["stored_games"] = games
    if "blocks" not in stored:  # an older format, of which only `games` can change
        return manifest | {
            "config": stored["config"] | {"games": config.games},
            "configurations": config.configurations,
        }

    described = _described(config)
    described["config"]["name"] = stored["config"]["name"]
    if "fit" not in stored["config"]["method"]:
        del described["config"]["method"]["fit"]
    asked, families = Box.of_config(described["config"]), {**before.families, **families_of(described)}
    for family, facts in before.families.items() if parts else ():
        if facts.get("pairing") != families[family].get("pairing"):
            raise InputError(
                f"{folder}: the base or the stream of the family {facts['label']} has changed. {KEEP_BOTH}"
            )
    layout = replace(before, families=families, asked=asked).fitted_to_config(runs)
    with_rows = [block for block in layout.blocks_with_rows(runs) if not block.is_split]
    kept = {family: families[family] for block in with_rows for family in block.box["families"]}
    manifest |= described
    _refuse_shared_labels(folder, kept | families_of(manifest))

    others = {family for block in layout.blocks for family in block.box["families"]} - set(asked["families"])
    if others:
        manifest["other_families"] = [families[family] for family in sorted(others)]
    if (sizes := _numbered_sizes(folder, stored, config, with_rows)) != list(config.n):
        manifest["sizes"] = sizes
    if layout.blocks != before.blocks or {"stored_games", "labels", "amendments"} & manifest.keys():
        manifest |= {"blocks": layout.stored_form(), "format_version": FORMAT_VERSION}
    if any(stored["code"].get(name, "") != mark for name, mark in code.items()):
        manifest |= {"code": dict(code), "earlier_code": [*stored.get("earlier_code", []), stored["code"]]}
    return manifest


def why_rows_are_fixed(stored: Manifest) -> str:
    """Return the reason why a study's selectors cannot change or be redone; or nothing, if they can."""
    if "blocks" not in stored:
        return f" In its format, {stored['format_version']}, only games can grow or shrink."
    return " Its times cover the rows that it has." if stored["config"].get("isolate") else ""


def _refuse_changes(
    folder: Path, stored: Manifest, config: Config, parts: Sequence[Part], with_rows: Sequence[Block]
) -> None:
    """Refuse a config whose rows could not stand beside the stored ones, or that is of another study."""
    old, new = dict(_flat(stored["config"])), dict(_flat(config.describe()))
    old = {f"method.{key}": values for key, values in Method().model_dump(mode="json").items()} | old
    changed = [key for key in sorted(old.keys() | new.keys()) if key != "name" and old.get(key) != new.get(key)]

    def is_resized(key: str) -> bool:
        if key not in _LISTS or key not in old or key not in new:
            return key in _COUNTS
        known = {*map(fingerprint, old[key]), *_values_with_rows(key, parts, with_rows)}
        return not parts or not known.isdisjoint(map(fingerprint, new[key]))

    resized = list(filter(is_resized, changed))
    if "blocks" not in stored:
        allowed = [key for key in resized if key == "games"]
    else:
        allowed = [key for key in resized if not (config.isolate and key in _ROWS_OF_A_CONFIGURATION)]
    if refused := [key for key in changed if key not in allowed]:
        listed = "; ".join(_difference(key, old.get(key), new.get(key)) for key in refused)
        reason = why_rows_are_fixed(stored) if set(refused) <= set(resized) else ""
        raise InputError(f"{folder} holds this study with other settings ({listed}).{reason} {KEEP_BOTH}")


def _values_with_rows(key: str, parts: Sequence[Part], with_rows: Sequence[Block]) -> set[str]:
    """Return the fingerprints of the values of a list that have stored rows."""
    if key == "recommend.max_gap":
        return {fingerprint(gap) for part in parts for gap in part.contents.gaps}
    if key in ("scopes", "selectors"):
        rules = {rule for part in parts for rule in part.contents.rules}
        return {fingerprint(scope if key == "scopes" else selector) for scope, selector in rules}
    values = {value for block in with_rows for value in block.box.axes.get(key.removeprefix("method."), ())}
    return values if key == "families" else set(map(fingerprint, values))


def _refuse_shared_labels(folder: Path, families: Mapping[str, Mapping[str, Any]]) -> None:
    seen = set()
    for facts in families.values():
        if (name := (facts["label"], len(facts["actions"]))) in seen:
            raise InputError(
                f"{folder} holds this study with other settings (families: its rows of {quote(facts['label'])} are of "
                f"other games). {KEEP_BOTH}"
            )
        seen.add(name)


def _numbered_sizes(folder: Path, stored: Manifest, config: Config, with_rows: Sequence[Block]) -> list[int]:
    """Return the values of n that the paper's seeds are to number, so that each stored one keeps its digit."""
    before = stored.get("sizes", stored["config"]["n"])
    kept = sorted({n for block in with_rows if PAPER in block.box["seeds"] for n in block.box["n"]})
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
