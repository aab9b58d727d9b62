"""The formats of a stored study. A manifest of an earlier one is upgraded as it is read, and no other module knows of them.

| Format | What it added |
|---|---|
| 1 | A config, and parts whose names have no fingerprint. Its draws are never the paper's. |
| 2 | Fingerprints, and the paper's order of draws. |
| 3 | The revision of the method that recommends. |
| 4 | Grids that grow by *blocks*, each of several regions; and hashes of the code. |
| 5 | Grids that shrink; parameters of selectors and regimes; the `base` and `stream` of a user's family. |
| 6 | Regions in place of blocks; every parameter's value; failures; metrics; copies of game files. |
| 7 | Each label's version of the code; hashes of data files; `rescale`; strict JSON. |
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.plugins.kinds import FAMILY, KINDS
from sirv_cli.study.plugins.members import to_text
from sirv_cli.study.store.manifest import Manifest
from sirv_cli.study.store.regions import LISTED_AXES, LogKey, Region, group_by_logs

FORMAT_VERSION = 7  # that of a new study, and the newest that can be read
Plain = dict[str, Any]


def upgrade(old: Plain) -> Plain:
    """Return the JSON of a manifest in today's format."""
    version = old["format_version"]
    return old if version == FORMAT_VERSION else _from_format_6(old if version == 6 else _to_format_6(old))


def _from_format_6(old: Plain) -> Plain:
    """Give the config's labels the study's latest version of the code. Any other may be as old as the study."""
    latest, lists = len(old.get("earlier_code", ())), {**old["config"], **old["config"]["method"]}
    listed = {kind.column: lists.get(kind.key, ()) for kind in KINDS}

    def family(record: Plain, version: int) -> Plain:
        added = {"rescale": True} if record["kind"] == FixedGame.kind else {}
        return record | {"version": version, "parameters": record["parameters"] | added}

    return old | {
        "families": [family(record, latest) for record in old["families"]],
        "other_families": [family(record, 0) for record in old["other_families"]],
        "members": {
            column: [member | {"version": latest * (member["label"] in listed[column])} for member in members]
            for column, members in old["members"].items()
        },
    }


def _to_format_6(old: Plain) -> Plain:
    version, config = old["format_version"], old["config"]
    records = [
        *(
            {"description": description, **facts}
            for description, facts in zip(config["families"], old["families"], strict=True)
        ),
        *old.get("other_families", ()),
    ]
    families = _with_defaults(list(map(_family, records)))
    amendments = old.get("amendments", {})
    if version == 4 and amendments.get("renamed"):  # which relabelled nothing but families
        amendments = amendments | {"renamed": {"family": amendments["renamed"]}}
    one_block = {
        **config,
        **config["method"],
        "repetitions": [0, config["repetitions"]],
        "fingerprint": old.get("fingerprint"),
    }
    return old | {
        "families": families[: len(old["families"])],
        "other_families": families[len(old["families"]) :],
        "members": dict(_members(old)),
        "regions": _regions(old["blocks"] if version >= 4 else [one_block], records),
        "stored_games": old.get("stored_games", config["games"]),
        "sizes": old.get("sizes", config["n"]),
        "amendments": amendments | {"dropped": {"selector": dropped} if (dropped := amendments.get("dropped")) else {}},
        "has_paper_draws": old.get("draw_order") == "paper",
        "pairs_families": old.get("pairs_own_families", False),
    }


def _family(record: Plain) -> Plain:
    module, _, name = record["kind"].rpartition(":")
    parameters = {key: value for key, value in record["description"].items() if key != "kind"}
    return record | {"name": name if module else "", "module": module, "parameters": parameters}


def _members(old: Plain) -> Iterator[tuple[str, list[Plain]]]:
    lists = {**old["config"], **old["config"]["method"]}
    for kind in (kind for kind in KINDS if kind is not FAMILY and kind.key in lists):
        described = old.get("labels", {}).get(kind.column, {})
        members = []
        for label in dict.fromkeys([*lists[kind.key], *described]):
            member = {"label": label, "name": label, "parameters": {}} | described.get(label, {})
            members.append(member | {"name": ""} if label in kind.shipped else member)
        yield kind.column, _with_defaults(members)


def _with_defaults(members: Sequence[Plain]) -> list[Plain]:
    """Return members with the values of the parameters that vary. Where one was at its default, only the label had it."""
    keys: dict[str, set[str]] = {}
    for member in members:
        keys.setdefault(member["name"], set()).update(member["parameters"])
    return [
        member | {"changed": list(member["parameters"]), "parameters": _read_label(member, keys[member["name"]])}
        if member["name"]
        else member
        for member in members
    ]


def _read_label(member: Plain, keys: set[str]) -> Plain:
    """Return a member's parameters in the order of its label, `NAME-KEYVALUE-...`. Of keys that fit, the longest is meant."""
    known, found, rest = member["parameters"], Plain(), member["label"].removeprefix(member["name"])
    while True:
        pieces = {key: f"-{key}{to_text(known[key]) if key in known else ''}" for key in keys - found.keys()}
        if not (fitting := [key for key, piece in pieces.items() if rest.startswith(piece)]):
            return found | known
        key = max(fitting, key=len)
        rest = rest.removeprefix(pieces.pop(key))
        end = (
            0 if key in known else min([at for piece in pieces.values() if (at := rest.find(piece)) > 0] or [len(rest)])
        )
        found[key], rest = _parse_value(rest[:end]), rest[end:]


def _parse_value(text: str) -> Any:
    try:
        numbers = [json.loads(item.lower().replace("none", "null")) for item in text.split("_")]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def _regions(blocks: Sequence[Plain], records: Sequence[Plain]) -> list[Plain]:
    keys = {
        json.dumps(record["description"], sort_keys=True): (record["label"], len(record["actions"]))
        for record in records
    }
    sharing = {
        (record["label"], len(record["actions"])): [record.get(key) for key in ("actions", "base", "kind", "pairing")]
        for record in records
    }
    regions: list[Plain] = []
    for block in blocks:
        grid = {key: block[key] for key in (*LISTED_AXES, "repetitions") if key in block}
        grid["families"] = [keys[json.dumps(description, sort_keys=True)] for description in block["families"]]
        alike = {"fingerprint": block["fingerprint"], "is_split": block.get("split", False)}
        first = block.get("first_region", len(regions))  # format 4 numbers them in turn
        regions += [
            alike | {"number": at, "grid": group} for at, group in enumerate(group_by_logs(grid, sharing.get), first)
        ]
    return regions


def has_rows_of(table: pa.Table, region: Region, logs: range, manifest: Manifest) -> bool:
    """Return whether a table has the configurations and ranks of these logs, for a part that has no fingerprint to say so."""
    grid, families = region.grid, region.grid["families"]
    expected: Mapping[str, Sequence[Any]] = {
        **{key: grid[key] for key in ("sampler", "noise", *SETTINGS) if key in table.column_names},
        **dict(zip(("family", "players"), zip(*families, strict=True), strict=True)),
        **dict(zip(LogKey._fields, zip(*map(region.key, logs), strict=True), strict=True)),
        "seed": list(map(str, grid["seeds"])),
    }
    ranks = {int(name.rpartition("_")[2]) for name in table.column_names if name.startswith(("score_", "gap_"))}
    has_values = all(set(table[name].unique().to_pylist()) == set(values) for name, values in expected.items())
    return ranks in (set(), set(manifest.config.method["ranks"])) and (has_values or not len(table))
