"""The options that are suggested for a table whose columns were not named."""

import numpy as np
import pytest

from sirv_cli import InputError, certify
from tests.helpers import write

MATRIX = "--matrix --symmetric"
RATES = f"{MATRIX} --count GAMES"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",a,b a,,7 b,3,", f"{MATRIX} --wins"),
        (",a,b a,0,70 b,30,0", f"{MATRIX} --wins"),
        (",a,b a,,70 b,30,", f"{RATES} --payoff-range 0 100 --constant-sum 100"),
        (",a,b a,50,70.2 b,29.8,50", f"{RATES} --payoff-range 0 100 --constant-sum 100"),
        (",b,a a,.7,.5 b,.5,.3", f"{RATES} --constant-sum 1"),
        (",a,b a,.6,.1 b,.3,.2", RATES),
        (",a,b a,0,-3 b,3,0", f"{RATES} --payoff-range LO HI --constant-sum 0"),
        (",a,b a,0,-.3 b,.3,0", f"{RATES} --payoff-range LO HI --constant-sum 0"),
        (",a,b a,20,130 b,-30,90", f"{RATES} --payoff-range LO HI"),
        (",a,b a,0,2 b,5,1", f"{RATES} --payoff-range LO HI"),
        (",a,b a,,2.2 b,5,", f"{RATES} --payoff-range LO HI"),
        (",a,b a,3,0 b,5,1", f"{RATES} --payoff-range LO HI"),
        (",a,b a,0,2.2 b,5,0", None),  # which would draw a warning of its diagonal
        (",a,b a,1,1e15 b,5,1", None),
        (",a,b a,.5,.6 c,.4,.5", None),
        ("a,b,winner x,y,x y,z,tie z,x,x", "--actions a,b --winner winner --symmetric"),
        ("Loser,Winner x,y y,z z,x", "--actions Loser,Winner --winner Winner --symmetric"),
        ("a,b,result x,y,H y,z,A z,x,D", "--actions a,b --winner result --winner-codes FIRST,SECOND,TIE --symmetric"),
        ("a,b,winner,note x,y,x, y,z,tie, z,x,x,rain", "--actions a,b --winner winner --symmetric"),
        ("a,b,end x,y,x y,z,tie z,x,x", "--actions a,b --winner end --symmetric"),
        ("left,size,winner 7,8,7 8,z,8 9,7,7", None),  # columns of numbers overlap by chance
        ("a,b,winner 7,y,7 y,z,y z,7,z", "--actions a,b --winner winner --symmetric"),
        ("a,b,winner x,p,x y,q,y z,x,x w,r,w", None),  # too few names are shared
        ("a,b,winner x,p,x y,x,y z,x,x w,p,w v,p,v", "--actions a,b --winner winner --symmetric"),
        ("a,b,winner tie,y,y y,z,z z,y,z", "--actions a,b --winner winner --symmetric"),
        ("a,b,began x,y,x y,z,z z,x,x", None),
        ("a,b,c,winner x,y,z,x y,z,x,y z,x,y,x", None),
        ("a,b,winner x,y,x y,z,nobody z,x,x w,x,all x,w,both", None),
        ("home_id,away_id,result 1,2,1-0 2,3,0-1 3,1,1-0", "--actions home_id,away_id --winner result --symmetric"),
        ("round,table,result 1,2,1-0 2,3,0-1 3,1,1-0", None),
        (
            "a,b,x,y,winner p,q,True,False,p q,r,False,True,r r,p,True,False,p",
            "--actions a,b --winner winner --symmetric",
        ),
        (
            "a,b,rate,n x,y,.6,10 y,z,1,20 z,x,.2,5",
            "--actions a,b --payoffs rate --count n --constant-sum 1 --symmetric",
        ),
        (
            "a,b,rate,n,rated,elo x,y,60%,10,1,.5 y,z,55%,20,0,9.5 z,x,20%,5,1,3",
            "--actions a,b --payoffs rate --count n --constant-sum 1 --symmetric",
        ),
        ("a,b,rate,n x,y,.6,10 y,z,1.5,20 z,x,.2,5", None),
        ("a,b,rate,n x,y,.6,10 y,z,1,20.5 z,x,.2,5", None),
        ("a,b,loss_rate,n x,y,.6,10 y,z,1,20 z,x,.2,5", None),
        (
            "a,b,won,lost,ties x,y,6,3,1 y,z,1,2,0 z,x,2,5,0",
            "--actions a,b --payoffs won,lost --wins --draws ties --symmetric",
        ),
        ("a,b,wins,games x,y,6,9 y,z,1,2 z,x,2,5", "--actions a,b --payoffs wins --count games --wins --symmetric"),
        ("a,b,wins,games,n x,y,6,9,9 y,z,1,2,2 z,x,2,5,5 w,x,1,1,1 x,w,1,3,3 y,x,2,2,2", None),
    ],
)
def test_what_is_suggested(text, options, tmp_path):
    with pytest.raises(InputError) as refusal:
        certify(write(tmp_path / "t.csv", text.replace(" ", "\n")), deployment="uniform")
    assert " ".join(getattr(refusal.value, "options", ())) == (options or "")


@pytest.mark.parametrize(("columns", "ending"), [(20, "'c19'. Name"), (23, "'c19' and 3 more. Name")])
def test_the_first_columns_are_listed(columns, ending, tmp_path):
    text = ",".join(f"c{at}" for at in range(columns)) + "\n" + ",".join(f"v{at}" for at in range(columns))
    with pytest.raises(InputError, match=ending):
        certify(write(tmp_path / "t.csv", text), deployment="uniform")


@pytest.mark.parametrize(("rows", "hints"), [(3, True), (4, False)])
def test_an_unknown_column_hints_at_a_matrix_only_if_the_table_is_about_square(rows, hints, tmp_path):
    table = write(tmp_path / "t.csv", "a,b\n" + ".5,.6\n" * rows)
    with pytest.raises(InputError) as refusal:
        certify(table, actions="p,q", payoffs="x", deployment="uniform")
    assert ("--matrix" in str(refusal.value)) == hints
    with pytest.raises(InputError, match="name the table's columns with --actions and --payoffs"):
        certify(table, actions="a,b", deployment="uniform")


@pytest.mark.parametrize(("content", "hints"), [(None, True), ('[{"a": 0.5, "b": 0.6}]', False)])
def test_an_array_hints_at_a_matrix_and_json_records_do_not(content, hints, tmp_path):
    np.save(path := tmp_path / "t.npy", np.eye(2))
    with pytest.raises(InputError) as refusal:
        certify(write(path, content) if content else path, actions="p,q", payoffs="x", deployment="uniform")
    assert ("--matrix" in str(refusal.value)) == hints
