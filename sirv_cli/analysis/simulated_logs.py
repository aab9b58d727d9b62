"""The logs that `sirv simulate` writes: a row per play for named seats, or a row per player for a symmetric congestion game."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sirv_cli.analysis.logs.distribution import Policy, policy_data, write_policy
from sirv_cli.arrays import Floats
from sirv_cli.paths import local_path
from sirv_cli.simulation.noise import Noise
from sirv_cli.simulation.seeds import Seeds, generator
from sirv_cli.tables.writing import write_log

BLOCK_ROWS = 65_536

ROADS = ("north", "south")
LONG_BLOCK_ROWS = 2**18


@dataclass(frozen=True)
class Simulation:
    """A simulated log, with what `select` needs to read it and the true game to check the answer against.

    Attributes:
        rows: The number of plays.
        actions: The names of the action columns.
        payoffs: The names of the payoff columns.
        labels: Each player's action labels.
        game: The true mean payoffs in [0, 1], indexed `[player, a_1, ..., a_N]` in the order of `labels`.
        warnings: Doubts about the input.
    """

    rows: int
    actions: tuple[str, ...]
    payoffs: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    game: Floats = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    _policy: Policy = field(repr=False)
    _noise: Noise = field(repr=False)
    _seeds: Seeds = field(repr=False)

    @cached_property
    def log(self) -> pd.DataFrame:
        """One row per play."""
        return pa.concat_tables(self._blocks()).to_pandas()

    @property
    def logging(self) -> Any:
        """The logging distribution, as `select` takes it."""
        return policy_data(self._policy)

    def write(self, path: str | os.PathLike[str]) -> Path:
        """Stream the log to `path`, a .csv, .tsv or .parquet file. Returns the logging file, written beside it."""
        write_log(local_path(path), self._blocks())
        return write_policy(local_path(path), self._policy)

    def _blocks(self) -> Iterator[pa.Table]:
        space, noise = self._policy.game.seats, self._noise
        means = self.game.reshape(space.players, -1)
        scales = noise.scales(self._seeds.noise(0), (space.players, space.profiles))
        rng = generator(self._seeds.data(0, "balanced", 0, 0))
        for start in range(0, self.rows, BLOCK_ROWS):
            played = rng.choice(space.profiles, min(BLOCK_ROWS, self.rows - start), p=self._policy.probs)
            chosen = [
                pa.array(seat_labels).take(a)
                for seat_labels, a in zip(self.labels, space.actions[:, played], strict=True)
            ]
            observed = np.clip(noise.observe(rng, means[:, played], scales[:, played]), 0, 1)
            yield pa.table([*chosen, *np.ascontiguousarray(observed)], names=[*self.actions, *self.payoffs])


@dataclass(frozen=True)
class SymmetricSimulation:
    """A simulated log of interchangeable players on two roads, with one row per player.

    Each play draws a probability uniformly from 0 to 1, and every player takes the south road with that probability. So every
    number of players on it is logged equally often.

    Attributes:
        rows: The number of plays.
        game: The true mean payoffs: `game[road, k]` is that of a player on a road that `k` others take too.
    """

    rows: int
    game: Floats = field(repr=False)
    _noise: Noise = field(repr=False)
    _seeds: Seeds = field(repr=False)

    @cached_property
    def log(self) -> pd.DataFrame:
        """The columns `play`, `player`, `road` and `payoff`."""
        return pa.concat_tables(self._blocks()).to_pandas()

    @property
    def options(self) -> dict[str, Any]:
        """The log options that read it."""
        return {"play": "play", "symmetric": True, "actions": "road", "payoffs": "payoff"}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Stream the log to `path`, a .csv, .tsv or .parquet file."""
        write_log(local_path(path), self._blocks())

    def _blocks(self) -> Iterator[pa.Table]:
        players, rng = self.game.shape[1], generator(self._seeds.data(0, "balanced", 0, 0))
        scales, step = (
            self._noise.scales(self._seeds.noise(0), (len(ROADS), players)),
            max(1, LONG_BLOCK_ROWS // players),
        )
        for start in range(0, self.rows, step):
            plays = min(step, self.rows - start)
            road = (rng.random((plays, players)) < rng.random((plays, 1))).astype(np.int64)
            on_south = road.sum(axis=1, keepdims=True)
            others = np.where(road, on_south, players - on_south) - 1
            payoffs = np.clip(self._noise.observe(rng, self.game[road, others], scales[road, others]), 0, 1)
            columns = {
                "play": np.arange(start + 1, start + plays + 1).repeat(players),
                "player": np.tile(np.arange(1, players + 1), plays),
                "road": pa.array(ROADS).take(road.ravel()),
                "payoff": payoffs.ravel(),
            }
            yield pa.table(columns)
