"""Simulating a row-level log."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sirv_cli.api.arguments import checked
from sirv_cli.api.games import GameSource, as_game, usable_names
from sirv_cli.errors import InputError, match_name, quote, suggest
from sirv_cli.formats.cells import label, spreadsheet_text
from sirv_cli.formats.policy import Policy, read_policy
from sirv_cli.formats.profiles import Profiles
from sirv_cli.formats.values import MAX_ROWS, read_seed, whole
from sirv_cli.formats.writing import policy_data, write_log, write_policy
from sirv_cli.method.space import Floats
from sirv_cli.simulation.families import Family, FixedGame, NormalizedCongestion, Polynomial
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.regimes import REGIMES
from sirv_cli.simulation.seeds import Seeds, generator
from sirv_cli.study.schema import check_headroom

BLOCK_ROWS = 65_536
_POLYNOMIAL = re.compile(r"order([0-9]{1,2})(?:-h([0-9]*\.?[0-9]+))?")
_FAMILY_NAMES = ("order1", "order2-h0.04", "order3-h0.12", "affine", "quadratic")


@dataclass(frozen=True)
class Simulation:
    """A simulated log, with what `select` needs to read it and the true game to check the answer against."""

    rows: int
    actions: tuple[str, ...]  # column names
    payoffs: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    game: Floats = field(repr=False)  # mean payoffs in [0, 1], indexed [player, a_1, ..., a_N] in the order of `labels`
    warnings: tuple[str, ...] = field(repr=False)
    _policy: Policy = field(repr=False)
    _noise: str = field(repr=False)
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
        """Stream the log to a CSV, TSV or Parquet file. Returns the logging file, which is written beside it."""
        write_log(Path(path), self._blocks())
        return write_policy(Path(path), self._policy)

    def _blocks(self) -> Iterator[pa.Table]:
        space, noise = self._policy.profiles.space, NOISES[self._noise]
        means = self.game.reshape(space.players, -1)
        scales = noise.scales(self._seeds.noise(0), (space.players, space.profiles))
        rng = generator(self._seeds.data(0, "balanced", 0, 0))
        for start in range(0, self.rows, BLOCK_ROWS):
            played = rng.choice(space.profiles, min(BLOCK_ROWS, self.rows - start), p=self._policy.probs)
            chosen = [pa.array(own).take(a) for own, a in zip(self.labels, space.actions[:, played], strict=True)]
            observed = np.clip(noise.observe(rng, means[:, played], scales[:, played]), 0, 1)
            yield pa.table([*chosen, *np.ascontiguousarray(observed)], names=[*self.actions, *self.payoffs])


def simulate(
    game: GameSource,
    n: int | str,
    logging: str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame = "balanced",
    *,
    noise: str = "homoscedastic",
    players: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate `n` plays of a game under a logging regime, or a logging distribution over action_1, action_2, ...

    `game` is an .nfg file or a payoff array, which is moved into [0.1, 0.9], or a built-in family from which one game
    is drawn: order1, orderK-hH, affine or quadratic, with 3 players unless `players` says otherwise.
    """
    rows, noise = checked("n", whole(1, MAX_ROWS), n), match_name(noise, NOISES, "noise model")
    family, labels, warnings = _family(game, players)
    check_headroom(family, noise)
    seeds, space = Seeds(checked("seed", read_seed, seed), family), family.space
    actions, payoffs = (tuple(f"{role}_{i + 1}" for i in range(space.players)) for role in ("action", "payoff"))
    profiles = Profiles(actions, labels)
    if isinstance(logging, str) and not Path(logging).is_file() and not Path(logging).suffix:
        regime = match_name(logging, [*REGIMES, "uniform"], "logging regime").replace("uniform", "balanced")
        marginals = REGIMES[regime](space, generator(seeds.logging(0, regime)))
        policy = Policy(regime, profiles, space.product(marginals), independent=True)
    else:
        policy = _on_profiles(read_policy(logging, actions, warnings), profiles)
    table = family.draw(generator(seeds.game(0))).reshape(space.players, *space.sizes)
    return Simulation(rows, actions, payoffs, labels, table, tuple(warnings), policy, noise, seeds)


def _family(game: GameSource, players: int | None) -> tuple[Family, tuple[tuple[str, ...], ...], list[str]]:
    if isinstance(game, str) and not Path(game).exists() and not game.casefold().endswith(".nfg"):
        family = _built_in(game, 3 if players is None else checked("players", whole(1, 16), players))
        return family, (("0", "1"),) * family.players, []
    if players is not None:
        raise InputError("players: only a built-in family takes a number of players")
    given = as_game(game)
    labels = tuple(usable_names([spreadsheet_text(label(name)) for name in own]) for own in given.actions)
    return FixedGame("game", given.space.sizes, given.table), labels, list(given.warnings)


def _built_in(name: str, players: int) -> Family:
    key = name.strip().casefold()
    if key in ("affine", "quadratic"):
        return NormalizedCongestion("affine" if key == "affine" else "quadratic", players)
    if not (match := _POLYNOMIAL.fullmatch(key)):
        raise InputError(f"{name}: no such file or built-in family. {suggest(key, _FAMILY_NAMES)}")
    try:
        return Polynomial(int(match[1]), float(match[2]) if match[2] else None, players)
    except InputError as error:
        raise InputError(f"{name}: {error}. A family is written like order3-h0.12") from None


def _on_profiles(policy: Policy, profiles: Profiles) -> Policy:
    """The policy over the game's own actions; those that it leaves out are never played."""
    positions = []
    for column, declared, own in zip(profiles.columns, policy.profiles.labels, profiles.labels, strict=True):
        for name in declared:
            if name not in own:
                raise InputError(f"{policy.source}: {column} has no action {quote(name)}. {suggest(name, own)}")
        positions.append([own.index(name) for name in declared])
    probs = np.zeros(profiles.space.sizes)
    probs[np.ix_(*positions)] = policy.probs.reshape(policy.profiles.space.sizes)
    return Policy(policy.source, profiles, probs.ravel(), policy.independent)
