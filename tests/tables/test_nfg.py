from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sirv_cli.errors import InputError
from sirv_cli.tables.nfg import parse_nfg, read_nfg
from tests.helpers import write

names = st.text('ab "\\{},\né', max_size=5)
numbers = st.one_of(st.integers(-99, 99), st.fractions(-9, 9, max_denominator=50), st.floats(-1e9, 1e9))


def quoted(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


@st.composite
def files(draw):
    """A game and its tokens, in any of the format's forms."""
    actions = draw(st.lists(st.lists(names, min_size=1, max_size=3), min_size=1, max_size=3))
    players, sizes = [draw(names) for _ in actions], [len(labels) for labels in actions]
    profiles = [profile[::-1] for profile in np.ndindex(*sizes[::-1])]
    rows = [[draw(numbers) for _ in players] for _ in profiles]
    tokens = ["NFG", "1", draw(st.sampled_from("RD")), quoted(draw(names)), "{", *map(quoted, players), "}", "{"]
    if draw(st.booleans()):
        tokens += [token for labels in actions for token in ("{", *map(quoted, labels), "}")]
    else:
        tokens, actions = tokens + list(map(str, sizes)), [[str(a + 1) for a in range(size)] for size in sizes]
    tokens += ["}", *[quoted(draw(names))] * draw(st.booleans())]
    if draw(st.booleans()):
        tokens += [str(value) for row in rows for value in row]
    else:
        comma = "," * draw(st.booleans())
        tokens += ["{", *(t for row in rows[::-1] for t in ("{", '""', *(f"{v}{comma}" for v in row), "}")), "}"]
        tokens += map(str, range(len(rows), 0, -1))
    payoffs = np.zeros((len(players), *sizes))
    for profile, row in zip(profiles, rows, strict=True):
        payoffs[:, *profile] = [float(Fraction(value)) for value in row]
    return tokens, players, actions, payoffs


@given(files(), st.sampled_from([" ", "\n", " \t\n"]))
def test_round_trip(file, space):
    tokens, players, actions, payoffs = file
    game = parse_nfg(space.join(tokens))
    assert (list(game.players), list(map(list, game.actions))) == (players, actions)
    np.testing.assert_array_equal(game.payoffs, payoffs)


@given(files(), st.data())
def test_truncated_text_is_refused_with_its_line(file, data):
    tokens = file[0][: data.draw(st.integers(0, len(file[0]) - 1))]
    with pytest.raises(InputError, match=r"^game, line \d+: expected .* found the end of the file"):
        parse_nfg("\n".join(tokens))


@pytest.mark.slow
@given(files(), st.data(), st.sampled_from(["x", "nan", "1/0", "1e999", "--1", "1.2.3"]))
def test_a_garbled_token_is_refused_with_its_line(file, data, junk):
    tokens = list(file[0])
    tokens[data.draw(st.integers(0, len(tokens) - 1))] = junk
    with pytest.raises(InputError, match=r"^game, line \d+: "):
        parse_nfg(" ".join(tokens))


def test_outcome_zero_and_a_windows_file(tmp_path):
    text = 'NFG 1 R "" { "é" "b" } { 2 1 }\r\n{ { "" 1/2, 3e0 } }\r\n0 1\r\n'
    game = read_nfg(write(tmp_path / "g.nfg", text.encode("utf-16")))
    assert game.players == ("é", "b")
    assert game.table.tolist() == [[0, 0.5], [0, 3]]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("{ 99999 99999 }", "limit is 65,536"),
        ("{ 1 1 } 1 2 3", "end of the file"),
        ('{ 1 1 } { { "" 1 2 } } 2', "0 to 1"),
    ],
)
def test_bad_input_is_refused(body, cause):
    with pytest.raises(InputError, match=cause):
        parse_nfg('NFG 1 R "" { "a" "b" } ' + body)
