"""What makes a stored study itself, and whether a part belongs to it. Folders get copied over one another."""

import itertools
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.study.blocks import Manifest, blocks_of, logs_in_a_subgrid


def draws_in_paper_order(manifest: Manifest) -> bool:
    """Return whether a study uses the paper's order of draws wherever that is known. Format 1 never does."""
    return manifest.get("draw_order") == "paper"


def belongs(path: Path, subgrid: int, logs: range, mark: str | None, manifest: Manifest) -> bool:
    """Return whether a part is one of this study's.

    `mark` is the fingerprint in the part's name. Format 1 has none, so there the rows themselves are checked.
    """
    block = next((block for block in blocks_of(manifest) if block["fingerprint"] == mark), None)
    if block is None or logs.stop > logs_in_a_subgrid(block, manifest["config"]["games"]):
        return False
    try:
        return mark is not None or _holds_expected_rows(path, subgrid, logs, manifest)
    except (pa.ArrowException, KeyError):
        return False


def _holds_expected_rows(path: Path, subgrid: int, logs: range, manifest: Manifest) -> bool:
    config, table = manifest["config"], path.parent.name
    groups = itertools.groupby(manifest["families"], lambda one: (len(one["actions"]), one["base"], one["kind"]))
    subgrids = list(itertools.product(config["seeds"], config["sampler"], [list(group) for _, group in groups]))
    if subgrid >= len(subgrids):
        return False
    seed, sampler, families = subgrids[subgrid]
    crossed = {  # every log has one row for each combination of these
        "seed": [str(seed)],
        "sampler": [sampler],
        "players": [len(families[0]["actions"])],
        "family": [family["label"] for family in families],
        "noise": config["noise"],
        **{name: values for name, values in config["method"].items() if name != "ranks"},
    }
    if table == "decisions":
        crossed |= {"scope": config["scopes"], "selector": config["selectors"]}
    rows = len(logs)
    for values in crossed.values():
        rows *= len(values)

    expected = {name: set(values) for name, values in crossed.items()}
    stride = 1
    for name, values in (
        ("repetition", range(config["repetitions"])),
        ("n", config["n"]),
        ("logging", config["logging"]),
        ("game", range(config["games"])),
    ):
        expected[name] = {values[log // stride % len(values)] for log in logs}
        stride *= len(values)

    with path.open("rb") as raw, pq.ParquetFile(raw, read_dictionary=list(expected)) as file:
        ranks = {int(name.rpartition("_")[2]) for name in file.schema_arrow.names if name[-1].isdigit()}
        if file.metadata.num_rows != rows or (table != "resources" and ranks != set(config["method"]["ranks"])):
            return False
        found = file.read(list(expected), use_threads=False)
    return all(set(found[name].unique().to_pylist()) == values for name, values in expected.items())
