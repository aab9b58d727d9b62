"""Checking a result against the true game of the `world` fixture."""

import numpy as np
import pytest

from benchmarks import reference

SIZES = (3, 2, 2)


def keywords(world, **options):
    return {"log": world.log, "actions": world.actions, "payoffs": world.payoffs} | options


def as_array(plays):
    q = np.zeros(SIZES)
    for play in plays:
        q[tuple(map(int, play.actions.values()))] = play.probability
    return q.ravel()


def assert_holds_the_truth(result, world):
    table, q = world.game.reshape(3, -1), as_array(result.deployment)
    names = [(column, str(a)) for column, size in zip(world.actions, SIZES, strict=True) for a in range(size)]
    true_gains = dict(zip(names, reference.gains(table, SIZES) @ q, strict=True))
    assert len(result.gains) == 7
    for gain in result.gains:
        assert gain.lower <= true_gains[gain.player, gain.action] <= gain.upper

    upper_bounds = [gain.upper for gain in result.gains]
    assert upper_bounds == sorted(upper_bounds, reverse=True)
    assert result.certificate == max(0, upper_bounds[0])
    assert result.gap_lower <= reference.gap(table, SIZES, q)

    observed = world.log[list(world.actions)].value_counts(normalize=True).sort_index().to_numpy()
    for interval, mass in ((result.welfare, q), (result.improvement, q - observed)):
        truth = table.mean(axis=0) @ mass
        assert interval.lower - 1e-12 <= truth <= interval.upper + 1e-12
        assert interval.estimate == pytest.approx(truth, abs=0.002)
