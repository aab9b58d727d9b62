"""The labels of actions and the names of plays: what is kept apart, what is merged, and what is said of it."""

import math

import numpy as np
import pyarrow as pa
import pytest

from sirv_cli import InputError, certify
from sirv_cli.analysis.logs.action_codes import check_size, most_strategies
from sirv_cli.analysis.logs.row_keys import KeyColumns
from sirv_cli.game.roles import RoleSpace
from sirv_cli.tables.batches import Batch
from tests.helpers import write


@pytest.mark.parametrize(
    ("labels", "warnings"),
    [
        (["GPT 4", "gpt-4"], ["For 'a', 'GPT 4' and 'gpt-4' count as different actions."]),
        (list("AaBb"), ["For 'a', 'A' and 'a' count as different actions. So do 1 more such sets of labels."]),
        (["v1 2", "v12"], []),
        (["1-2", "12"], []),
    ],
)
def test_labels_that_differ_only_in_spelling_draw_a_warning(labels, warnings):
    log = {"a": labels, "x": [0.5] * len(labels)}
    assert certify(log, actions="a", payoffs="x", exact=True, deployment="uniform").warnings == warnings


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_bye_is_named_only_in_a_tournament(symmetric):
    log = {"a": ["BYE", "p"], "b": ["p", "p"], "x": [0, 1]}
    found = certify(log, actions="a,b", payoffs="x", symmetric=symmetric, deployment="uniform")
    assert any("'BYE' counts as a strategy" in warning for warning in found.warnings) == symmetric


def test_a_comma_in_a_label_is_a_decimal_mark_only_where_the_numbers_have_one(tmp_path):
    for text, label in (('a,x\n"1,5",0.5\n', "1,5"), ("a;x\n1,5;0,5\n", "1.5")):
        found = certify(write(tmp_path / "log.csv", text), actions="a", payoffs="x", deployment="uniform")
        assert found.actions == {"a": [label]}


def test_the_stated_limit_on_strategies_is_the_real_one():
    most = most_strategies()
    assert RoleSpace((2,), (most,)).cells == math.comb(most + 1, 2)
    with pytest.raises(InputError, match=f"Two interchangeable players may have at most {most} strategies"):
        check_size(["bot"], [2], [most + 1], "log")


@pytest.mark.parametrize(
    ("players", "sizes", "ending"),
    [
        ([1, 1], [300, 900], "Labels: 'b' has 900, 'a' has 300. If players are interchangeable, --symmetric or"),
        ([1, 3], [900, 300], r"Labels: 'a' has 900, 'b' has 300\.$"),
        ([1] * 9, [9] * 9, r"'h' has 9, \.\.\.\. If players"),
    ],
)
def test_a_game_that_is_too_large_lists_its_largest_roles_first(players, sizes, ending):
    with pytest.raises(InputError, match=ending):
        check_size("abcdefghi"[: len(sizes)], players, sizes, "log")


NAMES = {
    "small numbers": lambda numbers: (numbers + 7).tolist(),
    "far numbers": lambda numbers: (numbers * 10**16 - 5).tolist(),
    "short text": lambda numbers: [f"p{10**number}" for number in numbers.tolist()],
    "long text": lambda numbers: [f"p{1000**number}" for number in numbers.tolist()],
}


@pytest.mark.parametrize("kind", NAMES)
@pytest.mark.parametrize("columns", [1, 2, 24])
def test_plays_are_numbered_in_the_order_of_their_names(kind, columns):
    numbers = np.random.default_rng(0).integers(12, size=(columns, 60))
    numbers = numbers[:, np.argsort(numbers[0] > 0)]  # so that the first batch has only the narrowest values
    keys = KeyColumns(titles := [f"c{at}" for at in range(columns)])
    for part in np.split(numbers, [1], axis=1):
        batch = Batch("log", range(part.shape[1]))
        batch.keys.update({title: pa.array(NAMES[kind](column)) for title, column in zip(titles, part, strict=True)})
        keys.add(batch)
    found = keys.numbers(titles)
    assert found.min() >= 0
    expected = np.unique(numbers, axis=1, return_inverse=True)[1].ravel()
    np.testing.assert_array_equal(np.unique(found, return_inverse=True)[1], expected)
