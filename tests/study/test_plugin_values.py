"""What goes into a user's code and comes out of it means what the user meant, and so does each label."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from sirv_cli import ActionSpace, Assessment, Family, InputError, load_results, report, run
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.run import Observer
from tests.helpers import ROOT, assert_same_rows, stored, write

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder")

STUDY = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 6, "logging": "thin", "n": 20_000}
STUDY |= {"sampler": "moments", "selectors": "ID-Mean"}
SCORING = (
    "from sirv_cli import Assessment\ndef score(evidence, scope): return Assessment({} + 0 * evidence.predicted_gap)"
)


def rows(out="results", redo=(), **changes):
    return stored(run(STUDY | changes, out=out, redo=redo, jobs=1, observer=Observer())[0].folder)


def study(out="results"):
    with warnings.catch_warnings(action="ignore"):
        return load_results(out)["study"]


def nfg(*payoffs):
    return f'NFG 1 R "" {{ "a" "b" }} {{ 2 2 }} {" ".join(map(str, payoffs))}'


def test_randomness_that_shows_only_under_a_later_setting_is_refused():
    def jitter(evidence, scope):
        return Assessment(evidence.settings.tau * np.random.default_rng().random(evidence.predicted_gap.shape))

    with pytest.raises(InputError, match=r"jitter .* another result"):
        rows(selectors=jitter, method={"tau": [0, 0.002]})


def test_a_number_that_is_drawn_at_import_must_be_seeded():
    code = "import numpy as np\nW = np.random.default_rng({}).random()\ndef weight(space, payoffs, q): return W + 0 * q[:, 0]"
    write("mine.py", code.format(""))
    with pytest.raises(InputError, match=r"metric weight .* another result"):
        rows(metrics="mine:weight")
    write("mine.py", code.format(3))
    assert set(rows(metrics="mine:weight")["weight"]) == {np.random.default_rng(3).random()}


def test_a_masked_value_is_nan():
    def if_returned(space, payoffs, deployments, decision):
        return np.ma.masked_where(decision.status != 0, deployments[:, 0])

    found = rows(selectors="SIRV-EB", metrics=if_returned, games=20)
    assert found["if_returned"].isna().tolist() == (found["status"] != "returned").tolist()
    assert found["status"].nunique() == 2
    with pytest.raises(InputError, match="gave a score that has NaN"):
        rows("other", selectors=lambda evidence, scope: Assessment(np.ma.masked_greater(evidence.predicted_gap, -1)))
    with pytest.raises(InputError, match="a distribution that has NaN"):
        rows("other", logging=lambda space, rng: np.ma.masked_equal([0.5, 0.25, 0.25, 0, 0, 0, 0, 0], 0.5))


def bare(evidence, scope, text="auto", number=1.0, switch=False, pair=(1, 2), cap: float = np.inf):
    return Assessment(np.minimum(evidence.predicted_gap + 1, cap))


@pytest.mark.parametrize(
    ("key", "written", "value"),
    [
        *(
            ("text", *pair)
            for pair in [("false", False), ("null", None), ("0.01", 0.01), ("none", "none"), ("inf", "inf")]
        ),
        *(("number", *pair) for pair in [("2", 2.0), ("auto", "auto"), ("null", None), ("-.inf", -np.inf)]),
        *(("switch", *pair) for pair in [("yes", True), ("0.5", 0.5)]),
        *(("pair", *pair) for pair in [("[3, x]", (3, "x")), ("null", None)]),
        ("cap", ".inf", np.inf),
    ],
)
def test_a_value_is_read_as_it_is_written_whatever_the_default(key, written, value):
    config = load_config(STUDY | {"selectors": [{"kind": bare}]}, [f"selectors.0.{key}={written}"])
    (entry,) = config.user_entries(SELECTOR)
    assert (entry.given[key], type(entry.given[key])) == (value, type(value))


def test_infinity_is_a_float_and_the_manifest_is_strict_json():
    config = {"selectors": {"kind": bare, "cap": [0.1, np.inf]}}
    rows(**config)
    json.loads(Path("results/study/manifest.json").read_text(), parse_constant=pytest.fail)
    assert len(rows(**config, games=7)) == 14
    assert study().tidy.groupby("cap")["score_1"].min().round(1).to_dict() == {0.1: 0.1, np.inf: 1}


@dataclass(frozen=True)
class Single(Family):
    players, payoff_bounds = 3, (0.2, 0.8)

    def draw(self, rng):
        return np.float32(0.8) * np.ones((3, 8), np.float32)


def test_single_precision_is_accepted():
    def softmax(space, rng):
        weights = [np.exp(rng.normal(size=size).astype(np.float32)) for size in space.sizes]
        return [each / each.sum() for each in weights]

    assert len(rows(logging=softmax, families=Single, games=30)) == 30
    assert stored("results/study", "candidates")["welfare_1"].tolist() == pytest.approx([0.8] * 30, abs=1e-12)


def test_an_infinite_score_rules_a_candidate_out(without_figures):
    def limited(evidence, scope, top: int):
        return Assessment(np.where(np.arange(1, 4) <= top, 0 * evidence.predicted_gap - np.arange(3), np.inf))

    found = rows(selectors={"kind": limited, "top": [0, 2]}).groupby("selector")
    assert found["status"].unique().map(list).to_dict() == {"limited-top0": ["imprecise"], "limited-top2": ["returned"]}
    assert set(found.get_group("limited-top2")["rank"]) == {2}
    assert "limited-top0 never returns" in " ".join(report().findings)


SPREAD = """
from dataclasses import dataclass
from sirv_cli import Family

@dataclass(frozen=True)
class Spread(Family):
    spread: float = {}
    players, payoff_bounds = 3, (0.1, 0.9)

    def draw(self, rng):
        return 0.5 + self.spread * rng.uniform(-1, 1, (3, 8))
"""


@pytest.mark.slow
def test_stored_families_keep_their_seeds_when_a_default_changes_and_share_a_base_game_with_its_heir():
    swept = {"kind": "mine:Spread", "spread": [0.1, 0.3]}
    write("mine.py", SPREAD.format(0.1))
    rows(families=swept, games=2)
    unbroken = rows("unbroken", families=swept)
    write("mine.py", SPREAD.format(0.2))
    assert_same_rows(rows(families=swept), unbroken)
    rows(families=[swept, "mine:Spread"])
    tidy = study().tidy.query("game == 0").set_index("spread")
    games = {spread: (study().replay(row).payoffs - 0.5) / spread for spread, row in tidy.iterrows()}
    np.testing.assert_allclose(games[0.1], games[0.2])
    assert not np.allclose(games[0.1], games[0.3])
    assert tidy["base_game"][0.1] == tidy["base_game"][0.2] != tidy["base_game"][0.3]


@pytest.mark.slow
@pytest.mark.parametrize("norm", ["l2", "L2", "p:q"])
def test_an_exact_label_wins(norm):
    calls, label = [], f"named-norm{norm}"

    def named(evidence, scope, norm: str):
        calls.append(norm)
        return Assessment(np.tile(np.arange(3) != ["l2", "L2", "p:q"].index(norm), (len(evidence.predicted_gap), 1)))

    config = {"selectors": {"kind": named, "norm": ["l2", "L2", "p:q"]}}
    regrets = rows(**config).groupby("selector")["cce_regret"].mean()
    effects = study().effects(baseline=label).set_index("selector")["effect"]
    assert effects.to_dict() == pytest.approx((regrets[label] - regrets.drop(label)).to_dict())

    class Watcher(Observer):
        def start(self, comparison):
            calls[:] = [output.selector for part in comparison.inventory.parts for output in part.rows]
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(STUDY | config, redo=label, observer=Watcher())
    assert set(calls) == set(regrets.index) - {label}
    with pytest.raises(InputError, match="could be several"):
        report(baseline="NAMED-NORML2")
    with pytest.raises(InputError, match="unknown selector 'named-normq:p'"):
        rows(redo="named-normq:p", **config)


@pytest.mark.parametrize("key", ["low", "games", "effect", "supported"])
def test_a_parameter_may_be_named_like_a_column_of_the_effects(key):
    write("mine.py", SCORING.format(f"[0, {key}, 0.5]").replace("scope)", f"scope, {key}: int)"))
    regrets = rows(selectors=["ID-Mean", {"kind": "mine:score", key: [-1, 1]}]).groupby("selector")["cce_regret"].mean()
    for name in (key, f"score.{key}"):
        effects = study().effects(by=name)
        assert list(effects) == ["selector", f"score.{key}", "effect", "low", "high", "games"]
        assert effects[f"score.{key}"].tolist() == [-1, 1]
        assert effects["effect"].tolist() == pytest.approx((regrets["ID-Mean"] - regrets.iloc[1:]).tolist())


@pytest.mark.slow
def test_functions_of_one_name_are_told_apart_by_module():
    write("old.py", SCORING.format(1))
    write("new.py", SCORING.format(2))
    rows(selectors="old:score")
    for listed, redo in [(["old:score", "new:score"], ()), ("new:score", "new:score")]:
        found = rows(selectors=listed, redo=redo).groupby("selector")["score_1"].sum()
        assert found.to_dict() == {"old.score": 6, "new.score": 12}
    assert study().effects(baseline="old:score")["selector"].tolist() == ["new.score"]


def test_game_files_of_one_name_are_told_apart_by_folder():
    for folder in ("seed1", "seed2"):
        Path("games", folder).mkdir(parents=True)
        write(f"games/{folder}/game.nfg", nfg(1, 2, 3, 4, 5, 6, 7, folder[-1]))
    assert set(rows(families={"kind": "file", "path": "games/seed*/game.nfg"})["family"]) == {
        "seed1/game",
        "seed2/game",
    }
    with pytest.raises(InputError, match="both named 'game'"):
        rows(families={"kind": "file", "path": ["games/seed1/game.nfg"] * 2})


@pytest.mark.slow
def test_the_run_and_the_report_give_the_map_of_a_games_payoffs_unless_they_are_kept(without_figures):
    write("rates.nfg", nfg(*[0.905] * 4, *[0.92] * 4))
    family, sentence = {"kind": "file", "path": "rates.nfg"}, "Each u becomes 0.1 + 53.33 (u - 0.905)"
    with pytest.warns(UserWarning) as caught:
        run(STUDY | {"families": family})
    assert sentence in str(caught[0].message)
    assert sentence in " ".join(report().findings)
    with pytest.raises(InputError, match="are of other games"):
        rows(families=family | {"rescale": False})
    with warnings.catch_warnings(action="error"):
        run(STUDY | {"families": family | {"rescale": False}}, out="kept")
    assert set(study("kept").replay({"game": 0}).payoffs.ravel()) == {0.905, 0.92}
    write("rates.nfg", nfg(-1e12, *range(7)))
    with pytest.raises(InputError, match=r"run from -1e\+12 to 6, so they need rescale"):
        rows("other", families=family | {"rescale": False})


def test_a_shipped_study_that_hides_the_users_own_file_says_so(sirv):
    assert "note" not in sirv("run", "scope", "--dry-run").stderr
    write("scope.yaml", "")
    said = " ".join(sirv("run", "scope", "--dry-run").stderr.split())
    assert f"scope is the shipped study, {ROOT / 'configs/scope.yaml'}, and not your scope.yaml" in said


@dataclass(frozen=True)
class Wide(Family):
    actions: int = 3
    players, payoff_bounds = 2, (0.1, 0.9)

    def draw(self, rng):
        return rng.uniform(0.1, 0.9, (2, self.space.profiles))


class TrulyWide(Wide):
    space = property(lambda self: ActionSpace((self.actions,) * 2))


def test_a_field_called_actions_that_does_nothing_draws_a_warning():
    with pytest.warns(UserWarning, match="Wide has actions = 3.* does not override space"):
        load_config(STUDY | {"families": Wide})
    with warnings.catch_warnings(action="error"):
        load_config(STUDY | {"families": [TrulyWide, {"kind": Wide, "actions": 2}]})
