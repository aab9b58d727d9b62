"""Refusals that must fire for one bad value among good ones, and must name the right cause."""

import numpy as np
import pytest

from sirv_cli import Family, InputError, run
from sirv_cli.method.fit import fit_ranks
from sirv_cli.study.config.loading import load_config

BASE = {"families": {"kind": "polynomial", "order": 1}, "n": 100, "logging": "thin", "selectors": "ID-Mean"}


@pytest.mark.parametrize(
    ("value", "words"), [(1.2, "from 0.5 to 1.2, outside"), (-0.2, "from -0.2"), (np.inf, "infinite")]
)
def test_one_bad_prediction_is_refused(value, words, tmp_path):
    def fit(space, train, ranks):
        predictions = np.full((len(train.counts), len(ranks), space.players, space.profiles), 0.5)
        predictions[0, 0, 0, 0] = value
        return predictions

    with pytest.raises(InputError, match=words):
        run(BASE | {"method": {"fit": fit}}, out=tmp_path)


def test_noise_needs_room_on_both_sides():
    for low, high, reach in ((0, 0.5, "-0.02 to 0.52"), (0.5, 1, "0.48 to 1.02")):
        with pytest.raises(InputError, match=reach):
            load_config(BASE | {"families": {"kind": "random", "low": low, "high": high}})
    with pytest.raises(InputError, match="a family needs a kind"):
        load_config(BASE | {"families": {"order": 1}})


@pytest.mark.parametrize(
    ("changes", "override", "is_blamed"),
    [
        ({}, "method.tau=-1", True),
        ({}, "method={tau: -1}", True),
        ({}, "method.ranks=0", True),
        ({"n": 1}, "games=2", False),
    ],
)
def test_a_fault_is_blamed_on_an_override_only_if_that_set_it(changes, override, is_blamed):
    with pytest.raises(InputError) as refusal:
        load_config(BASE | changes, [override])
    assert ("--set" in str(refusal.value)) == is_blamed


class Flat(Family):
    players, payoff_bounds = 2, (0.1, 0.9)

    def __init__(self, level: float = 0.5):
        self.level = level

    def draw(self, rng):
        return self.level + rng.uniform(0, 0.1, (2, 4)) + 0.1 * (("family", self.level) in EDITED)


def leaning(space, rng):
    return [[0.3, 0.7] if ("logging",) in EDITED else [0.4, 0.6]] * 2


def halved(space, train, ranks):
    return fit_ranks(space, train, ranks) / (3 if ("fit",) in EDITED else 2)


EDITED = []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "blamed"),
    [
        ([("logging",)], "the logging regime leaning"),
        ([("fit",)], "the fit halved"),
        ([("family", 0.3)], "the family Flat-level0.3"),
        ([("family", 0.3), ("family", 0.5)], "the family Flat-level0.3, Flat-level0.5"),
    ],
)
def test_rows_that_differ_are_blamed_on_what_they_have_in_common(edits, blamed, tmp_path, monkeypatch):
    config = BASE | {"families": {"kind": Flat, "level": [0.3, 0.5]}, "logging": ["thin", leaning]}
    config |= {"method": {"fit": ["ridge", halved]}}
    run(config, out=tmp_path, jobs=1)
    monkeypatch.setitem(globals(), "EDITED", edits)
    with pytest.raises(InputError, match=f"study: {blamed} no longer"):
        run(config, out=tmp_path, jobs=1)
