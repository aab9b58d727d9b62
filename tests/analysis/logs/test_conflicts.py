"""Options that contradict one another are refused before any file is read, and their near neighbours are not."""

import pytest

from sirv_cli import InputError
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.conflicts import refuse_conflicts

PAIR = {"actions": ("a", "b"), "payoffs": ("x",)}
BATTLES = {"actions": ("a", "b"), "winner": "w"}
LONG = {"actions": ("a",), "payoffs": ("x",), "play": ("p",)}
MATRIX = {"matrix": True, "symmetric": True, "count": 5}


@pytest.mark.parametrize(
    ("sound", "change", "words"),
    [
        (MATRIX, {"count": None}, "--matrix needs --count"),
        (MATRIX | {"count": None, "exact": True}, {"cluster": ("c",)}, "leave out --cluster"),
        (MATRIX | {"separate_games": True, "constant_sum": 1}, {"constant_sum": None}, "must settle both"),
        (BATTLES, {"payoffs": ("x",)}, "takes the place of --payoffs"),
        (BATTLES, {"actions": ("a",)}, "takes the place of --payoffs"),
        (BATTLES | {"constant_sum": 1}, {"constant_sum": 2}, "pays 1, 0 or 1/2"),
        (BATTLES, {"payoff_range": (0, 2)}, "pays 1, 0 or 1/2"),
        (BATTLES | {"winner": "a", "symmetric": True}, {"symmetric": False}, "who sat where"),
        (BATTLES | {"winner": "a", "symmetric": True}, {"reconcile": True}, "nothing to --reconcile"),
        (BATTLES | {"winner": "a", "symmetric": True}, {"where": {"b": ["x"]}}, "payoff column"),
        (BATTLES | {"winner_codes": ("1", "2")}, {"winner": "a"}, "name that column"),
        (BATTLES | {"winner_codes": ("1", "2")}, {"winner_codes": ("1",)}, "needs a code"),
        (BATTLES | {"winner_codes": ("label", "label", "")}, {"winner_codes": ("1", "2", "", "")}, "a blank twice"),
        (PAIR | {"wins": True, "draws": "d"}, {"wins": False}, "it needs --wins"),
        (PAIR | {"wins": True}, {"actions": ("a", "b", "c")}, "--wins is for"),
        (PAIR | {"wins": True, "payoffs": ("x", "y")}, {"payoffs": ("x", "x")}, "another column"),
        (PAIR | {"count": 5, "rounded_to": 0.1}, {"count": None}, "--rounded-to is for"),
        (PAIR | {"count": 5, "rounded_to": 0.1}, {"wins": True}, "--rounded-to is for"),
        (PAIR | {"count": 5, "sd": 0.1}, {"count": None}, "it needs --count"),
        (PAIR | {"count": 5}, {"exact": True}, "give one"),
        (PAIR | {"count": 5}, {"cluster": ("c",)}, "cannot go with --play or --cluster"),
        (PAIR | {"roles": ("r", "r"), "reconcile": True}, {"roles": ("r", "s")}, "needs --symmetric"),
        (PAIR | {"symmetric": True, "reconcile": True}, {"actions": ("a", "b", "c")}, "needs --symmetric"),
        (PAIR | {"symmetric": True, "reconcile": True}, {"separate_games": True}, "give one"),
        (PAIR | {"symmetric": True, "separate_games": True}, {"exact": True}, "how games are counted"),
        (PAIR | {"symmetric": True}, {"roles": ("r", "r")}, "one of --symmetric and --roles"),
        (PAIR, {"roles": ("r",)}, "1 roles for 2"),
        (PAIR, {"payoffs": ("x", "y", "z")}, "3 columns for 2 players"),
        (PAIR, {"seat": "s"}, "name the play"),
        (PAIR | {"constant_sum": 1}, {"payoffs": ("x", "y")}, "--constant-sum is for"),
        ({"actions": ("a", "b", "c"), "payoffs": ("x", "y", "z"), "constant_sum": 1}, {"payoffs": ("x",)}, "is for"),
        (LONG | {"seat": "s"}, {"role": "r"}, "exactly one of"),
        (LONG | {"seat": "s"}, {"roles": ("r",)}, "exactly one of"),
        (LONG | {"symmetric": True}, {"actions": ("a", "b")}, "one column each"),
    ],
)
def test_one_change_makes_sound_options_conflict(sound, change, words):
    refuse_conflicts(LogOptions(**sound))
    with pytest.raises(InputError, match=words):
        refuse_conflicts(LogOptions(**sound | change))
