"""A simulated log of named seats, with a row per play."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sirv_cli.analysis.logs.policy import Policy, policy_data, write_policy
from sirv_cli.arrays import Floats
from sirv_cli.paths import local_path
from sirv_cli.simulation.noise import Noise
from sirv_cli.simulation.seeds import Seeds, generator
from sirv_cli.tables.writing import write_log

BLOCK_ROWS = 65_536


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
            chosen = [pa.array(own).take(a) for own, a in zip(self.labels, space.actions[:, played], strict=True)]
            observed = np.clip(noise.observe(rng, means[:, played], scales[:, played]), 0, 1)
            yield pa.table([*chosen, *np.ascontiguousarray(observed)], names=[*self.actions, *self.payoffs])
