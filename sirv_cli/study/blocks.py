"""A grid that has grown, as blocks. Each is a whole grid of its own, and no two share a configuration.

The first block is the grid that the study began with. Adding values to some axes adds one block for each such axis, so
the numbers of the logs that are stored never change. `games` is no axis here, since every block has them all.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

Axes = dict[str, list[Any]]  # plain data. A family is its description, and the method's settings have their own names.
Manifest = Mapping[str, Any]

SETTINGS = ("alpha", "tau", "epsilon", "delta", "ridge", "training_share")
GRID_KEYS = ("seeds", "sampler", "families", "logging", "n", "noise")


def fingerprint(settings: Any) -> str:
    """Return a short mark of plain data."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


def axes_of(config: Mapping[str, Any]) -> Axes:
    """Return the axes of a described config. One that an older format had no key for is left out."""
    axes = {key: list(config[key]) for key in GRID_KEYS} | {"repetitions": list(range(config["repetitions"]))}
    return axes | {key: list(config["method"][key]) for key in SETTINGS if key in config["method"]}


def stored_form(axes: Axes, mark: str | None) -> dict[str, Any]:
    """Return a block as the manifest has it. Its repetitions are a run of numbers, of which it keeps the first and the end."""
    return {"fingerprint": mark, **axes, "repetitions": [axes["repetitions"][0], axes["repetitions"][-1] + 1]}


def blocks_of(manifest: Manifest) -> list[dict[str, Any]]:
    """Return a study's blocks. Before format 4 a grid could not grow, so it is one block."""
    return manifest.get("blocks") or [stored_form(axes_of(manifest["config"]), manifest.get("fingerprint"))]


def added_blocks(old: Axes, new: Axes, last_mark: str) -> Iterator[dict[str, Any]]:
    """Yield blocks that hold exactly the configurations of `new` that are not in `old`, whose values it must all have."""
    covered = dict(old)
    for key, values in new.items():
        known = set(map(fingerprint, old[key]))
        if added := [value for value in values if fingerprint(value) not in known]:
            block = stored_form(covered | {key: added}, last_mark)
            last_mark = block["fingerprint"] = fingerprint(block)
            yield block
        covered[key] = values


def logs_in_a_subgrid(block: Mapping[str, Any], games: int) -> int:
    """Return how many logs each of the block's subgrids has."""
    first, end = block["repetitions"]
    return games * len(block["logging"]) * len(block["n"]) * (end - first)
