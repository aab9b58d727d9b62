import numpy as np
import pytest

from sirv_cli import simulate
from tests.api.truth import SIZES


@pytest.fixture(scope="module")
def world():
    """A log of three players with 3, 2 and 2 actions, and its true game."""
    return simulate(np.random.default_rng(3).normal(size=(3, *SIZES)), 60_000, "moderate", noise="heterogeneous")
