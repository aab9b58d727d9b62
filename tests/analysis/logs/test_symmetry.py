import numpy as np
import pytest

from sirv_cli import certify


def warnings_of(rng, edge, rows=400, **options):
    """`edge` is the first seat's advantage when both take action 0, and its handicap when both take 1."""
    actions = rng.integers(2, size=(rows, 2))
    won = rng.random(rows) < 0.5 + edge * (1 - actions.sum(axis=1))
    return certify(actions=actions, payoffs=won, constant_sum=1, deployment="uniform", **options).warnings


@pytest.mark.parametrize(("options", "flag"), [({"symmetric": True}, "--symmetric"), ({"roles": "r,r"}, "--roles")])
def test_seats_that_differ_draw_a_warning(options, flag):
    (warning,) = warnings_of(np.random.default_rng(0), 0.3, **options)
    assert f"contradict {flag}" in warning
    assert "'action_1' and 'action_2'" in warning


def test_interchangeable_or_named_seats_draw_none():
    assert not any(warnings_of(np.random.default_rng(seed), 0, symmetric=True) for seed in range(60))
    assert not warnings_of(np.random.default_rng(0), 0.3)


def test_a_cluster_counts_once():
    few, many = np.arange(400) // 100, np.arange(400) // 2
    assert not warnings_of(np.random.default_rng(0), 0.3, symmetric=True, cluster=few)
    assert "clusters" in warnings_of(np.random.default_rng(0), 0.4, symmetric=True, cluster=many)[0]
