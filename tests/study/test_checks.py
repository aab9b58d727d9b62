"""Refusals that must fire for one bad value among good ones, and must name the right cause."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from sirv_cli import InputError, run
from sirv_cli.study import provenance
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.store.tables import Contents, RowCounts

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


@pytest.mark.parametrize(
    ("differing", "fits", "is_same_package", "suspects"),
    [
        ("A-mine B-mine", {}, True, "the logging regime mine"),
        ("A-mine A-thin", {}, True, "the family A"),
        ("A-thin B-thin", {}, True, "the family A, B"),
        ("A-thin B-thin", {}, False, "the logging regime thin or the package's own code"),
        ("A-mine A-thin B-mine B-thin", {"ridge": True, "shrunk": False}, True, "the fit shrunk"),
        ("A-mine A-thin B-mine B-thin", {"shrunk": False}, True, "the fit shrunk or the family A, B"),
        ("A-mine A-thin", {"ridge": True, "shrunk": True}, False, "the family A or the package's own code"),
    ],
)
def test_rows_that_differ_are_blamed_on_what_they_have_in_common(differing, fits, is_same_package, suspects):
    entries = {"fit": [SimpleNamespace(label="shrunk")], "logging": [SimpleNamespace(label="mine")]}
    agrees = {(family, regime): f"{family}-{regime}" not in differing for family in "AB" for regime in ("mine", "thin")}
    assert provenance._suspects(agrees, fits, SimpleNamespace(user_entries=entries), is_same_package) == suspects


def test_a_part_holds_only_what_each_of_its_configurations_has():
    counts = RowCounts(Counter({("s", "A"): 6, ("s", "B"): 4}), Counter({(0.1, "recommend"): 6, (0.2, "recommend"): 3}))
    whole = counts.held_by(6)
    assert whole == Contents((("s", "A"),), (0.1,)) and (counts.total(whole), counts.total()) == (12, 19)
