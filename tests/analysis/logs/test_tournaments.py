"""One tournament, as a list of battles, as summary rows and as a matrix, gives one answer."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, select, solve
from tests.helpers import write

NAMES = ["aggro", "combo", "control", "mid range"]
RNG = np.random.default_rng(0)
FIRST, SECOND = np.array(
    [pair for pair in RNG.integers(4, size=(900, 2)) if len(set(pair)) == 2 and set(pair) != {0, 3}]
).T
WON = RNG.binomial(2, 0.5 + 0.2 * np.sin(2.0 * (FIRST - SECOND))) / 2
BATTLES = pd.DataFrame({"a": np.take(NAMES, FIRST), "b": np.take(NAMES, SECOND), "won": WON})
BOTH_WAYS = pd.concat([BATTLES, BATTLES.rename(columns={"a": "b", "b": "a"}).assign(won=1 - WON)])
TOURNAMENT = {"symmetric": True, "constant_sum": 1}
COLUMNS = {"actions": "a,b", "payoffs": "won"}


def summary(rows):
    return rows.groupby(["a", "b"])["won"].agg(won="mean", n="size", sd="std").reset_index()


MEANS, COUNTS, SDS = (summary(BOTH_WAYS).pivot(index="a", columns="b", values=name) for name in ("won", "n", "sd"))


def intervals(log, **options):
    found = certify(log, deployment="observed", **options)
    by_action = sorted(found.gains, key=lambda gain: (gain.player in ("b", "column"), gain.action))
    return pytest.approx([found.rows, *(end for gain in by_action for end in (gain.lower, gain.upper))], abs=1e-6)


EXPECTED = intervals(BATTLES, **COLUMNS, **TOURNAMENT).expected


@pytest.mark.parametrize("rows", [BATTLES, BOTH_WAYS], ids=["once", "mirrored"])
def test_summary_rows_give_the_bounds_of_their_plays_and_count_no_game_twice(rows):
    options = COLUMNS | TOURNAMENT | {"count": "n", "sd": "sd"}
    assert intervals(summary(rows), **options) == EXPECTED
    notes = certify(summary(rows), deployment="uniform", **options).notes
    assert ("mirror each other" in notes[0]) == (rows is BOTH_WAYS)


def test_without_a_deviation_a_summary_is_exact_for_wins_and_losses_and_otherwise_wider():
    decided = BATTLES[BATTLES["won"] != 0.5]
    assert intervals(summary(decided), **COLUMNS, count="n") == intervals(decided, **COLUMNS).expected
    quiet = BATTLES.assign(won=0.45 + 0.1 * WON)
    wide, tight = (certify(summary(quiet), **COLUMNS, deployment="uniform", count="n", sd=sd) for sd in (None, "sd"))
    assert (
        wide.certificate
        > tight.certificate
        == pytest.approx(certify(quiet, **COLUMNS, deployment="uniform").certificate)
    )


def shuffled(frame):
    return frame.iloc[[2, 0, 3, 1], [1, 3, 0, 2]]


MATRICES = {
    "csv": lambda path: MEANS.to_csv(path),
    "in another order": lambda path: shuffled(MEANS).to_csv(path),
    "under a title": lambda path: write(path, "Win rates;;;;\n\n" + MEANS.to_csv(sep=";", decimal=",", na_rep="-")),
    "percentages": lambda path: MEANS.map(lambda p: f"{100 * p:.8f}%", na_action="ignore").to_csv(path),
    "as R writes": lambda path: write(path, MEANS.to_csv(sep=" ", index_label=False, na_rep="NA", quoting=2)),
    "a header alone": lambda path: MEANS.to_csv(path, index=False),
    "row labels alone": lambda path: MEANS.to_csv(path, header=False),
    "one triangle": lambda path: MEANS.where(np.tri(4, dtype=bool)).to_csv(path),
    "parquet": lambda path: MEANS.to_parquet(path),
    "feather": lambda path: MEANS.reset_index().to_feather(path),
    "excel": lambda path: MEANS.to_excel(path, engine="openpyxl", startrow=1, startcol=2),
    "json": lambda path: MEANS.to_json(path, orient="index"),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_a_matrix_gives_the_bounds_of_its_games(kind, tmp_path):
    MATRICES[kind](path := tmp_path / ("m.xlsx" if kind == "excel" else "m"))
    shuffled(COUNTS).T.to_csv(tmp_path / "n.csv")
    count = COUNTS if kind == "in another order" else tmp_path / "n.csv"
    assert intervals(path, matrix=True, count=count, sd=SDS, **TOURNAMENT) == EXPECTED


@pytest.mark.parametrize(
    "save", [np.save, np.savetxt, lambda path, m: pd.DataFrame(m).to_csv(path, header=False, index=False)]
)
def test_a_bare_matrix_is_numbered_from_1(save, tmp_path):
    paths = {}
    for name, frame in (("log", MEANS), ("count", COUNTS), ("sd", SDS)):
        save(paths.setdefault(name, tmp_path / f"{name}.npy"), frame.to_numpy())
    assert intervals(**paths, matrix=True, **TOURNAMENT) == EXPECTED
    assert certify(**paths, matrix=True, deployment="uniform", **TOURNAMENT).actions == {"player": list("1234")}


def test_a_matrix_of_named_seats_or_of_both_payoffs():
    rows = summary(BATTLES)
    means, counts, sds = (rows.pivot(index="a", columns="b", values=name) for name in ("won", "n", "sd"))
    expected = intervals(BATTLES, **COLUMNS, constant_sum=1).expected
    assert intervals(means, matrix=True, constant_sum=1, count=counts, sd=sds) == expected
    both = intervals(BATTLES.assign(lost=1 - WON), actions="a,b", payoffs="won,lost").expected
    assert intervals(np.array([means, 1 - means]), matrix=True, count=counts.to_numpy(), sd=sds.to_numpy()) == both


def test_a_symmetric_matrix_needs_no_constant_sum(sirv):
    shown = sirv("solve", write("m.csv", ",0,1\n0,6,2\n1,7,0\n"), "--matrix", "--symmetric", "--independent", "--json")
    assert json.loads(shown.stdout)["strategies"] == {"player": pytest.approx({"0": 2 / 3, "1": 1 / 3})}  # Chicken


@pytest.mark.parametrize(
    "winner",
    [
        np.select([WON == 1, WON == 0], [BATTLES["a"], BATTLES["b"]], "Draw"),
        np.select([WON == 1, WON == 0], ["A", "b"], "tie (both bad)"),
    ],
)
def test_a_column_of_winners(winner):
    assert intervals(BATTLES.assign(w=winner), actions="a,b", winner="w", symmetric=True) == EXPECTED
    counted = BATTLES.assign(w=winner).value_counts(["a", "b", "w"]).reset_index()
    assert intervals(counted, actions="a,b", winner="w", symmetric=True, count="count") == EXPECTED


@pytest.mark.parametrize("separator", [",", "\t", "   "])
def test_a_file_of_winners_and_losers_with_no_header(separator, tmp_path):
    decided = BATTLES[BATTLES["won"] != 0.5]
    pairs = [(a, b) if won else (b, a) for a, b, won in decided.to_numpy()]
    path = write(tmp_path / "log", "".join(f' "{w}"{separator}"{loser}"\n' for w, loser in pairs))
    expected = intervals(decided, **COLUMNS, **TOURNAMENT).expected
    assert intervals(path, no_header=True, actions="1,2", winner="1", symmetric=True) == expected


MATRIX = "--matrix --symmetric --constant-sum 1"
ROWS = "--actions a,b --payoffs won"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            ",p,q\np,.5,.7\nq,.4,.5",
            f"{MATRIX} --exact",
            "row 'p', column 'q': 0.7, and 0.4 at row 'q', column 'p', do not",
        ),
        (",p,q\np,.5,.7\nq,.3,.5", MATRIX, "needs --count"),
        (",p,q\np,.5,.7\nq,.3,.5", "--matrix --exact", "--symmetric, --constant-sum C or both"),
        (",p,q\np,.5,.7\nr,.3,.5", f"{MATRIX} --exact", "no column is called 'r'"),
        (",p,q\np,.5,.7\nq,.3", f"{MATRIX} --exact", "row 2: 2 fields"),
        (",p,q\np,50,70\nq,30,50", f"{MATRIX} --exact", "row 'p', column 'p': 50 is outside the payoff range"),
        (
            ",p,q\np,.5,.7\nq,.3,.5",
            f"{MATRIX} --count half.csv",
            "half.csv, row 'p', column 'q': 2.5 is an impossible count",
        ),
        (",p,q\np,.5,.7\nq,.3,.5", f"{MATRIX} --count uneven.csv", "10 games, but 12 the other way round"),
        (",p,q\np,.5,.7\nq,.3,.5", f"{MATRIX} --count 9 --sd 0.6", "row 'p', column 'q': no 9 payoffs in [0, 1]"),
        (",p,q\np,.5,.7\nq,.3,.5", ROWS, "--matrix"),
        (".5 .7\n.3 .5", "", "--matrix"),
        ("a,b,won,n\np,q,1,2.5", f"{ROWS} --count n", "row 1 (line 2), column 'n': a count is a whole number"),
        ("a,b,won,n\np,q,1,5", f"{ROWS} --count n --exact", "give one"),
        ("a,b,won\np,q,r", "--actions a,b --winner won", "row 1 (line 2), column 'won': 'r' is neither"),
        ("a,b,won\nb,q,b", "--actions a,b --winner won", "is both a label"),
        ("a,b\np,q", "--actions a,b --winner a", "need --symmetric"),
        ("a,b\np,q", "--actions a,b --winner a --symmetric --where b=q", "payoff column"),
    ],
)
def test_refusals(text, options, message, refused):
    write("half.csv", ",p,q\np,0,2.5\nq,2.5,0")
    write("uneven.csv", ",p,q\np,0,10\nq,12,0")
    assert message in refused("certify", write("log.csv", text), *options.split(), "--deployment", "uniform")


def test_rounded_entries_keep_the_constant_sum(tmp_path):
    found = solve(write(tmp_path / "m.csv", ",p,q\np,.5,.63\nq,.38,.5"), matrix=True, independent=True, **TOURNAMENT)
    assert found.gains[1].gain == pytest.approx(-0.125)


def test_select_refuses_a_summary_with_the_reason():
    with pytest.raises(InputError, match="cannot be split"):
        select(summary(BATTLES), **COLUMNS, count="n", logging="uniform")


@pytest.mark.slow
def test_self_play_needs_no_row_and_welfare_is_not_shown(sirv):
    BATTLES.to_csv("log.csv")
    log = "log.csv", "--actions", "a,b", "--payoffs", "won", "--symmetric", "--constant-sum", 1
    found = json.loads(sirv("recommend", *log, "--plan", "plan.csv", "--rows", 1_000, "--json").stdout)
    assert [play["counts"]["player"] for play in found["unseen"]] == [{"aggro": 1, "mid range": 1}]
    assert "1 of the 6 pairs (16.7%) were never seen." in found["notes"]
    assert found["welfare"] == {"lower": 0.5, "estimate": 0.5, "upper": 0.5}
    assert all(len(planned["counts"]["player"]) == 2 for planned in found["plan"]["profiles"])
    for command in (["recommend"], ["certify", "--deployment", "uniform"]):
        shown = sirv(*command, *log, "--html", "page.html").stdout
        page = Path("page.html").read_text()
        assert "welfare" not in (shown + page).lower()
        assert page.count('<td class="unseen"') == 2
        assert re.search(r"Strategy .*Share", shown)


@pytest.mark.parametrize("form", ["battles", "pairings", "matrix"])
def test_a_range_that_does_not_start_at_0_only_stretches_the_intervals(form):
    scale = {"symmetric": True, "payoff_range": (10, 14), "constant_sum": 24}
    battles = BATTLES.assign(won=10 + 4 * WON)
    log, options = {
        "battles": (battles, COLUMNS),
        "pairings": (summary(battles), COLUMNS | {"count": "n", "sd": "sd"}),
        "matrix": (10 + 4 * MEANS, {"matrix": True, "count": COUNTS, "sd": 4 * SDS}),
    }[form]
    assert intervals(log, **options, **scale) == [EXPECTED[0], *(4 * end for end in EXPECTED[1:])]


def test_a_symmetric_matrix_gives_each_player_its_own_deviation():
    rng = np.random.default_rng(1)
    a, b = np.array([[0, 1], [0, 2], [1, 2]]).repeat(2_000, axis=0).T
    noise = np.array([0.01, 0.2, 0.45])
    x, y = (0.5 + noise[taken] * rng.choice([-1, 1], len(a)) * rng.uniform(0.9, 1, len(a)) for taken in (a, b))
    plays = pd.DataFrame({"a": a, "b": b, "won": x, "y": y})
    both = summary(pd.concat([plays, pd.DataFrame({"a": b, "b": a, "won": y})]))
    means, counts, sds = (both.pivot(index="a", columns="b", values=name) for name in ("won", "n", "sd"))
    expected = intervals(plays, actions="a,b", payoffs="won,y", symmetric=True).expected
    assert intervals(means, matrix=True, symmetric=True, count=counts, sd=sds) == expected
