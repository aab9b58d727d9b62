"""Where every random stream comes from. No seed depends on h or on the noise model, so those conditions are paired."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.simulation.families import Family, Polynomial
from sirv_cli.simulation.regimes import SHIPPED_REGIMES

PAPER = "paper"
PAPER_DIGITS = 10  # n_id and the repetition each have one decimal digit in the paper's data seed
_PAPER_SIZE_IDS = {20_000: 0, 80_000: 1, 320_000: 2, 1_280_000: 3}
_REGIME_IDS = {name: index for index, name in enumerate(SHIPPED_REGIMES)}


def generator(seed: int) -> np.random.Generator:
    """Return this project's random generator for a seed."""
    return np.random.Generator(np.random.SFC64(seed))


def selector_generator(log_seed: int, name: str) -> np.random.Generator:
    """Return the generator of a randomised selector, for the log with this seed. It shares nothing with the log's."""
    return generator(_digest("selector", name, log_seed))


def order_generator(log_seed: int) -> np.random.Generator:
    """Return the generator that orders or splits the rows of the log with this seed. It shares nothing with the log's."""
    return generator(_digest("order", log_seed))


@dataclass(frozen=True)
class Seeds:
    """The seeds of one base family. An integer `root` hashes the configuration's values; "paper" uses its formula."""

    root: int | str
    family: Family
    sizes: Sequence[int] = ()  # the grid's values of n, which the paper's formula numbers

    def game(self, game: int) -> int:
        return self._seed(("game", game), 30_000 + 1_000 * self.family.order + game % 64)

    def noise(self, game: int) -> int:
        return self._seed(("noise", game), 4_000_000 + game % 64)

    def logging(self, game: int, regime: str) -> int:
        formula = 60_000 + 10_000 * self.family.order + 100 * (game % 64) + _regime_id(regime)
        return self._seed(("logging", game, regime), formula)

    def data(self, game: int, regime: str, n: int, repetition: int) -> int:
        formula = 1_000_000 + 100_000 * self.family.order + 1_000 * (game % 64) + 100 * _regime_id(regime)
        return self._seed(("data", game, regime, n, repetition), formula + 10 * self._size_ids.get(n, 0) + repetition)

    def _seed(self, stream: tuple[str, int, *tuple[object, ...]], formula: int) -> int:
        if self.root != PAPER:
            return _digest(self.root, self.family.stream, stream)
        return self._namespace + formula + 10_000_000 * (stream[1] // 64)

    @cached_property
    def _namespace(self) -> int:
        """0 for the games that the paper's formula covers; otherwise an offset far beyond its range."""
        covered = isinstance(self.family, Polynomial) and self.family.space.sizes == (2, 2, 2)
        return 0 if covered else _digest(self.family.stream) << 64

    @cached_property
    def _size_ids(self) -> dict[int, int]:
        return paper_size_ids(self.sizes)


def paper_size_ids(sizes: Sequence[int]) -> dict[int, int]:
    """Return each n's digit in the paper's seeds. The paper's sizes keep theirs, so a sub-grid has the full study's logs."""
    known = {n: _PAPER_SIZE_IDS[n] for n in sizes if n in _PAPER_SIZE_IDS}
    free = (index for index in range(PAPER_DIGITS) if index not in known.values())
    return known | dict(zip(sorted(set(sizes) - set(known)), free, strict=False))


def _regime_id(regime: str) -> int:
    """Return the regime's number in the seeds.

    A user's regime gets a number from its name alone, far beyond the range of the paper's formula.
    """
    return _REGIME_IDS[regime] if regime in _REGIME_IDS else _digest("regime", regime) << 64


def _digest(*values: object) -> int:
    return int.from_bytes(hashlib.blake2b(ascii(values).encode(), digest_size=16).digest(), "little")
