"""Ways to divide a log's plays into training and calibration. None looks at a payoff, or relies on the rows' order."""

from typing import Any

import numpy as np

from sirv_cli.analysis.logs.tally.counting import Split, Tally, hash64
from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.errors import quote
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import tidy

NAMES = ("train", "calibration")
PILE_BITS = 3  # eight piles; more would even out the halves a little better, and take more memory
# Logs are often made with default_rng(0). Without a salt the split would reuse those numbers, and so follow the rows.
_SALT = int.from_bytes(b"sirv split", "little")

UNSPLIT = Split(1, lambda batch, cells, tally: 0)


def by_coin(seed: int) -> Split:
    """Return a fair coin for each play, which depends on the seed and the play's number alone."""
    rng = np.random.default_rng([_SALT, seed])
    return Split(len(NAMES), lambda batch, cells, tally: rng.random(batch.rows) >= 0.5)


def by_column(column: str) -> Split:
    def pile_of(batch: Batch, cells: Ints, tally: Tally) -> Ints:
        coded = batch.labels[column]
        names = [tidy(text).casefold() for text in coded.fields]
        for code, name in enumerate(names):
            if name not in NAMES:
                found = quote(coded.fields[code]) if name else "a missing value"
                raise batch.error(coded.first_row(code), column, f"expected train or calibration, found {found}")
        return np.array([NAMES.index(name) for name in names]).take(coded.codes)

    return Split(len(NAMES), pile_of)


def into_piles(seed: int) -> Split:
    """Send each play to a random one of its cell's piles, which `calibration_piles` later deals into two halves.

    A play's draw is independent of every other's. It depends on the seed, the cell's labels and the play's number
    within the cell, so every shape of one log is split alike. docs/guarantees.md, section 9, says why this is sound.
    """
    cell_seeds = np.zeros(0, dtype=np.uint64)

    def pile_of(batch: Batch, cells: Ints, tally: Tally) -> Ints:
        nonlocal cell_seeds
        fresh = np.full(len(tally.plays) - len(cell_seeds), hash64(f"{_SALT} {seed}"), dtype=np.uint64)
        cell_seeds = np.append(cell_seeds, fresh + tally.cell_hashes[len(cell_seeds) :])

        order = np.argsort(cells.astype(np.uint16), kind="stable")  # there are at most 65,536 cells
        in_batch = np.bincount(cells, minlength=len(cell_seeds))
        offsets = tally.counts.sum(axis=1).astype(np.int64) - (in_batch.cumsum() - in_batch)
        number = np.empty(batch.rows, dtype=np.int64)  # of each play within its cell
        number[order] = np.arange(batch.rows) + offsets.repeat(in_batch)
        return _random_bits(cell_seeds.take(cells), number.astype(np.uint64), PILE_BITS)

    return Split(2**PILE_BITS, pile_of)


def calibration_piles(counts: Floats) -> Bools:
    """Return, as (cells, piles), which piles are for calibration, from their numbers of plays alone.

    The largest pile is dealt first, and each goes to the half that has fewer plays so far. Ties go by whether the
    largest pile's number is odd, so that cells with one play fall on both sides.
    """
    cells, largest_first = np.arange(len(counts)), np.argsort(-counts, axis=1, kind="stable")
    chosen, lead = np.zeros(counts.shape, dtype=bool), np.zeros(len(counts))  # of calibration over training
    wins_ties = largest_first[:, 0] % 2 == 1
    for piles in largest_first.T:
        chosen[cells, piles] = taken = np.where(lead == 0, wins_ties, lead < 0)
        lead += np.where(taken, 1, -1) * counts[cells, piles]
    return chosen


def _random_bits(seeds: Any, counters: Any, bits: int) -> Ints:
    """Return the top bits of the SplitMix64 generator (Steele, Lea and Flood, 2014), at any point of any stream."""
    state = seeds + counters * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (state >> np.uint64(64 - bits)).astype(np.int64)
