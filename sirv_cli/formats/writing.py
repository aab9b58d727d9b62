"""Writing a log and its logging file. A file is replaced only once the new one is whole."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import yaml

from sirv_cli.errors import InputError
from sirv_cli.formats.policy import Policy


def write_log(path: Path, blocks: Iterator[pa.Table]) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".parquet") or path.is_dir():
        raise InputError(f"{path}: a log is written to a file that ends in .csv, .tsv or .parquet")
    first = next(blocks)
    options = pyarrow.csv.WriteOptions(delimiter="\t" if suffix == ".tsv" else ",")
    with _replacing(path) as scratch:
        if suffix == ".parquet":
            writer = pq.ParquetWriter(scratch, first.schema)
        else:
            writer = pyarrow.csv.CSVWriter(str(scratch), first.schema, write_options=options)
        with writer:
            for block in itertools.chain([first], blocks):
                writer.write_table(block)


def policy_data(policy: Policy) -> Any:
    """`{column: {label: probability}}` for independent players; otherwise a DataFrame of profiles."""
    profiles, space = policy.profiles, policy.profiles.space
    if not policy.independent:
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
    with _replacing(path) as scratch:
        if policy.independent:
            scratch.write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True), encoding="utf-8")
        else:
            data.to_csv(scratch, index=False)
    return path


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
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
