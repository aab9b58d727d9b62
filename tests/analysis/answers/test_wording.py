"""Sentences and tables, from results that are made up."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sirv_cli import Approximation, BestGuess, Rating, TopRated, certify, recommend, solve
from sirv_cli.analysis.answers import openings, strategy_tables
from sirv_cli.analysis.answers import recommendation as wording
from sirv_cli.analysis.answers.files import next_command
from sirv_cli.analysis.answers.standings import leaderboard_text
from sirv_cli.analysis.answers.strategy_tables import StrategyRow
from sirv_cli.analysis.log_options import LogOptions

ADA = Rating("player", "ada", 0.612, 0.55, 0.67, 0.83, 80.0, 40.0, 120.0, 1, 400, 0.625, 240, 20, 140)
BOB = Rating("player", "bob", 0.388, 0.33, 0.45, 0.17, -80.0, -120.0, -40.0, 1, 400, 0.375, 140, 20, 240)
POINT_ESTIMATE = BestGuess({"player": {"ada": 0.7, "bob": 0.3}}, 0.2, Approximation(0.031, 0.004, 0.088), [])


def exact(rating, probability):
    return replace(rating, lower=rating.average, upper=rating.average, chance_best=probability)


def seated(*names):
    return [replace(rating, player=name) for name in names for rating in (ADA, BOB)], {
        name: {"ada": 1.0} for name in names
    }


@pytest.mark.parametrize(
    ("ratings", "shares", "sentence"),
    [
        (
            [ADA, BOB],
            [1, 0],
            "ada is rated highest, and its estimated probability of being the best is 83%. Play ada alone.",
        ),
        ([exact(ADA, 1), exact(BOB, 0)], [0.25, 0.75], "ada has the highest average. Play 75% bob and 25% ada."),
        ([exact(ADA, 0.5), exact(replace(ADA, action="bob"), 0.5)], [1], "ada and bob are tied for the highest"),
        ([exact(ADA, 1), BOB], [1], "is >99%. Play"),
        ([ADA, replace(BOB, group=2)], [1], "is 83%, if the groups that never met are alike. Play"),
        ([ADA], [0.4, 0.3, 0.2, 0.1], "Play 40% ada, 30% bob, 20% cy and 10% di."),
        ([ADA], [0.4, 0.3, 0.2, 0.06, 0.04], "Play 40% ada, 30% bob, 20% cy and 2 others."),
    ],
)
def test_who_is_best_and_what_to_play(ratings, shares, sentence):
    strategy = dict(zip(["ada", "bob", "cy", "di", "ed"], shares, strict=False))
    assert sentence in wording.describe_leaders_and_play(ratings, None, {"player": strategy})


def test_a_point_estimate_is_worded_for_one_player_a_few_or_many():
    one = wording.describe_leaders_and_play([ADA, BOB], POINT_ESTIMATE, None)
    assert one.endswith(
        "play is 70% ada and 30% bob. Its CCE gap (exploitability) is an estimated 0.031 (about 0.004 to 0.088)."
    )
    for names, opening in (
        ("xy", "Rated highest: ada for x; ada for y. The point estimate of what to play is: for x, ada alone; for y,"),
        (
            "wxyz",
            "The table rates each player's strategies. The point estimate of what to play is the table's mixture.",
        ),
    ):
        ratings, strategies = seated(*names)
        assert wording.describe_leaders_and_play(
            ratings, replace(POINT_ESTIMATE, strategies=strategies), None
        ).startswith(opening)


@pytest.mark.parametrize(
    ("rival", "words"),
    [
        (replace(BOB, elo=80.4), None),
        (replace(BOB, elo=200.0, group=2), None),
        (replace(BOB, elo=None), None),
        (replace(BOB, elo=81.0, games=201), "weighs every opponent alike"),
        (replace(BOB, elo=81.0, games=200), "it has 200 of the games to the other's 400"),
    ],
)
def test_why_the_leaders_differ(rival, words):
    assert [words in text for text in wording.explain_different_leaders([ADA, rival])] == ([True] if words else [])


def test_the_leaderboards_columns():
    assert strategy_tables.rating_columns([ADA, replace(BOB, elo=None, score=None, group=2)]) == {
        "Group": ["1", "2"],
        "Games": ["400", "400"],
        "W-D-L": ["240-20-140", "140-20-240"],
        "Score": ["0.62", ""],
        "Average": ["0.61", "0.39"],
        "Interval": ["0.55 to 0.67", "0.33 to 0.45"],
        "Elo": ["80 \u00b1 40", ""],
        "P(best)": ["83%", "17%"],
    }
    narrow = [replace(rating, lower=rating.average - 0.002, upper=rating.average + 0.002) for rating in (ADA, BOB)]
    assert strategy_tables.rating_columns(narrow)["Average"] == ["0.6120", "0.3880"]
    assert list(strategy_tables.rating_columns([exact(ADA, 1), exact(BOB, 0)])) == ["Average", "Elo"]


def test_a_leaderboard_too_wide_for_latex_drops_its_spare_columns():
    wide = leaderboard_text([replace(ADA, action="W" * 14, player="first seat"), replace(BOB, player="second")], ".tex")
    assert "P(best)" not in wide.partition("Only in the CSV")[0]
    assert "Average" in wide
    assert wide.count(r"\toprule") == 1
    assert "P(best)" in leaderboard_text([ADA, BOB], ".tex")


def test_bounds_in_a_table_are_rounded_outwards_and_the_widest_are_left_out():
    rows = [
        StrategyRow("a", 0.99999, 0.0123, -0.0411, 0.0651),
        StrategyRow("b", 0.00001, -0.25, -0.25, -0.25),
        StrategyRow("c", 0, 0.1, -0.9, 0.9),
        StrategyRow("d", 0, -0.2, -0.35, 0.07),
    ]
    assert strategy_tables.gain_columns(rows, widest=1.6) == {
        "Share": ["1.0000", "< 0.0001", "0", "0"],
        "Gain (estimate)": ["0.012", "-0.25", "0.100", "-0.200"],
        "Bounds": ["-0.042 to 0.066", "-0.25", "", "-0.350 to 0.070"],
    }
    assert "Bounds" not in strategy_tables.gain_columns(rows, widest=0.3)


@pytest.fixture(scope="module")
def dilemma():
    """Both keep quiet, in a prisoner's dilemma without noise where only the first gains much by telling."""
    log = {"a": list("qqtt"), "b": list("qtqt"), "x": [15, 11, 19, 12], "y": [15, 16, 11, 12]}
    return {"log": log, "actions": "a,b", "payoffs": "x,y", "payoff_range": (10, 20), "exact": True}


def test_an_exact_log_names_the_surest_deviation_and_states_no_probability(dilemma):
    found = certify(**dilemma, deployment={"a": {"q": 1}, "b": {"q": 1}})
    assert found.message.startswith(
        "From 4 plays, the deployment's CCE gap (exploitability) is 4: the most that a fixed deviation gains"
    )
    assert "It is no equilibrium: a gains 4 by always playing t." in found.message
    assert found.warnings == []
    assert found.notes == ["As read, t (as a) scored 19 against q (as b), which scored 11, in 1 game."]
    assert [[row.action for row in table.rows] for table in strategy_tables.strategy_tables(found)] == [["t", "q"]] * 2
    assert openings.describe_positive_gap(found)
    assert not openings.describe_positive_gap(replace(found, gap_lower=0))
    assert "with probability at least 0.95" in openings.describe_gap(found, exact=False)
    assert "(another deployment's, 4)" in wording.describe_certificates(
        found, replace(POINT_ESTIMATE, certificate=5), 0.1
    )
    for certificate in (3, 3.9999):
        assert "another" not in wording.describe_certificates(
            found, replace(POINT_ESTIMATE, certificate=certificate), 0.1
        )


def test_a_certified_answer_asks_for_nothing_more_and_says_what_it_costs(dilemma):
    found = recommend(**dilemma, max_gap=0)
    assert found.message == (
        "Certified at a CCE gap of 0 from 4 plays: no player gains more than 0 on average by switching to a fixed action, "
        "and the mean payoff per player is at least 12. Its welfare is provably under that of the observed play, by 1.875."
    )
    assert not (found.leads_with_guess or found.shows_guess or found.ratings or found.rows_needed)
    assert solve(dilemma["log"], actions="a,b", payoffs="x,y").notes[-1].endswith("which scored 11.")


def test_unseen_cells_are_named_if_they_are_few(dilemma):
    one_row = dilemma | {"log": {key: values[:1] for key, values in dilemma["log"].items()}}
    for actions, ending in (("qt", "(a=q, b=t), (a=t, b=q), (a=t, b=t)."), ("qtu", " and 7 more.")):
        uniform = {seat: dict.fromkeys(actions, 1 / len(actions)) for seat in "ab"}
        (warning,) = certify(**one_row, deployment=uniform).warnings
        assert warning.endswith(ending)


def test_the_command_after_a_plan_repeats_each_filter():
    command = next_command("log.csv", LogOptions(where={"map": ["a", "b"], "day": ["1"]}), {})
    assert "--where map=a --where map=b --where day=1" in command


def test_the_command_after_a_plan_repeats_every_option():
    options = LogOptions(matrix=True, symmetric=True, count="n.csv", sd=0.5, payoff_range=(0, 2), constant_sum=2)
    words = next_command("m.csv", options, {"ranks": (1, 2), "logging": {"player": {}}, "independent": False}).split()
    assert words[:3] == ["sirv", "recommend", "m.csv"]
    assert words[-1] == "--adaptive"
    assert "--independent" not in words
    for option in ("--count n.csv", "--sd 0.5", "--payoff-range 0 2", "--ranks 1,2", "--logging FILE", "--matrix --"):
        assert option in " ".join(words)
    assert next_command(None, LogOptions(matrix=True, count={"a": [1]}), {}).split()[2:6] == [
        "LOG",
        "--matrix",
        "--count",
        "FILE",
    ]


def test_who_is_best_when_the_likeliest_is_not_the_highest():
    ratings = [replace(ADA, chance_best=0.3), replace(BOB, chance_best=0.6), replace(BOB, action="cy", chance_best=0.1)]
    assert wording.describe_leaders_and_play(ratings, None, {"player": {"ada": 1}}).startswith(
        "There is no clear leader: ada has the highest estimated average, but bob is the most likely to be the best "
        "(60%, against 30%)."
    )


@pytest.mark.parametrize(("apart", "is_tie"), [(1e-14, True), (1e-11, False)])
@pytest.mark.parametrize("origin", [0, 100])
def test_a_tie_is_judged_against_the_spread_of_all_the_ratings(apart, is_tie, origin):
    ends = [("ada", origin + 1 + apart), ("bob", origin + 1), ("cy", origin)]
    ratings = [exact(replace(ADA, action=name, average=average), 0) for name, average in ends]
    assert ("are tied" in wording.describe_leaders_and_play(ratings, None, {"player": {"ada": 1}})) == is_tie


@pytest.mark.parametrize(
    ("rival", "gap", "ending"),
    [
        (BOB, (0.531, 0.504, 0.588), "an estimated 0.531 (about 0.504 to 0.588), and probably no strategy beats it."),
        (replace(ADA, action="bob"), (0.03, 0, 0.2), "an estimated 0.03 (about 0.00 to 0.20)."),
        (replace(ADA, action="bob"), (0, 0, 0), "an estimated 0, and probably no strategy beats it."),
    ],
)
def test_what_the_top_rated_strategy_gives_away(rival, gap, ending):
    top = TopRated(action="ada", gap=Approximation(*gap), beaten_by=None)
    assert wording.describe_top_rated(top, [ADA, rival]) == f"Playing ada alone gives away {ending}"


def test_one_exact_rating_or_one_without_a_record_leaves_the_other_columns():
    columns = strategy_tables.rating_columns([ADA, replace(exact(BOB, 0), wins=None)])
    assert {"W-D-L", "Interval"} <= columns.keys()


def test_a_bootstrap_interval_has_the_digits_of_the_usual_width(dilemma):
    intervals = [("q", 5.1234, 5.1468), ("t", 0.25, 0.25)]
    gains = [SimpleNamespace(player="a", action=name, lower=low, upper=high) for name, low, high in intervals]
    found = replace(certify(**dilemma, deployment="uniform"), bootstrap=SimpleNamespace(gains=gains))
    assert list(strategy_tables.approximate_gains(found).values()) == ["5.123 to 5.147", "0.25"]


def test_strategies_are_listed_by_their_gain_and_then_by_their_share():
    flat = {"a": list("xyz"), "pay": [0.5, 0.5, 0.1]}
    found = certify(flat, actions="a", payoffs="pay", exact=True, deployment={"a": {"x": 0.2, "y": 0.7, "z": 0.1}})
    (table,) = strategy_tables.strategy_tables(found)
    assert [row.action for row in table.rows] == ["y", "x", "z"]
    pennies = solve(
        {"a": list("hhtt"), "b": list("htht"), "x": [1, 0, 0, 3]}, actions="a,b", payoffs="x", constant_sum=3
    )
    assert [(gain.action, gain.gain) for gain in pennies.gains[:2]] == [("h", pytest.approx(0))] * 2


def test_only_bounds_that_span_nearly_everything_are_left_out():
    log = {"a": ["seen"] * 4_000 + ["rare"], "b": ["x"] * 4_001, "pay": [0.5] * 4_001}
    found = certify(log, actions="a,b", payoffs="pay,pay", deployment={"a": {"seen": 1}, "b": {"x": 1}})
    wide = [replace(gain, lower=-0.85, upper=0.8) if gain.action == "rare" else gain for gain in found.gains]
    tables = strategy_tables.strategy_tables(replace(found, gains=wide))
    assert [table.leaves_out_bounds for table in tables] == [True, False]
    assert strategy_tables.captions(tables) == strategy_tables.WIDE_BOUNDS
    assert strategy_tables.captions(strategy_tables.strategy_tables(found)) == ""
