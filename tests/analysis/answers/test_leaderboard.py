"""What the owner of a tournament checks first: the counts, the ties, the rows that are no games, and the warnings."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import recommend
from sirv_cli.errors import InputError
from tests.helpers import write

pytestmark = pytest.mark.usefixtures("with_a_short_chain", "without_forecast")

WINS = {"matrix": True, "wins": True, "symmetric": True}
BATTLES = {"actions": "a,b", "winner": "result", "symmetric": True}
PAIRINGS = {"actions": "a,b", "payoffs": "wa,wb", "wins": True, "symmetric": True}


def by_name(found):
    return {rating.action: rating for rating in found.ratings}


def crosstable(rows, names="pqr"):
    return pd.DataFrame(rows, list(names), list(names), dtype=float)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_renaming_and_reordering_only_permutes_the_counts_that_pandas_makes(seed):
    rng = np.random.default_rng(seed)
    names, is_tournament = list("pqrst")[: rng.integers(2, 6)], seed % 2 == 0
    a, b = rng.choice(names, (2, 150))
    log = pd.DataFrame({"a": a, "b": b, "ya": rng.choice([0, 0.5, 1], 150)})
    log["yb"] = 1 - log["ya"] if is_tournament else rng.random(150)
    options = {"actions": "a,b", "symmetric": True, "payoffs": "ya" if is_tournament else "ya,yb"}
    options |= {"constant_sum": 1} if is_tournament else {}
    counted = log.query("a != b") if is_tournament else log
    seats = pd.concat([counted[[seat, f"y{seat}"]].set_axis(["name", "y"], axis=1) for seat in "ab"])
    by_game = seats.rename_axis("game").groupby(["name", "game"])["y"].mean().groupby("name")
    new_names = dict(zip(names, rng.permutation(list("vwxyz")), strict=False))
    renamed = log.assign(a=log["a"].map(new_names), b=log["b"].map(new_names)).iloc[rng.permutation(150)]

    before, after = (by_name(recommend(table, **options)) for table in (log, renamed))
    for name in names:
        first, second = before[name], after[new_names[name]]
        assert (first.games, first.score) == pytest.approx((by_game.size()[name], by_game.mean()[name]))
        assert (second.games, second.wins, second.losses) == (first.games, first.wins, first.losses)
        assert (second.score, second.elo) == pytest.approx((first.score, first.elo), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_strategies_with_the_same_records_are_tied(seed):
    found = recommend(crosstable([[None, 40, 61], [40, None, 61], [19, 19, None]]), seed=seed, **WINS)
    p, q, r = (
        (rating.average, rating.lower, rating.upper, rating.chance_best) for rating in map(by_name(found).get, "pqr")
    )
    (shares,) = found.best_guess.strategies.values()
    assert p == q
    assert r[0] < p[0]
    assert shares["p"] == shares["q"] == pytest.approx(0.5, abs=0.01)
    assert found.message.startswith("p and q are tied")
    assert found.top_rated.beaten_by is None


def test_a_perfect_cycle_has_no_leader_but_each_of_its_members_is_beaten():
    found = recommend(crosstable([[None, 60, 20], [20, None, 60], [60, 20, None]]), **WINS)
    assert found.message.startswith("p, q and r are tied")
    assert [rating.chance_best for rating in found.ratings] == pytest.approx([1 / 3] * 3)
    assert found.top_rated.beaten_by == "r"


@pytest.mark.parametrize(
    "rows", [[[None, 41, 61], [39, None, 61], [19, 19, None]], [[None, 4, 6], [4, None, 12], [2, 4, None]]]
)
def test_records_that_differ_in_one_result_or_in_length_are_not_tied(rows):
    ratings = by_name(recommend(crosstable(rows), **WINS))
    assert ratings["p"].average != ratings["q"].average


def test_players_who_must_agree_are_not_told_to_mix_two_tied_conventions():
    table = crosstable([[0.9, 0.1, 0.1], [0.1, 0.9, 0.1], [0.7, 0.7, 0.05]])
    found = recommend(table, matrix=True, symmetric=True, count=20, max_gap=1e-9)
    (shares,) = found.best_guess.strategies.values()
    assert max(shares["p"], shares["q"]) > 0.9


@pytest.mark.slow
def test_the_headline_names_the_likeliest_best_whenever_that_is_not_the_top_of_the_table():
    contradictions = 0
    for seed in range(12):
        found = recommend(crosstable([[None, 400, 601], [400, None, 600], [199, 200, None]]), seed=seed, **WINS)
        likeliest = max(found.ratings, key=lambda rating: rating.chance_best)
        differs = likeliest is not found.ratings[0]
        contradictions += differs
        assert (f"but {likeliest.action} is the most likely to be the best" in found.summary[0]) == differs
    assert contradictions


@pytest.mark.parametrize("result", ["*", "Aborted"])
def test_an_unfinished_game_is_refused_with_the_flag_that_drops_it(result):
    log = pd.DataFrame({"a": list("pqpq"), "b": list("qpqp"), "result": ["1-0", "1/2-1/2", "0-1", result]})
    with pytest.raises(InputError, match=r"row 4.*no result\. --drop-incomplete"):
        recommend(log, **BATTLES)
    assert by_name(recommend(log, drop_incomplete=True, **BATTLES))["p"].games == 3


def test_a_star_that_the_codes_call_a_draw_is_kept():
    log = pd.DataFrame({"a": list("pqp"), "b": list("qpq"), "result": list("WW*")})
    assert by_name(recommend(log, drop_incomplete=True, winner_codes="W,L,D|*", **BATTLES))["p"].draws == 1


def test_byes_draw_a_warning_with_the_flag_that_drops_them():
    log = pd.DataFrame({"a": list("pqqq"), "b": ["q", "p", "Bye", "Bye"], "result": "1-0"})
    assert "--drop-incomplete" in " ".join(recommend(log, **BATTLES).warnings)
    found = recommend(log, drop_incomplete=True, **BATTLES)
    assert {name: rating.wins for name, rating in by_name(found).items()} == {"p": 1, "q": 1}


@pytest.mark.parametrize("extra", ["p,,1-0", "q,p,*", "Total: 6 games,,", "6 games in all"])
def test_rows_that_are_no_games_do_not_cost_the_suggested_command(tmp_path, extra):
    log = write(tmp_path / "log.csv", "a,b,result\n" + "p,q,1-0\nq,r,0-1\nr,p,1-0\n" * 2 + f"{extra}\n")
    with pytest.raises(InputError, match=r"--actions a,b --winner result --symmetric --drop-incomplete$"):
        recommend(log)
    assert sum(rating.games for rating in recommend(log, drop_incomplete=True, **BATTLES).ratings) == 12


def test_a_row_and_a_column_that_look_like_one_player_are_refused_or_doubted():
    table = crosstable([[None, 6, 4], [3, None, 5], [5, 4, None]]).rename(index={"p": "old p"})
    with pytest.raises(InputError, match=r"the row 'old p' and the column 'p'"):
        recommend(table, **WINS)
    assert "'old p' has only a row and 'p' only a column" in recommend(table.fillna(0), **WINS).warnings[0]
    table.iloc[0, 0] = 2
    assert not [warning for warning in recommend(table, **WINS).warnings if "only a row" in warning]


@pytest.mark.parametrize(
    ("first", "second", "is_doubted"),
    [
        ("net-4", "Net 4", True),
        ("R\u00e9ti", "Reti", True),
        ("v1-11", "v11-1", False),
        ("C+", "C++", False),
        ("-1", "1", False),
    ],
)
def test_two_spellings_of_a_name_draw_a_warning(first, second, is_doubted):
    log = pd.DataFrame({"a": [first, second], "b": "q", "result": "1-0"})
    assert any("count as different actions" in warning for warning in recommend(log, **BATTLES).warnings) == is_doubted


@pytest.mark.parametrize("suffix", ["md", "tex"])
def test_a_saved_table_starts_with_the_warning_of_groups_that_never_met(tmp_path, suffix):
    log = pd.DataFrame({"a": ["p", "r"], "b": ["q", "s"], "wa": [90, 26], "wb": [10, 24]})
    found = recommend(log, ratings=tmp_path / f"board.{suffix}", **PAIRINGS)
    text = (tmp_path / f"board.{suffix}").read_text()
    assert text.index("Warning: The strategies fall into 2 groups") < text.index("Strategy")
    assert "no strategy beats it" not in found.message


@pytest.mark.parametrize(("reach", "is_ladder"), [(1, True), (11, False)])
def test_a_ladder_draws_a_warning_and_a_round_robin_does_not(tmp_path, reach, is_ladder):
    pairs = [(f"s{i}", f"s{j}", 6, 4) for i in range(12) for j in range(i + 1, min(i + reach + 1, 12))]
    found = recommend(pd.DataFrame(pairs, columns=["a", "b", "wa", "wb"]), ratings=tmp_path / "board.md", **PAIRINGS)
    assert any("less than half of the time" in warning for warning in found.warnings) == is_ladder
    assert ("ladder" in (tmp_path / "board.md").read_text()) == is_ladder
