"""Ways to divide a log's plays into training and calibration. None looks at a payoff."""

from typing import Any

import numpy as np

from sirv_cli.arrays import Ints
from sirv_cli.errors import quote
from sirv_cli.logs.tally import Split, Tally, hash64
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import tidy

NAMES = ("train", "calibration")
# Logs are often made with default_rng(0). Without a salt the split would reuse those numbers, and so follow the rows.
_SALT = int.from_bytes(b"sirv split", "little")


def unsplit(batch: Batch, cells: Ints, tally: Tally) -> int:
    return 0


def by_coin(seed: int) -> Split:
    """A fair coin for each play, which depends on the seed and the play's number alone."""
    rng = np.random.default_rng([_SALT, seed])
    return lambda batch, cells, tally: rng.random(batch.rows) >= 0.5


def by_column(column: str) -> Split:
    def split(batch: Batch, cells: Ints, tally: Tally) -> Ints:
        coded = batch.labels[column]
        names = [tidy(text).casefold() for text in coded.fields]
        for code, name in enumerate(names):
            if name not in NAMES:
                found = quote(coded.fields[code]) if name else "a missing value"
                raise batch.error(coded.first_row(code), column, f"expected train or calibration, found {found}")
        return np.array([NAMES.index(name) for name in names]).take(coded.codes)

    return split


def by_pairs(seed: int) -> Split:
    """Each cell's plays are paired in order, and a coin sends one of each pair to either side.

    So every cell is halved evenly. The coin depends on the seed, the cell's labels and the pair's number alone.
    """
    cell_seeds = np.zeros(0, dtype=np.uint64)

    def split(batch: Batch, cells: Ints, tally: Tally) -> Ints:
        nonlocal cell_seeds
        fresh = np.full(len(tally.counts) - len(cell_seeds), hash64(f"{_SALT} {seed}"), dtype=np.uint64)
        for role, labels in enumerate(tally.coder.labels):
            hashes = np.array([hash64(name) for name in labels], dtype=np.uint64)
            fresh += hashes[tally.role_actions(role)[len(cell_seeds) :]].sum(axis=1)
        cell_seeds = np.append(cell_seeds, fresh)

        order = np.argsort(cells.astype(np.uint16), kind="stable")  # there are at most 65,536 cells
        in_batch = np.bincount(cells, minlength=len(cell_seeds))
        offsets = tally.counts.sum(axis=1).astype(np.int64) - (in_batch.cumsum() - in_batch)
        number = np.empty(batch.rows, dtype=np.int64)  # of each play within its cell
        number[order] = np.arange(batch.rows) + offsets.repeat(in_batch)
        return _coins(cell_seeds.take(cells), (number // 2).astype(np.uint64)) ^ (number & 1)

    return split


def _coins(seeds: Any, counters: Any) -> Ints:
    """The top bit of the SplitMix64 generator (Steele, Lea and Flood, 2014), at any point of any stream."""
    state = seeds + counters * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (state >> np.uint64(63)).astype(np.int64)
