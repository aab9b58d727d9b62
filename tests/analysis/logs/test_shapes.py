"""The same plays give the same answer in every shape."""

import json

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, recommend, select, solve
from sirv_cli.analysis.logs.shapes import long
from sirv_cli.tables import batches
from tests.bids import AS_LONG, AS_WIDE, CSV, LONG, PAID, ROLE_OF, TAKEN, WIDE, answer
from tests.helpers import write


@pytest.mark.parametrize(
    ("wide", "by_row"), [({}, {"seat": "seat"}), ({"roles": ROLE_OF}, {"role": "role"}), ({"symmetric": True},) * 2]
)
def test_long_equals_wide_in_any_order(wide, by_row, tmp_path, monkeypatch):
    expected, shuffled = answer(WIDE, **AS_WIDE, **wide), LONG.sample(frac=1, random_state=0)
    assert answer(shuffled, **AS_LONG, **by_row) == answer(LONG, **AS_LONG, **by_row) == expected
    assert recommend(shuffled, **AS_LONG, **by_row).to_dict() == recommend(WIDE, **AS_WIDE, **wide).to_dict()
    for module in (batches, long):
        monkeypatch.setattr(module, "BATCH_VALUES", 500)
    rounds = shuffled["round"].astype(str)
    respelled = rounds.mask(shuffled.index % 2 == 0, rounds + ".0")
    shuffled.assign(round=respelled).to_csv(tmp_path / "l.csv")
    for log in (shuffled, tmp_path / "l.csv"):
        assert answer(log, **AS_LONG, **by_row) == pytest.approx(expected, rel=1e-12)


def test_select_takes_a_long_log_with_its_propensity_and_split():
    part = np.where(np.random.default_rng(1).random(900) < 0.5, "train", "calibration")
    rows = LONG.assign(p=0.125, part=part.repeat(3))[::-1]
    for extra in ({}, {"split_column": "part"}):
        expected = select(WIDE.assign(part=part), **AS_WIDE, logging="uniform", **extra)
        assert select(rows, **AS_LONG, seat="seat", propensity="p", **extra).scores == expected.scores


def test_a_slot_is_the_mean_over_the_players_who_took_its_action():
    result = certify(WIDE, **AS_WIDE, roles=ROLE_OF, deployment="observed")
    assert result.welfare.estimate == pytest.approx(PAID.mean())
    buyers = LONG.query("role == 'buyer'").assign(
        others_low=lambda rows: (rows["bid"] == "low").groupby([rows["session"], rows["round"]]).transform("sum")
    )
    all_low = buyers[(buyers["others_low"] == 2) & (TAKEN[:, 1] == "low").repeat(2)]
    assert solve(WIDE, **AS_WIDE, roles=ROLE_OF).payoffs["buyer"] == pytest.approx(all_low["pay"].mean())


@pytest.mark.parametrize("shape", [{"seat": "seat"}, {"role": "role"}, {"symmetric": True}])
@pytest.mark.parametrize(
    ("cause", "rows"), [("missing", LONG.drop(index=240)), ("repeated", pd.concat([LONG, LONG[240:241]]))]
)
def test_a_play_with_a_missing_or_repeated_player_is_named(cause, rows, shape):
    with pytest.raises(InputError, match=rf"the play session=p1, round=5 \(rows 241, 242.*a player is {cause}"):
        answer(rows, **AS_LONG, **shape)


def role_counts():
    """WIDE as a role-count game: for each cell and each action in it, the mean payoff of its takers in every run."""
    runs_by_cell = {}
    for taken, paid in zip(TAKEN, PAID, strict=True):
        groups = {}
        for role, bid, pay in zip(ROLE_OF, taken, paid, strict=True):
            groups.setdefault((role, bid), []).append(pay)
        cell = tuple(sorted((role, bid, len(pays)) for (role, bid), pays in groups.items()))
        runs_by_cell.setdefault(cell, []).append([np.mean(groups[role, bid]) for role, bid, _ in cell])

    profiles = []
    for cell, runs in runs_by_cell.items():
        profiles.append({role: [] for role in ROLE_OF})
        for (role, bid, takers), payoffs in zip(cell, np.transpose(runs).tolist(), strict=True):
            profiles[-1][role].append([bid, takers, payoffs])
    return {
        "type": "samplegame.1",
        "profiles": profiles,
        "players": {"seller": 1, "buyer": 2},
        "strategies": {"seller": ["low", "high"], "buyer": ["high", "low"]},
    }


def test_role_count_json_needs_no_options(tmp_path):
    document = role_counts()
    for indent in (None, 2):
        path = write(tmp_path / "g.json", json.dumps(document, indent=indent))
        assert answer(path) == pytest.approx(answer(WIDE, **AS_WIDE, roles=ROLE_OF), rel=1e-12)
    assert solve(path).welfare == pytest.approx(solve(WIDE, **AS_WIDE, roles=ROLE_OF).welfare)
    with pytest.raises(InputError, match="use sirv recommend"):
        select(path, logging="uniform")
    with pytest.raises(InputError, match="leave out --symmetric"):
        answer(path, symmetric=True)
    for group, message in (
        (["low", 2, 0.5], "counts of 'seller' sum to 2"),
        (["lo", 1, 0.5], "no strategy 'lo'"),
        (["low", 1, [None]], "missing or not a number"),
        (["low", 1, 0.5], "from 1 to .* samples"),
    ):
        document["profiles"][1]["seller"] = [group]
        with pytest.raises(InputError, match=f"g.json, profile 2: .*{message}"):
            answer(write(path, json.dumps(document)))


def test_a_filter_keeps_rows_before_they_are_read_and_says_how_many(sirv, refused):
    other = WIDE[:100].assign(arm="pilot", x="NA")
    pd.concat([other, WIDE.assign(arm=np.where(WIDE.index < 300, "1.0", "2"))]).to_csv("log.csv")
    assert answer("log.csv", **AS_WIDE, where=["arm=1", "ARM=2"]) == answer(WIDE, **AS_WIDE)
    assert answer("log.csv", **AS_WIDE, where={"arm": 1, "s1": "low"}) == answer(
        WIDE[:300].query("s1 == 'low'"), **AS_WIDE
    )
    command = "certify", "log.csv", "--actions", "s1,s2,s3", "--payoffs", "x,y,z", "--deployment", "observed", "--where"
    assert "kept 300 of 1,000 rows" in sirv(*command, "arm=1").stdout
    assert "no row has 'main' in 'arm'. Choose from: 1, 2, pilot." in refused(*command, "arm=main")
    assert "row 1 (line 2), column 'x'" in refused(*command, "arm=pilot")


def test_constant_sum_gives_the_second_player_the_rest():
    pair = {"actions": "s1,s2", "payoffs": "x"}
    declared = certify(WIDE, **pair, constant_sum=1, deployment="uniform")
    spelled_out = certify(WIDE.assign(y=1 - WIDE["x"]), actions="s1,s2", payoffs="x,y", deployment="uniform")
    for ours, theirs in zip(declared.gains, spelled_out.gains, strict=True):
        assert ours.estimate == pytest.approx(theirs.estimate)
        assert theirs.lower <= ours.lower < ours.upper <= theirs.upper  # half as many intervals are paid for
    with pytest.raises(InputError, match=r"column '0 - x': -0\.\d+ is outside"):
        answer(WIDE, **pair, constant_sum=0)


def test_label_rows_under_the_header_are_skipped_as_records(tmp_path):
    header, body = CSV.decode().split("\n", 1)
    path = write(tmp_path / "log.csv", f'{header}\nYou,They,Third,"Your\npay",b,c\n"{{""id"":1}}",,,q,r,s\n{body}')
    with pytest.raises(InputError, match="--skip-rows"):
        answer(path, **AS_WIDE)
    assert answer(path, **AS_WIDE, skip_rows=2) == answer(WIDE, **AS_WIDE)


def test_exact_refuses_rows_that_disagree_with_both_places():
    with pytest.raises(
        InputError, match=r"the play .*rows \d+.* here, but .* in the play session=p0, round=\d+ \(rows"
    ):
        answer(LONG, **AS_LONG, seat="seat", exact=True)
    with pytest.raises(InputError, match="two players of one role and action get"):
        answer(WIDE, **AS_WIDE, symmetric=True, exact=True)


def test_a_misspelt_seat_is_blamed_on_its_own_play():
    with pytest.raises(
        InputError, match=r"the play session=p1, round=5 .* has 1 row with seat=s9, and most plays have 0"
    ):
        answer(LONG.assign(seat=LONG["seat"].mask(LONG.index == 240, "s9")), **AS_LONG, seat="seat")


@pytest.mark.parametrize(
    "name",
    [lambda k: k - 9, lambda k: k * 2**40, lambda k: f"é{k}", lambda k: f"session-{k}", lambda k: f"{'x' * 20}{k}"],
)
def test_plays_are_taken_in_the_order_of_their_names_of_any_kind(name):
    rows = LONG.assign(name=[name(row // 3) for row in LONG.index]).sample(frac=1, random_state=1)
    assert answer(rows, **AS_LONG | {"play": "name"}, seat="seat") == answer(WIDE, **AS_WIDE)


def plays_of(*seatings):
    """A long log with a play for each string of seats."""
    rows = [(play, seat, "low", 0.5, "train") for play, seats in enumerate(seatings) for seat in seats]
    return pd.DataFrame(rows, columns=["play", "who", "bid", "pay", "part"])


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (["ab"], r"\(rows 10, 11\) has 0 rows with who=c, and each seat needs one; a player is missing\. --drop-inc"),
        (["abb", "abb"], r"has 2 rows with who=b.* another column\. 1 other plays are irregular too\.$"),
        (["abccc"], r"\(rows 10, 11, 12, 13, \.\.\.\) has 3 rows with who=c"),
        (["abcd"], r"has 1 row with who=d, and most plays have 0; a player is extra, or that name is misspelt\.$"),
    ],
)
def test_an_irregular_play_is_described(odd, message):
    with pytest.raises(InputError, match=message):
        answer(plays_of("abc", "abc", "abc", *odd), actions="bid", payoffs="pay", play="play", seat="who")


def test_a_column_that_describes_a_play_must_agree_within_it():
    log = plays_of("ab", "ab")
    log.loc[3, "part"] = "calibration"
    with pytest.raises(InputError, match=r"the play play=1 .*'part': its rows differ here"):
        select(log, actions="bid", payoffs="pay", play="play", seat="who", split_column="part", logging="uniform")
