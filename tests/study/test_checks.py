"""Refusals that must fire for one bad value among good ones, and must name the right cause."""

from typing import Annotated

import numpy as np
import pytest

from sirv_cli import ActionSpace, Assessment, Deployment, Family, InputError, RunError, run
from sirv_cli.method.fit import fit_ranks
from sirv_cli.method.moments import Moments
from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.config.reading import tell_games_apart
from sirv_cli.study.plugins import checks
from sirv_cli.study.plugins.members import Member, find_labels, make_labels
from sirv_cli.values import MAX_MEMBERS
from tests.helpers import CHICKEN, evidence_of, write

BASE = {"families": {"kind": "polynomial", "order": 1}, "n": 100, "logging": "thin", "selectors": "ID-Mean"}


@pytest.mark.parametrize(
    ("value", "words"), [(1.2, "from 0.5 to 1.2, outside"), (-0.2, "from -0.2"), (np.inf, "infinite")]
)
def test_one_bad_prediction_is_refused(value, words, tmp_path):
    def fit(space, train, ranks):
        predictions = np.full((len(train.counts), len(ranks), space.players, space.profiles), 0.5)
        predictions[0, 0, 0, 0] = value
        return predictions

    with pytest.raises(InputError, match=words):
        run(BASE | {"method": {"fit": fit}}, out=tmp_path)


def test_noise_needs_room_on_both_sides():
    for low, high, reach in ((0, 0.5, "-0.02 to 0.52"), (0.5, 1, "0.48 to 1.02")):
        with pytest.raises(InputError, match=reach):
            load_config(BASE | {"families": {"kind": "random", "low": low, "high": high}})
    with pytest.raises(InputError, match="a family needs a kind"):
        load_config(BASE | {"families": {"order": 1}})


@pytest.mark.parametrize(
    ("changes", "override", "is_blamed"),
    [
        ({}, "method.tau=-1", True),
        ({}, "method={tau: -1}", True),
        ({}, "method.ranks=0", True),
        ({"n": 1}, "games=2", False),
    ],
)
def test_an_error_is_blamed_on_an_override_only_if_that_set_it(changes, override, is_blamed):
    with pytest.raises(InputError) as refusal:
        load_config(BASE | changes, [override])
    assert ("--set" in str(refusal.value)) == is_blamed


class Flat(Family):
    players, payoff_bounds = 2, (0.1, 0.9)

    def __init__(self, level: float = 0.5):
        self.level = level

    def draw(self, rng):
        return self.level + rng.uniform(0, 0.1, (2, 4)) + 0.1 * (("family", self.level) in EDITED)


def leaning(space, rng):
    return [[0.3, 0.7] if ("logging",) in EDITED else [0.4, 0.6]] * 2


def halved(space, train, ranks):
    return fit_ranks(space, train, ranks) / (3 if ("fit",) in EDITED else 2)


EDITED = []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "blamed"),
    [
        ([("logging",)], "the logging regime leaning"),
        ([("fit",)], "the fit halved"),
        ([("family", 0.3)], "the family Flat-level0.3"),
        ([("family", 0.3), ("family", 0.5)], "the family Flat-level0.3, Flat-level0.5"),
    ],
)
def test_rows_that_differ_are_blamed_on_what_they_have_in_common(edits, blamed, tmp_path, monkeypatch):
    config = BASE | {"families": {"kind": Flat, "level": [0.3, 0.5]}, "logging": ["thin", leaning]}
    config |= {"method": {"fit": ["ridge", halved]}}
    run(config, out=tmp_path, jobs=1)
    monkeypatch.setitem(globals(), "EDITED", edits)
    with pytest.raises(InputError, match=f"study: {blamed} no longer"):
        run(config, out=tmp_path, jobs=1)


SPACE, PAYOFFS = ActionSpace((2,)), np.full((2, 1, 2), 0.5)  # two logs of one player with two actions


def spoiled(array, value):
    """Return a copy whose last entry alone has this value."""
    copy = np.array(array, dtype=float)
    copy.flat[-1] = value
    return copy


def split_with(**changes):
    arrays = {"counts": np.ones((2, 2))} | dict.fromkeys(("mean", "m2", "m3", "m4"), PAYOFFS)
    return Moments(**arrays | {name: spoiled(arrays[name], value) for name, value in changes.items()})


@pytest.mark.parametrize(
    ("check", "returned", "arguments", "words"),
    [
        (checks.check_equilibria, [[0.5, 0.5], [1.1, -0.1]], (SPACE, PAYOFFS), "the negative probability -0.1"),
        (checks.check_equilibria, [[0.5, 0.5], [0.5, 0.6]], (SPACE, PAYOFFS), "sum to 1.1, not 1"),
        (checks.check_equilibria, [[0.5, 0.5], [0.5, np.nan]], (SPACE, PAYOFFS), "has NaN or an infinite number"),
        (checks.check_equilibria, "text", (SPACE, PAYOFFS), "no array of numbers"),
        (checks.check_metric, [0, np.inf], (SPACE, PAYOFFS, None), "gave an infinite number"),
        (checks.check_metric, None, (SPACE, PAYOFFS, None), "returned nothing"),
        (checks.check_logging, [1.1, -0.1], (SPACE, None), "the negative probability -0.1"),
        (checks.check_variance, spoiled(PAYOFFS, -1), (PAYOFFS, None), "a negative variance"),
        (checks.check_variance, np.ones(3), (PAYOFFS, None), r"a variance of shape \(3,\)"),
        (checks.check_splits, [split_with()], (None, PAYOFFS, None), "must return two Moments"),
        *(
            (checks.check_splits, [split_with(), split_with(**{name: -1})], (None, PAYOFFS, None), "a negative count")
            for name in ("counts", "m2", "m4")
        ),
    ],
)
def test_one_bad_value_from_a_plug_in_is_refused(check, returned, arguments, words):
    with pytest.raises(InputError, match=words):
        check(returned, *arguments)


def test_a_distribution_is_normalised_only_if_it_misses_by_more_than_rounding():
    exact, rough = [0.1 + 0.2, 0.7 + 2e-16], [0.5, 0.5 + 5e-8]
    found = checks.check_equilibria([exact, rough], SPACE, PAYOFFS)
    assert found[0].tolist() == exact
    assert found[1].sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"score": [[0, -np.inf]]}, "gave a score of minus infinity"),
        ({"certificate": [[0, np.nan]]}, "gave a certificate that has NaN$"),
        ({"gap": (np.zeros((1, 2)),) * 2}, "gave a tuple as gap, which must be an Interval"),
    ],
)
def test_an_invalid_assessment_is_refused(parts, words):
    evidence = evidence_of((2, 2), np.arange(8) % 4, np.full((8, 2), 0.5), np.arange(8) < 4, np.full(4, 0.25), (1, 2))
    with pytest.raises(InputError, match=words):
        checks.check_assessment(Assessment(**{"score": [[0, 1]]} | parts), evidence, None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "a/b"}, "cannot name a folder"),
        ({"name": "é" * 61}, "cannot name a folder"),
        ({"name": "Report"}, "is where the report is written"),
        ({"recommend": {"clusters": 4}}, "so they need noise: bernoulli"),
        ({"families": {"kind": "polynomial", "order": 1, "h": 0.1}}, "has no effect on this family"),
    ],
)
def test_a_config_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        load_config(BASE | change)


def test_near_neighbours_of_those_configs_are_read():
    families = [{"kind": "polynomial", "order": [1, 2], "h": 0.1}, Flat]
    config = load_config(BASE | {"families": families, "recommend": {"clusters": 4}, "noise": "bernoulli"})
    assert [family.label for family in config.families] == ["Flat", "order1", "order2-h0.1"]
    assert list(config.given_code.values()) == [Flat]


def test_only_a_game_file_that_is_typed_in_an_override_is_looked_for_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").mkdir()
    config = write(tmp_path / "configs/c.yaml", "families: {kind: file, path: g.nfg}\nn: 100")
    write("g.nfg", CHICKEN)
    (game,) = load_config(config, ["games=2", "families.path=g.nfg"]).families
    assert game.space.sizes == (2, 2)
    with pytest.raises(InputError, match=r"g\.nfg"):
        load_config(config)


def weighted(evidence, scope, weight: Annotated[float, "of the upper end"] = 1.0, other: float = 0.0):
    return Assessment(np.zeros(evidence.candidates.predictions.shape[:2]))


def unreadable(evidence, scope, weight: "Missing" = 1.0):  # noqa: F821
    return weighted(evidence, scope)


class OutOfRange(Flat):
    payoff_bounds = (-1, 1)


class WithOddStream(Flat):
    stream = (object(),)


MANY = list(range(1, MAX_MEMBERS + 2))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"families": {"kind": "polynomial", "order": 4, "h": 0.1}},
            r"between 1 and the number of players \(3\), not 4",
        ),
        ({"families": {"kind": "polynomial", "order": 2, "h": 0}}, "h must be above 0"),
        ({"families": {"kind": "random", "low": 0.6, "high": 0.4}}, "needs 0 <= low < high <= 1"),
        ({"families": {"kind": "random", "players": 17}}, "needs 1 to 16 players"),
        ({"families": {"kind": OutOfRange}}, r"payoff_bounds of OutOfRange must lie in \[0, 1\]"),
        ({"families": {"kind": WithOddStream}}, "its stream a tuple of text and numbers"),
        ({"seeds": ["first"]}, "must be 'paper' or a whole number"),
        ({"method": 3}, "method: expected keys and values"),
        (
            {"selectors": {"kind": weighted, "weight": MANY[:-1], "other": [0, 1]}},
            "more than the limit of .* combinations",
        ),
        ({"selectors": [{"kind": weighted, "weight": MANY[:-1]}, "ID-Mean"]}, "more than the limit of .* values"),
        ({"selectors": {"kind": weighted, "weight": "heavy"}}, "weight: .*number"),
        ({"selectors": {"kind": unreadable, "weight": 2}}, "its annotation 'Missing' cannot be read"),
        ({"selectors": Flat}, "Flat"),
    ],
)
def test_a_value_out_of_its_range_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_config(BASE | changes)


def test_a_users_selector_may_not_have_a_shipped_name():
    def selector(evidence, scope):
        return weighted(evidence, scope)

    selector.__name__ = selector.__qualname__ = "sirv-eb"
    with pytest.raises(InputError, match="a shipped selector is called 'sirv-eb' too"):
        load_config(BASE | {"selectors": selector})


def test_a_setting_of_recommend_may_override_true():
    assert load_config(BASE | {"recommend": True}, ["recommend.max_gap=0.2"]).recommend.max_gap == (0.2,)


def test_run_needs_a_config_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="give at least one config"):
        run(out=tmp_path)
    with pytest.raises(InputError, match="not a folder, so results cannot go there"):
        run(BASE, out=write(tmp_path / "results", ""))


@pytest.mark.parametrize(("terms", "allowed"), [(4, 1e-6), (64, 1e-6), (1_600, 5e-6)])
def test_a_longer_distribution_may_miss_its_sum_by_more(terms, allowed):
    space, predictions = ActionSpace((terms,)), np.zeros((3, 1, terms))
    checks.check_equilibria(np.full((3, terms), (1 + 0.9 * allowed) / terms), space, predictions)
    with pytest.raises(InputError, match="sum to"):
        checks.check_equilibria(np.full((3, terms), (1 + 1.1 * allowed) / terms), space, predictions)


def test_a_sum_of_squares_may_fall_under_zero_by_the_rounding_of_its_rows():
    _, split = checks.check_splits([split_with(), split_with(counts=100, m2=-5e-5)], None, PAYOFFS, None)
    assert split.m2.min() == 0


def test_one_flag_that_is_neither_true_nor_false_is_refused():
    with pytest.raises(InputError, match="neither true nor false"):
        checks._check_deployment(Deployment(np.full((2, 2), 0.5), None, [1, 0.5]), (2, 2))


def test_only_a_parameter_without_a_default_brings_the_list_of_what_can_be_given():
    def needy(evidence, scope, payoffs):
        return weighted(evidence, scope)

    for selector, is_listed in ((needy, True), ({"kind": unreadable, "weight": 2}, False)):
        with pytest.raises(InputError) as refusal:
            load_config(BASE | {"selectors": selector})
        assert ("can be given only" in str(refusal.value)) == is_listed


def test_game_files_of_one_name_are_told_apart_by_the_least_of_their_paths():
    paths = [("top", "x", "games", "g.nfg"), ("y", "games", "g.nfg")]
    games = [FixedGame("g", (2,), np.array([[0.0, 1.0]]), path=path) for path in paths]
    assert [game.name for game in tell_games_apart(games)] == ["x/games/g", "y/games/g"]


def test_labels_get_their_modules_only_if_they_need_them_and_an_exact_label_means_itself_alone():
    twins = [Member(label="", name="pick", module=module) for module in "ab"]
    values = [Member(label="", name="pick", module="a", parameters={"w": value}) for value in (1, 2)]
    assert (make_labels(twins), make_labels(values)) == (["a.pick", "b.pick"], ["pick-w1", "pick-w2"])
    members = [Member(label="pick", name="other"), Member(label="pick-w1", name="pick")]
    assert find_labels("pick", members) == ["pick"]


def test_one_score_that_is_not_a_number_fails_its_log(tmp_path, without_trial):
    def undecided(evidence, scope):
        return Assessment(evidence.predicted_gap * [1, np.nan, 1])

    with pytest.raises(RunError), pytest.warns(UserWarning, match="NaN|not a number"):
        run(BASE | {"games": 1, "selectors": undecided}, out=tmp_path)
