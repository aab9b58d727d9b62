"""What the tally notices as it counts: draws, logs without noise, games that are listed twice, and series."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, notices, select
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.reading import read_plays
from sirv_cli.analysis.logs.tally import splits
from sirv_cli.analysis.logs.tally.mirrored_rows import MIRRORED, TELLING_MIRRORS
from sirv_cli.analysis.logs.tally.seat_log import read_seat_log
from sirv_cli.analysis.logs.tally.tallied_log import tally_log
from sirv_cli.tables import batches
from sirv_cli.tables.opening import open_table

DUEL = {"actions": ("a", "b"), "payoffs": ("x",), "constant_sum": 1, "symmetric": True}
ALONE = {"actions": ("a",), "payoffs": ("x",)}


def tallied(rows, columns="abx", split=splits.UNSPLIT, **options):
    """Return the tally of some rows, and the warnings about them."""
    with notices.collect() as said, open_table(pd.DataFrame(rows, columns=list(columns)), "log", None) as table:
        return tally_log(read_plays(table, LogOptions(**options)), LogOptions(**options), split), said.warnings


@pytest.fixture
def in_batches_of_three(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 3)


@pytest.mark.usefixtures("in_batches_of_three")
def test_the_draws_of_a_table_of_results_are_counted_for_each_pair():
    rows = [("p", other, 7, 4, draws) for other, draws in zip("qrstu", (0, 1, 5, 2, 9), strict=True)]
    log, _ = tallied(rows, "abwld", **DUEL | {"payoffs": ("w", "l"), "wins": True, "draws": "d"})
    assert log.draws.tolist() == [0, 1, 5, 2, 9]


def test_a_row_of_results_has_the_moments_of_its_games():
    games = np.repeat([1, 0.5, 0], [7, 5, 4])
    log, _ = tallied([("p", "q", 7, 4, 5)], "abwld", **DUEL | {"payoffs": ("w", "l"), "wins": True, "draws": "d"})
    sample = log.split_log(log.game()).train
    assert sample.m2.max() == pytest.approx(len(games) * games.var())


@pytest.mark.usefixtures("in_batches_of_three")
@pytest.mark.parametrize(
    ("payoffs", "is_noiseless"),
    [
        ([3, 3, 3, 3, 3, 3, 3, 3, 7], True),
        ([3, 3, 3, 3, 3, 3, 3, 3 + 1e-7, 7], True),
        ([3, 3, 3, 3, 3, 3, 3, 4, 7], False),
        ([3, 4, 7], False),
        ([3, 7], False),
    ],
)
@pytest.mark.parametrize("split", [splits.UNSPLIT, splits.by_column("s")], ids=["one pile", "two piles"])
def test_a_log_is_noiseless_if_repeated_profiles_pay_the_same(payoffs, is_noiseless, split):
    sides = ["train"] * (len(payoffs) - 2) + ["calibration"] * 2
    rows = zip("p" * (len(payoffs) - 1) + "q", payoffs, sides, strict=True)
    log, _ = tallied(rows, "axs", split, **ALONE, payoff_range=(0, 1e6), split_column="s")
    assert log.tally.is_noiseless() == is_noiseless


@pytest.mark.parametrize(("second", "agrees"), [(1e-7, True), (1e-5, False)])
def test_exact_payoffs_must_agree_to_the_rounding_of_their_range(second, agrees):
    log = {"a": ["p", "p"], "x": [0, second]}
    options = {"payoff_range": (-5e5, 5e5), "exact": True, "deployment": "uniform"}
    if agrees:
        assert certify(log, **ALONE, **options).certificate == 0
    else:
        with pytest.raises(InputError, match="row 2"):
            certify(log, **ALONE, **options)


def test_the_rounding_of_a_percentage_is_kept_on_the_scale_of_0_to_1():
    options = ALONE | {"count": 5_000, "payoff_range": (0, 100), "rounded_to": 0.1}
    assert tallied([("p", 41.2)], "ax", **options)[0].tally.rounding == pytest.approx([0.0005])


@pytest.mark.usefixtures("in_batches_of_three")
def test_clusters_keep_the_cells_of_a_game_with_many():
    rows = [(f"s{at}", at / 300, at // 2) for at in range(300)]
    log, _ = tallied(rows[::-1], "axc", **ALONE, cluster=("c",))
    assert sorted(log.tally.clusters.visits.cells) == list(range(300))


GAMES = [("p", "q", round(0.01 * at, 2)) for at in range(TELLING_MIRRORS + 1)]
MIRRORS = [(b, a, 1 - score) for a, b, score in GAMES]
PAIRS = [(f"s{at}", "z", at % 2 / 2) for at in range(TELLING_MIRRORS)]
PAIRS += [(b, a, 1 - score) for a, b, score in PAIRS]


@pytest.mark.parametrize(
    ("rows", "is_warned"),
    [
        ([row for both in zip(GAMES, MIRRORS, strict=True) for row in both], True),
        (GAMES + MIRRORS, True),
        (GAMES + MIRRORS[::-1], False),  # the totals agree, as they may by chance
        (GAMES[1:] + MIRRORS[1:], False),  # too few to tell
        ([*GAMES[:-1], GAMES[0], *MIRRORS[:-1], MIRRORS[0]], False),  # too few that differ from the usual result
        (PAIRS, True),
        ([*PAIRS, ("z", "s1", 0.5)], False),
    ],
)
def test_a_log_with_a_row_for_each_player_of_a_game_draws_a_warning(rows, is_warned):
    assert (MIRRORED in tallied(rows, **DUEL)[1]) == is_warned


@pytest.mark.parametrize("stops_early", [True, False])
def test_best_of_three_between_equals_is_noticed_by_its_scatter(stops_early):
    rng, rows = np.random.default_rng(0), []
    for match, games in enumerate(rng.integers(2, size=(400, 3))):
        has_third = games[0] != games[1] if stops_early else rng.random() < 0.5
        rows += [("p", "q", won, match) for won in games[: 2 + has_third]]
    said = " ".join(tallied(rows, "abxc", **DUEL, cluster=("c",))[1])
    assert ("depends on its own results" in said) == stops_early


def test_observed_logging_counts_both_splits():
    log = {"a": list("pppq") + list("ppqq"), "x": [0.5] * 8, "s": ["train"] * 4 + ["calibration"] * 4}
    assert read_seat_log(log, LogOptions(**ALONE, split_column="s"), "observed", 0).policy.probs.tolist() == [
        5 / 8,
        3 / 8,
    ]


@pytest.mark.parametrize(
    ("propensities", "ending"),
    [
        ([1e-7, 2e-7, 0.5, 0.5], "must be constant within a profile"),
        ([0.3, 0.3, 0.3, 0.3], "over the 2 profiles in the log"),
    ],
)
def test_impossible_propensities_are_refused(propensities, ending):
    log = {"a": list("ppqq"), "x": [0.5] * 4, "s": ["train", "calibration"] * 2, "p": propensities}
    with pytest.raises(InputError, match=f"{ending}$"):
        select(log, **ALONE, split_column="s", propensity="p")
