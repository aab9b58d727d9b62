"""Small logs with awkward noise, as rows and as moments."""

import numpy as np

from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace

SEATS, ROLES = RoleSpace((1, 1), (2, 3)), RoleSpace((3, 1), (2, 2))


def observe(noise, rng, space, level, cells):
    """Each slot's observations in the plays `cells`, and its true mean, which rises with `level`."""
    lower_bound, probability_of_1 = np.zeros(len(level)), level
    if noise == "spikes":
        lower_bound, probability_of_1 = 0.1 * level, np.full(len(level), 0.02)
    coins = [rng.random(rows) for rows in np.bincount(cells, minlength=space.cells)]
    values = []
    for slot, cell in enumerate(space.slot_cells):
        # Dependent slots share their row's coin, by turns with it and against it.
        coin = np.abs(slot % 2 - coins[cell]) if noise == "dependent" else rng.random(len(coins[cell]))
        if noise == "smooth":
            values.append(0.8 * level[slot] + 0.2 * coin)
        else:
            values.append(np.where(coin < probability_of_1[slot], 1.0, lower_bound[slot]))
    return values, 0.8 * level + 0.1 if noise == "smooth" else lower_bound + probability_of_1 * (1 - lower_bound)


def sample_of(space, values):
    counts = np.zeros(space.cells)
    counts[space.slot_cells] = list(map(len, values))
    means = np.array([observed.mean() if len(observed) else 0 for observed in values])
    return Sample(
        space, counts, means, np.array([((observed - m) ** 2).sum() for observed, m in zip(values, means, strict=True)])
    )


def log_of(noise, seed, space, rows):
    """A log with `rows` in each split; each split's observations by slot; and the true means."""
    rng = np.random.default_rng(seed)
    level, nu = rng.random(len(space.slot_cells)), rng.dirichlet(np.full(space.cells, 2.0))
    train, truth = observe(noise, rng, space, level, rng.choice(space.cells, rows, p=nu))
    calibration, _ = observe(noise, rng, space, level, rng.choice(space.cells, rows, p=nu))
    return SplitLog(sample_of(space, train), sample_of(space, calibration)), train, calibration, truth


def is_wrong(bounds, q, certificate, truth):
    gains, welfare = RoleGains(bounds.space, truth, truth).of(q[None]), bounds.space.cell_welfare(truth) @ q
    stated, worth = bounds.gains(q[None], np.array([certificate])), bounds.welfare(q[None])
    misses = gains - stated.upper, stated.lower - gains, welfare - worth.upper, worth.lower - welfare
    return max(miss.max() for miss in misses) > 1e-12
