"""Step 1 of a run: find a config, apply --set, and word any error with its file and key."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sirv_cli import notices
from sirv_cli.errors import InputError, quote
from sirv_cli.paths import find_config
from sirv_cli.study.config.reading import PAPER_ONLY, Additions, Reading
from sirv_cli.study.config.schema import Config
from sirv_cli.study.plugins.entries import UserCode, is_code
from sirv_cli.study.plugins.parameters import KeyProblem
from sirv_cli.tables.plain_yaml import Document, Place, read_yaml
from sirv_cli.user_code.imports import Imports

SHIPPED_STUDIES = ("configs/*.yaml", "examples/followup.yaml", "examples/methods.yaml")
ConfigSource = str | Path | Mapping[str, Any]
Overrides = Mapping[str, Any] | Sequence[str] | str


def load_config(source: ConfigSource, overrides: Overrides = (), additions: Additions = PAPER_ONLY) -> Config:
    """Return a config from a path, a shipped study's name or a mapping. Overrides are a mapping, or KEY=YAML strings."""
    if isinstance(source, Mapping):
        document, folder, default_name = Document("config", value=as_text(source)), Path(), "study"
    else:
        path = find_config(source, "study", SHIPPED_STUDIES)
        document, folder, default_name = read_yaml(path, fold_keys=True), path.parent, path.stem
    if not isinstance(document.value, dict):
        raise document.error((), "expected keys and values, such as families: and n:")
    overridden = {_override(document, key, value, typed): typed for key, value, typed in _overrides(overrides)}
    # Game files are relative to the config. One typed in an override may also be relative to the current folder.
    imports = Imports.beside(folder, Path())
    folders = [folder]
    if any(place[0] == "families" for place in overridden):
        folders.append(Path())
    reading = Reading(UserCode(imports), folders, additions.read_game)
    try:
        with reading.user_code.record_reads():
            config = Config.model_validate({"name": default_name, **document.value}, context=reading)
    except ValidationError as error:
        place, cause = _first_error(error)
        for key, override in overridden.items():
            if place[: len(key)] == key or (place and key[: len(place)] == place):
                raise Document(f"{document.source} with --set {quote(override)}").error(place, cause) from None
        raise document.error(place, cause) from None
    for path in imports.shadowed if config.references else ():
        if path.stem not in (reference.module for reference in config.references):
            notices.warn(f"{path} has the name of one of Python's own modules, so `import {path.stem}` gives Python's")
    return config.with_values({"score_recommendations": additions.score_recommendations})


def as_text(value: Any) -> Any:
    """Return a value from Python as YAML would give it, with text for every number. Code stays as it is."""
    if is_code(value):
        return value
    if isinstance(value, Mapping):
        return {str(key).casefold(): as_text(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and math.isinf(value):
        return "-.inf" if value < 0 else ".inf"
    return [as_text(item) for item in value] if isinstance(value, list | tuple | range | set) else str(value)


def _overrides(overrides: Overrides) -> Iterator[tuple[str, Any, str]]:
    """Yield each override's key, its value, and its spelling for a message."""
    for override in [overrides] if isinstance(overrides, str) else overrides:
        if isinstance(overrides, Mapping):
            value = as_text(overrides[override])
            yield str(override), value, f"{override}={json.dumps(value, ensure_ascii=False, default=repr)}"
            continue
        key, equals, text = override.partition("=")
        source = f"--set {quote(override)}"
        if not equals or not key.strip():
            raise InputError(f"{source}: expected KEY=VALUE, such as games=64 or method.tau=0")
        yield key, Document(source, fold_keys=True).parse(text).value, override


def _override(document: Document, key: str, value: Any, typed: str) -> Place:
    source = f"--set {quote(typed)}"
    *parents, last = key.strip().casefold().split(".")
    node, place = document.value, []
    for part in parents:
        place.append(_key_in(node, part, source))
        node = node[place[-1]] if isinstance(node, list) else _section(node, part)
    place.append(_key_in(node, last, source))
    replaced = node.get(last) if isinstance(node, dict) and last in ("method", "recommend") else None
    if (
        isinstance(replaced, dict)
        and isinstance(value, dict)
        and (lost := [name for name in replaced if name not in value])
    ):
        notices.note(
            f"{source} replaces all of {last}, so the default is used for {', '.join(lost)}. To set one key and keep "
            f"the others, write it as in --set {last}.{lost[0]}=VALUE"
        )
    node[place[-1]] = "" if value is None else value
    return tuple(place)


def _section(node: dict[str, Any], key: str) -> Any:
    if key == "recommend" and isinstance(node.get(key), str):  # `recommend: true`, which now gets a key of its own
        del node[key]
    return node.setdefault(key, {})


def _key_in(node: Any, part: str, source: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"{source}: the key before {quote(part)} holds one value, with no keys under it")
    if part not in map(str, range(len(node))):
        raise InputError(f"{source}: {quote(part)} is not a position in the list, 0 to {len(node) - 1}")
    return int(part)


def _first_error(error: ValidationError) -> tuple[Place, str]:
    first = error.errors()[0]
    place, cause = tuple(first["loc"]), first.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        place = (*place, *cause.place)
    return place, "this key is required" if first["type"] == "missing" else str(cause or first["msg"])
