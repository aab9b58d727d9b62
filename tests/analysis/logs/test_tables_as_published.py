"""Tournament tables with the totals, footers, marks and repeats that their owners publish."""

import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sirv_cli import certify, recommend
from sirv_cli.analysis.logs.shapes.summaries import last_digits
from sirv_cli.errors import InputError
from tests.helpers import write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

WINS = {"matrix": True, "wins": True, "symmetric": True}
RATES = {"matrix": True, "symmetric": True, "constant_sum": 1}
CLEAN = ",u,v,w\nu,,11,6\nv,9,,14\nw,0,5,\n"


def read(text, name="log.csv", **options):
    return certify(write(name, text), deployment="uniform", **options)


def said(found):
    return " ".join([*found.warnings, *found.notes])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (",u,v,w,All\nu,0,11,6,17\nv,9,0,14,23\nw,0,5,0,5\nAll,9,16,20,45\n", "row 'All' and the column 'All'"),
        (",Summe,u,v,w\nSumme,45,9,16,20\nu,17,,11,6\nv,23,9,,14\nw,5,0,5,\n", "row 'Summe' and"),
        (",u,v,w,Points\nu,x,11,6,17\nv,9,x,14,23\nw,0,5,x,5\n", "column 'Points' only summed"),
        (CLEAN + "Total,9,16,20\n", "row 'Total' only summed"),
        (CLEAN + "\nEngine,Elo\nu,1500\n", "only the first table"),
        (CLEAN + ",,,\nDraws,,,\n", "only the first table"),
        (CLEAN + "\n" + CLEAN, "only the first table"),
        (CLEAN.replace("\n", "\n\n"), "3 by 3"),
        ("Results,,,\nof the spring,,,\n,,,\n" + CLEAN, "3 by 3"),
        (CLEAN.replace(",u,v,w", ",U,V,W"), "only in letter case"),
        (CLEAN.replace("w,0", "w,"), "blank opposite"),
    ],
)
def test_a_table_of_wins_reads_like_the_clean_one(text, note, sirv):
    found, clean = read(text, **WINS), read(CLEAN, **WINS)
    assert (found.rows, found.gains) == (45, clean.gains)
    assert note in said(found)


def test_a_second_table_in_a_workbook_and_a_margin_of_means(sirv):
    book = openpyxl.Workbook()
    for row in ([None, "u", "v"], ["u", None, 7], ["v", 3, None], [], ["Engine", "Elo"], ["u", 1500]):
        book.active.append(row)
    book.save("book.xlsx")
    assert certify("book.xlsx", deployment="uniform", **WINS).rows == 10
    found = read(",u,v,w,Mean\nu,,.6,.7,.65\nv,.4,,.5,.45\nw,.3,.5,,.4\n", count=10, **RATES)
    assert found.actions == {"player": ["u", "v", "w"]}


def test_payoffs_that_happen_to_be_sums_stay_and_a_doubtful_total_is_named(sirv):
    products = ",u,v,w\nu,1,2,3\nv,2,4,6\nw,3,6,9\n"
    assert len(read(products, matrix=True, symmetric=True, exact=True, payoff_range=(0, 9)).gains) == 3
    assert len(read(",u,v,w\nu,,2,2\nv,3,,3\nw,3,2,\n", **WINS).gains) == 3
    assert "'All' was read as a strategy" in said(read(CLEAN.replace("w", "All"), **WINS))


def test_a_crosstab_may_lack_the_unbeaten_and_the_winless_but_a_slip_or_a_triangle_is_refused(sirv):
    found = recommend(write("log.csv", "winner,mid,last\nfirst,5,4\nmid,0,3\n"), **WINS)
    assert [(rating.action, rating.wins, rating.losses) for rating in found.ratings] == [
        ("first", 9, 0),
        ("mid", 3, 5),
        ("last", 0, 7),
    ]
    with pytest.raises(InputError, match="Did you mean"):
        read(",alpha,bravvo\nalpha,,3\nbravo,4,\n", **WINS)
    for title, values in (("Elo", (3, 2, 1)), ("Partien", (40, 50, 60))):
        with pytest.raises(InputError, match=f"{title}' matches nothing"):
            read(",u,v,w,{}\nu,,11,6,{}\nv,9,,14,{}\nw,0,5,,{}\n".format(title, *values), **WINS)
    with pytest.raises(InputError, match="only one side's wins"):
        read(",u,v,w\nu,,11,6\nv,,,14\nw,,,\n", **WINS)


def test_halves_spaces_and_several_codes(sirv):
    assert "u scored 0.95 against v, in 10 games" in said(read(",u,v\nu,*,9\u00bd\nv,\u00bd,*\n", **WINS))
    rows = {"actions": "a,b", "symmetric": True}
    assert read("a,b,w,l\nu,v,2 \u00bd,1\u00bd\n", payoffs="w,l", wins=True, **rows).rows == 4
    assert read('a  b     winner\nu  "v v" u \n u w     w\n', "log.txt", winner="winner", **rows).rows == 2
    graded = "a,b,r\nu,v,++\nu,v,+\nv,u,--\nv,u,=\nu,v,-\n"
    assert "u scored 0.70" in said(read(graded, winner="r", winner_codes="+|++,-|--,=", **rows))
    assert "u scored 1 " in said(read("a,b,r\nu,v,1|0\nv,u,0|1\n", winner="r", winner_codes="1|0,0|1", **rows))
    with pytest.raises(InputError, match="is none of the --winner-codes"):
        read(graded, winner="r", winner_codes="+|++,-|++|--,=", **rows)


def test_self_play_is_no_tie(sirv):
    found = read("a,b,r\nu,u,u\nu,v,tie\nu,v,v\n", actions="a,b", winner="r", symmetric=True)
    assert "and 1 ended in a tie (taken as ties: 'tie'). In 1 more a strategy met itself." in said(found)


def test_draws_that_may_be_hidden_are_named(sirv):
    rows = {"actions": "a,b", "wins": True, "symmetric": True}
    one_side = read("a,b,won,n\nu,v,3,10\n", payoffs="won", count="n", **rows)
    assert "--draws" in said(one_side)
    assert "no game was drawn" in one_side.brief_assumptions
    assert "--draws" not in said(read("a,b,won,n\nu,v,3,10\n", payoffs="won", count="n", draws=2, **rows))
    short = ",u,v,w\nu,,30,20\nv,20,,4\nw,30,9,\n"
    assert "1 of the 3 pairs fall short of the usual total, 50" in said(read(short, **WINS))
    assert "--count 50" in said(read("a,b,w,l\nu,v,30,20\nu,w,20,30\nv,w,4,9\n", payoffs="w,l", **rows))
    assert "fall short" not in said(read(short, count=50, **WINS)) + said(read(CLEAN, **WINS))


@pytest.mark.parametrize("order", ["in turn", "one after the other"])
@pytest.mark.parametrize("names", [2, 8])
def test_a_row_for_each_player_is_noticed_and_can_count_once(order, names):
    rng = np.random.default_rng(0)
    first = rng.integers(names, size=120)
    games = pd.DataFrame(
        {"a": first, "b": (first + rng.integers(1, names, 120)) % names, "y": rng.integers(2, size=120)}
    )
    mirrors = games.assign(a=games["b"], b=games["a"], y=1 - games["y"])
    both = pd.concat([games, mirrors])
    options = {"actions": "a,b", "payoffs": "y", "constant_sum": 1, "symmetric": True, "deployment": "uniform"}
    both = (both.sort_index(kind="stable") if order == "in turn" else both).reset_index(drop=True)
    assert "Every row has its mirror" in said(certify(both, **options))
    assert "mirror" not in said(certify(both, separate_games=True, **options))
    once, plain = (
        certify(both, reconcile=True, **options),
        certify(games, count=1, rounded_to=0, separate_games=True, **options),
    )
    assert once.rows == 120
    assert once.certificate == pytest.approx(plain.certificate)
    assert not once.warnings
    return_matches = pd.concat([games, mirrors.assign(y=rng.permutation(mirrors["y"]))]).reset_index(drop=True)
    assert "mirror" not in said(certify(return_matches, **options))


def test_a_few_long_entries_or_single_precision_leave_the_others_their_allowance():
    assert last_digits(np.array([0.46, 0.54, 0.4, 0.6, 1 / 3, 2 / 3]), 1).tolist() == [0.01] * 4 + [0] * 2
    assert last_digits(np.array([0.46, 0.54, 0.4, 0.6, 0.3333, 0.6667]), 1).tolist() == [0.01] * 4 + [0.0001] * 2
    assert not last_digits(np.arange(1, 7) / 7, 1).any()
    rates = np.array([[0.5, 0.46, 0.41], [0.54, 0.5, 0.52], [0.59, 0.48, 0.5]])
    double, single = (
        certify(table, count=10**6, deployment="uniform", **RATES) for table in (rates, rates.astype("f4").astype("f8"))
    )
    assert single.certificate == double.certificate
    assert "rounded to 0.01" in said(single)


def test_games_of_different_sizes_and_too_many_strategies_are_explained(sirv):
    seats = {"actions": "p,q,r", "payoffs": "x,y,z", "symmetric": True}
    with pytest.raises(InputError, match=r"row 2 .*'r'.*different numbers of players"):
        read("p,q,r,x,y,z\nu,v,w,1,0,0\nu,v,,1,0,\n", **seats)
    with pytest.raises(InputError, match="--drop-incomplete"):
        read("p,q,r,x,y,z\nu,v,w,1,0,0\nu,v,w,1,0,\n", **seats)
    with pytest.raises(InputError, match="at most 361 strategies"):
        read("a,b,y\n" + "".join(f"s{n},s{n + 1},1\n" for n in range(361)), actions="a,b", payoffs="y", symmetric=True)


@pytest.mark.parametrize(
    "text",
    [
        "a1,a2,b1,b2,a_won,b_won\nu,v,w,x,1,0\nv,w,x,u,0,1\nw,u,v,x,1,0\nx,v,u,w,0,1\n",
        "player_id,Home_Goals,won,lost\n1,2,3,4\n2,3,4,1\n3,1,0,2\n",
        "a,b,began\nu,v,u\nv,u,u\nu,v,v\n",
        "a,b,rate,games\nu,v,0.9,50\nv,u,0.1,50\nu,w,0.5,50\nw,u,0.5,50\nv,w,0.9,50\nw,v,0.6,50",
        ",u,v\nu,,0.7\nv,0.35,\n",
    ],
)
def test_no_command_is_suggested_that_would_be_wrong_or_refused(text, refused):
    message = refused("recommend", write("log.csv", text))
    assert "its columns are" in message
    assert "--symmetric" not in message


def test_what_is_suggested_has_each_sides_own_columns(sirv):
    def suggested(name, text):
        return sirv("recommend", write(name, text), status=2).stderr.splitlines()[-1]

    assert "--payoffs p1_wins,p2_wins" in suggested("log.csv", "p1,p2,p2_wins,p1_wins\nu,v,3,4\nv,w,5,6\nw,u,1,1\n")
    assert "--actions home_id,away_id" in suggested("log.csv", "home_id,away_id,won,lost\n1,2,3,1\n2,3,2,2\n3,1,1,2\n")
    battles = [{"model_a": a, "model_b": b, "winner": "model_a"} for a, b in ("uv", "wx", "vw", "xu")]
    others = {f"key{n}": n for n in range(60)} | {"text": "word " * 10_000}
    lines = "".join(json.dumps(others | battle) + "\n" for battle in battles)
    assert "--actions model_a,model_b --winner winner" in suggested("log.jsonl", lines)


def test_a_workbook_without_its_extra_says_so(sirv, refused, monkeypatch):
    book = openpyxl.Workbook()
    book.save("book.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "needs the excel extra" in refused("recommend", "book.xlsx")


def test_a_row_of_units_under_a_workbooks_header_can_be_skipped(tmp_path):
    rows = [["name", "name", "share"], ["p", "q", 0.25], ["q", "p", 0.5]]
    pd.DataFrame(rows, columns=["a", "b", "y"]).to_excel(tmp_path / "log.xlsx", index=False)
    assert certify(tmp_path / "log.xlsx", actions="a,b", payoffs="y", skip_rows=1, deployment="uniform").rows == 2
