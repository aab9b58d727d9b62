"""Writing logs and distributions. A file is replaced only once the new one is whole."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import yaml

from sirv_cli.errors import InputError
from sirv_cli.logs.policy import Policy


def write_log(path: Path, blocks: Iterator[pa.Table]) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".parquet") or path.is_dir():
        raise InputError(f"{path}: a log is written to a file that ends in .csv, .tsv or .parquet")
    first = next(blocks)
    options = pyarrow.csv.WriteOptions(delimiter="\t" if suffix == ".tsv" else ",")
    # Opened here, because pyarrow leaves its own CSV file open, and Windows cannot rename an open file.
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".parquet":
            writer = pq.ParquetWriter(file, first.schema)
        else:
            writer = pyarrow.csv.CSVWriter(file, first.schema, write_options=options)
        with writer:
            for block in itertools.chain([first], blocks):
                writer.write_table(block)


def policy_data(policy: Policy) -> Any:
    """`{column: {label: probability}}` for independent players; otherwise a DataFrame of profiles."""
    profiles, space = policy.profiles, policy.profiles.space
    if not policy.independent:
        import pandas as pd

        return pd.DataFrame(map(profiles.actions, range(space.profiles))).assign(probability=policy.probs)
    return {
        column: {
            name: float(f"{probability:.15g}")
            for name, probability in zip(own, space.unfold(policy.probs, i).sum(axis=(0, 2)), strict=True)
        }
        for i, (column, own) in enumerate(zip(profiles.columns, profiles.labels, strict=True))
    }


def write_policy(log: Path, policy: Policy) -> Path:
    path, data = log.with_suffix(".logging.yaml" if policy.independent else ".logging.csv"), policy_data(policy)
    if path.resolve() == Path(policy.source).resolve():
        return path  # the user's own file, which already says the same
    if policy.independent:
        write_yaml(path, data)
    else:
        write_text(path, data.to_csv(index=False, lineterminator="\n"))
    return path


def write_yaml(path: Path, data: Any) -> None:
    write_text(path, yaml.safe_dump(data, sort_keys=False, allow_unicode=True))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be made: {error.strerror}") from None
    scratch = path.with_name(f".{os.getpid()}.writing")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
