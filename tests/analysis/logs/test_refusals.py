"""A table that can be read, but is not a log of the shape that the options describe, is refused with the cause."""

import json

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, select, simulate, solve
from tests.helpers import CHICKEN, write

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder")

WIDE = {"actions": "a", "payoffs": "x"}
LONG = WIDE | {"play": "play", "seat": "seat"}
PAIRS = {"actions": "a,b", "symmetric": True}
MATRIX = {"matrix": True, "symmetric": True, "count": 10}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,x p,1 \u200b,1", WIDE, "line 3.*the value is missing"),
        ("play,seat,a,x 1,1,p,1 1,\u200b,p,1", LONG, "line 3.*'seat'.*the value is missing"),
        ("play,seat,a,x", LONG, "no rows under the header"),
        (
            "a,b,won,lost p,q,1.5,1",
            PAIRS | {"payoffs": "won,lost", "wins": True},
            "2.5 games, which is no whole number",
        ),
        ("a,x p,1", WIDE | {"count": {"n": 1}}, "count: expected a number or a column's name"),
        (",a,b a,.5,.6 b,.4,.5", MATRIX | {"count": np.zeros((2, 2))}, "no entry has a payoff and a count"),
        (".5,.6,.7 .4,.5,.6", MATRIX, "2 rows and 3 columns, but --symmetric needs a square matrix"),
        (",b,a a,.6,.5 b,.5,.4", MATRIX | {"count": np.ones((2, 2))}, "count: needs labels"),
        (",a,b a,.5,.6 b,.4,.5", MATRIX | {"count": np.ones((3, 3))}, r"count: its shape is \(3, 3\)"),
        (CHICKEN.replace(" ", "\t"), WIDE, "a Gambit game, not a log; use sirv solve"),
    ],
)
def test_a_log_of_another_shape(text, options, words):
    with pytest.raises(InputError, match=words):
        certify(write("log.csv", text.replace(" ", "\n")), deployment="uniform", **options)


def test_a_matrix_entry_that_is_neither_text_nor_a_number():
    with pytest.raises(InputError, match=r"2026.* is not a number"):
        solve(
            pd.DataFrame([[1, pd.Timestamp(2026, 1, 2)], [3, 4]], list("ab"), list("ab")), matrix=True, symmetric=True
        )


def test_an_export_with_a_value_of_the_wrong_type():
    with pytest.raises(InputError, match="EGTAOnline export"):
        solve(write("game.json", json.dumps({"roles": [3], "profiles": []})))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,probability", "no rows under the header"),
        ("a,probability p,1.5 q,-.5", r"line 2.*lies in \[0, 1\], unlike 1.5"),
    ],
)
def test_a_deployment_that_is_no_distribution(text, words):
    with pytest.raises(InputError, match=words):
        certify({"a": ["p", "q"], "x": [0, 1]}, **WIDE, deployment=write("q.csv", text.replace(" ", "\n")))


def test_select_sends_a_log_of_many_players_to_recommend():
    with pytest.raises(InputError, match="33 players, and the limit is 32"):
        select(actions=np.zeros((4, 33), int), payoffs=np.zeros((4, 33)), logging="uniform")


def test_propensities_that_leave_room_for_unseen_profiles_are_told_how_to_declare_them():
    log = {"a": list("ppqq"), "b": list("pqpp"), "x": [0] * 4, "y": [1] * 4, "nu": [0.25] * 4}
    with pytest.raises(InputError, match="to declare unseen profiles, use --logging FILE"):
        select(log, actions="a,b", payoffs="x,y", propensity="nu")


def test_a_logging_distribution_with_an_action_that_the_game_lacks():
    logging = write("nu.yaml", "".join(f"action_{seat}: {{0: 0.5, 2: 0.5}}\n" for seat in (1, 2, 3)))
    with pytest.raises(InputError, match="action_1 has no action '2'"):
        simulate("order1", 10, logging)


def test_rows_that_mirror_each_other_but_for_one_pair():
    rows = [(a, b, a / 10, b / 10, 5) for a in range(6) for b in range(6) if a != b]
    log = pd.DataFrame(rows, columns=list("abxyn"))
    log.loc[0, "x"] = 0.9
    with pytest.raises(InputError, match=r"the payoffs are not those at .*, with the seats swapped"):
        certify(log, **PAIRS, payoffs="x,y", count="n", deployment="uniform")
