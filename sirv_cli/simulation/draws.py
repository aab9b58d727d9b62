"""The order in which games, logging distributions and noise are drawn from their seeds: ours, or the paper's."""

from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.simulation import paper_rows
from sirv_cli.simulation.families import Family, Polynomial
from sirv_cli.simulation.noise import Noise, Uniform
from sirv_cli.simulation.regimes import MINORITY_RANGES, REGIMES
from sirv_cli.simulation.seeds import PAPER, Seeds, generator


@dataclass(frozen=True)
class Draws:
    """This project's order of draws, on SFC64 streams. It serves any family."""

    seeds: Seeds

    def payoffs(self, family: Family, game: int) -> Floats:
        """Return, as (N, P), the game's mean payoffs."""
        return family.draw(generator(self.seeds.game(game)))

    def scales(self, noise: Noise, game: int) -> Floats:
        """Return, as (N, P), the noise model's parameters for the game."""
        space = self.seeds.family.space
        return noise.scales(self.seeds.noise(game), (space.players, space.profiles))

    def logging(self, game: int, regime: str) -> list[Floats]:
        """Return each player's action probabilities under a shipped regime."""
        return REGIMES[regime](self.seeds.family.space, generator(self.seeds.logging(game, regime)))

    def has_paper_rows(self, regime: str, n: int) -> bool:
        """Return whether the `draws` sampler gives the paper's own rows for such a log."""
        return False


class PaperDraws(Draws):
    """The paper's order of draws, on PCG64 streams; see "The paper's draws" in docs/method.md."""

    def payoffs(self, family: Family, game: int) -> Floats:
        assert isinstance(family, Polynomial)
        rng = np.random.default_rng(self.seeds.game(game))
        # The paper's `choice([-1, 1], terms)` makes this same call for its signs, at several times the cost.
        return family.table(
            lambda terms: (np.where(rng.integers(0, 2, terms), 1.0, -1.0), rng.uniform(0.5, 1.5, terms))
        )

    def scales(self, noise: Noise, game: int) -> Floats:
        if not isinstance(noise, Uniform) or noise.narrowest == noise.headroom:
            return super().scales(noise, game)
        space, rng = self.seeds.family.space, np.random.default_rng(self.seeds.noise(game))
        return rng.uniform(noise.narrowest, noise.headroom, (space.profiles, space.players)).T

    def logging(self, game: int, regime: str) -> list[Floats]:
        if regime not in MINORITY_RANGES:
            return super().logging(game, regime)
        rng = np.random.default_rng(self.seeds.logging(game, regime))
        minority = rng.uniform(*MINORITY_RANGES[regime], paper_rows.PLAYERS)
        probabilities = np.where(rng.integers(0, 2, paper_rows.PLAYERS) == 1, 1 - minority, minority)
        return [np.array([1 - probability, probability]) for probability in probabilities]

    def has_paper_rows(self, regime: str, n: int) -> bool:
        # No published result depends on the unsupported regime's draws, so their order could not be recovered.
        return (regime == "balanced" or regime in MINORITY_RANGES) and n <= paper_rows.MAX_ROWS


def paper_order_is_known(seed: int | str, family: Family) -> bool:
    """Return whether the paper's own order of draws is known for this seed and family."""
    return seed == PAPER and type(family) is Polynomial and family.space.sizes == (2,) * paper_rows.PLAYERS
