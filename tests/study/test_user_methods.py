"""What a follow-up paper needs: parameters, probability, another model class, real logs, paired games, and notebooks."""

import json
import shutil
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pytest

from examples import mine as example
from sirv_cli import Assessment, Family, InputError, Selector, run, select, simulate
from sirv_cli.simulation.noise import Uniform
from sirv_cli.simulation.seeds import Seeds
from sirv_cli.study import evaluate, grid
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.outcomes import KEYS
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.run import Observer
from tests.helpers import ROOT, assert_same_rows, stored, write

SMALL = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 4, "logging": "thin", "n": 20_000}
SMALL |= {"selectors": "SIRV-EB"}
CODE = """
from __future__ import annotations
import itertools
import numpy as np
from sirv_cli import Assessment, Interval, assess_by_intervals

def my_eb(evidence, scope):
    n, losses = evidence.calibration.counts[:, None, None], evidence.losses
    level = np.log(4 * losses.mean[0].size / evidence.settings.delta)
    degrees = np.maximum(n - 1, 1)
    radius = np.sqrt(2 * losses.scatter / degrees * level / np.maximum(n, 1)) + 7 * level / (3 * degrees)
    radius = np.where(n > 1, radius, 1)
    ends = (evidence.targets.expect(np.clip(losses.mean + sign * radius, 0, 1)) for sign in (-1, 1))
    return assess_by_intervals(evidence, Interval(*ends), scope)

def my_ridge(space, train, ranks):
    found = np.empty((len(train.counts), len(ranks), space.players, space.profiles))
    for (log, counts), (k, rank) in itertools.product(enumerate(train.counts), enumerate(ranks)):
        sets = [s for size in range(rank + 1) for s in itertools.combinations(range(space.players), size)]
        x = np.array([space.actions[list(s)].prod(axis=0) for s in sets], dtype=float).T
        gram = x.T @ (counts[:, None] * x) + 1e-8 * np.eye(len(sets))
        found[log, k] = (x @ np.linalg.solve(gram, x.T @ (counts * train.mean[log]).T)).T
    return np.clip(found, 0, 1)

def my_balanced(space, rng):
    return [np.full(size, 1 / size) for size in space.sizes]

def sampled(evidence, scope, rngs, noise: float = 1.0):
    return Assessment(score=noise * np.array([rng.random(len(evidence.candidates.ranks)) for rng in rngs]))

def softmax(space, rng, payoffs, heat: float):
    weights = np.exp(payoffs.mean(axis=0) / heat + rng.normal(0, 0.1, space.profiles))
    return weights / weights.sum()
"""
SWEPT = SMALL | {
    "families": {"kind": "polynomial", "order": 2, "h": [0.04, 0.12]},
    "logging": ["thin", {"kind": "lab:softmax", "heat": [0.05, 0.2]}],
    "selectors": ["ID-Mean", {"kind": "lab:sampled", "noise": [0.5, 2]}],
    "method": {"fit": ["ridge", "lab:my_ridge"]},
}


@pytest.fixture
def rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("lab.py", CODE)

    def make(config, out="results", table="decisions", **options):
        (done,) = run(SMALL | config, out=out, **({"jobs": 1, "observer": Observer()} | options))
        return stored(done.folder, table)

    return make


def test_copies_of_the_shipped_selector_fit_and_regime_agree_with_them(rows, monkeypatch):
    for name in ("data", "logging"):  # so that the copy of the regime gets the same logs
        real = getattr(Seeds, name)
        monkeypatch.setattr(Seeds, name, lambda self, game, _, *rest, real=real: real(self, game, "balanced", *rest))
    config = {"selectors": ["SIRV-EB", "lab:my_eb"], "logging": ["balanced", "lab:my_balanced"]}
    found = rows(config | {"method": {"fit": ["ridge", "lab:my_ridge"]}})
    groups = [
        group.drop(columns=["selector", "logging", "fit"]) for _, group in found.groupby(["selector", "logging", "fit"])
    ]
    assert len(groups) == 8
    assert set(found["status"]) == {"returned"}
    for group in groups:
        pd.testing.assert_frame_equal(group.reset_index(drop=True), groups[0].reset_index(drop=True), atol=1e-8)


def typed(
    evidence,
    scope,
    shift: int = 0,
    terms: int | None = 1,
    band: tuple[float, float] = (0, 1),
    sizes: list[int] | None = None,
    word: str = "",
    on: bool = False,
    way: Literal["Up", 2] = 2,
    plain=0,
    mixed: tuple[int, str] = (0, ""),
    either: int | float | str = 0,
    many: tuple[int, ...] = (),
): ...


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("shift", "[3, -1]", [-1, 3]),
        ("terms", "[2.0, null]", [None, 2]),
        ("band", "[0.2, 1]", [(0.2, 1.0)]),
        ("band", "[[0.2, 1], [0, 1e-1]]", [(0.0, 0.1), (0.2, 1.0)]),
        ("sizes", "[[1, 2], null, []]", [None, [], [1, 2]]),
        ("word", "['010', no]", ["010", "no"]),
        ("on", "[yes, false]", [False, True]),
        ("way", "[up, 2]", [2, "Up"]),
        ("mixed", "[1, 2]", [(1, "2")]),
        ("either", "[1, 1.5, x]", [1, 1.5, "x"]),
        ("many", "[1, 2, 3]", [(1, 2, 3)]),
        ("plain", "[0.5, 2.0, true, fast]", [0.5, True, 2, "fast"]),
    ],
)
def test_a_parameter_arrives_as_its_annotation_says(key, text, values):
    config = load_config(SMALL | {"selectors": [{"kind": typed}]}, [f"selectors.0.{key}={text}"])
    assert repr(
        [entry.given[key] for entry in map(partial(config.user_code.entry, SELECTOR), config.selectors)]
    ) == repr(values)
    assert len(set(config.selectors)) == len(values)
    assert (config.selectors == ("typed",)) == (len(values) == 1)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"kind": typed, "shift": 0.5}, r"selectors\[0\].shift: must be a whole number"),
        ({"kind": typed, "band": [1, 2, 3]}, "expected a list of 2 values, and found 3"),
        ({"kind": typed, "shfit": 1}, "unknown key. Did you mean 'shift'"),
        ({"kind": typed, "shift": [1, 1]}, "1 is listed twice"),
        ({"kind": "SIRV-EB", "weight": 1}, "the shipped selector SIRV-EB has no parameters"),
        ({"weight": 1}, "needs a kind"),
        (lambda evidence, scope, weight: 0, r"test_user_methods.py, line \d+\): its parameter weight has no default"),
        (lambda evidence: 0, r"must be a function lambda\(evidence, scope\)"),
    ],
)
def test_a_bad_parameter_is_named(entry, words):
    with pytest.raises(InputError, match=words):
        load_config(SMALL | {"selectors": [entry]})


@pytest.mark.slow
@pytest.mark.usefixtures("without_trial")
def test_rows_do_not_depend_on_the_batches_or_how_the_grid_grew(rows, monkeypatch):
    whole = rows(SWEPT, "whole")
    assert set(whole["logging"]) == {"thin", "softmax-heat0.05", "softmax-heat0.2"}
    drawn = whole.query("selector != 'ID-Mean'").pivot(index=list(KEYS), columns="selector", values="score_1")
    assert (drawn["sampled-noise2.0"] == 4 * drawn["sampled-noise0.5"]).all()
    assert drawn.nunique().min() == 4 * 3 - 4

    monkeypatch.setattr(grid, "TASK_ROWS", 30)
    monkeypatch.setattr(evaluate, "BATCH_ENTRIES", 1)
    first = {"games": 3, "logging": {"kind": "lab:softmax", "heat": 0.2}, "method": {"fit": "lab:my_ridge"}}
    begun = rows(SWEPT | first | {"selectors": {"kind": "lab:sampled", "noise": 2}})
    assert (set(begun["selector"]), set(begun["logging"])) == ({"sampled"}, {"softmax"})
    assert_same_rows(rows(SWEPT), whole)


@pytest.mark.slow
@pytest.mark.usefixtures("without_trial")
def test_another_value_of_a_parameter_is_another_selector_and_redo_takes_one_or_all(rows):
    def config(*noise):
        return {"selectors": ["ID-Mean", {"kind": "lab:sampled", "noise": noise}]}

    first = rows(config(0.5)).query("selector == 'sampled'")
    both = rows(config(2))
    assert_same_rows(both.query("selector == 'sampled-noise0.5'").assign(selector="sampled"), first)
    alone = rows(config(2), redo="sampled-noise0.5")
    assert_same_rows(alone, rows(config(2), "fresh"))
    rows(config(0.5, 2))
    write("lab.py", CODE.replace("score=noise", "score=-noise"))
    assert (rows(config(0.5, 2), redo="lab:sampled").query("selector != 'ID-Mean'")["score_1"] < 0).all()


def coin(evidence, scope):
    return Assessment(score=np.random.default_rng(0).random(evidence.logged_loss.shape[:2]))


def centred(evidence, scope):
    score = scope.worst(evidence.point_risk)
    return Assessment(score=score - score.mean())


def pooling(space, train, ranks):
    return np.broadcast_to(train.mean.mean(axis=0), (len(train.counts), len(ranks), *train.mean.shape[1:]))


def scribbling(space, train, ranks):
    train.mean[:] = 0


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"selectors": coin}, r"the selector coin \(test_user_methods.py, line \d+\) gives a log another .* rngs"),
        ({"selectors": centred}, "the selector centred .* would depend on the batch"),
        ({"method": {"fit": pooling}}, "the fit pooling .* gives a log another result"),
        ({"method": {"fit": scribbling}}, r"the fit scribbling failed: .*read-only \(test_user_methods.py, line"),
        ({"method": {"fit": lambda space, train, ranks: train.mean}}, r"\(logs, ranks, players, profiles\) is"),
        ({"method": {"fit": lambda *given: 3 * pooling(*given)}}, r"predicted payoffs from .* outside \[0, 1\]"),
        ({"method": {"fit": lambda *given: np.nan * pooling(*given)}}, "has NaN"),
        ({"logging": lambda space, rng: np.full(8, 0.2)}, "gave the profiles probabilities that sum to 1.6"),
        (
            {"logging": lambda space, rng: np.full(4, 0.25)},
            "one flat array of 8 joint probabilities; it gave 4 numbers",
        ),
        (
            {"logging": lambda space, rng: np.random.default_rng().dirichlet([9] * 8)},
            "draw all its random numbers from its rng",
        ),
        ({"noise": coin}, "the noise model coin .* has no headroom"),
    ],
)
def test_bad_code_is_refused_before_any_row_is_stored(config, words, rows):
    with pytest.raises(InputError, match=words):
        rows(config)
    assert not Path("results").exists()


def test_a_regime_reads_each_familys_own_game_and_may_correlate_the_players(rows):
    def best_only(space, rng, payoffs):
        return np.eye(space.profiles)[payoffs.mean(axis=0).argmax()]

    def joint(space, rng):
        return [0.5, 0, 0, 0, 0, 0, 0, 0.5]

    def shows_corners(evidence, scope):
        counts = evidence.calibration.counts
        return Assessment(score=np.column_stack([counts[:, 0], counts[:, -1], counts.sum(axis=1)]))

    config = {"families": {"kind": "polynomial", "order": 2, "h": [0.02, 0.3]}, "games": 12, "selectors": shows_corners}
    found = rows(config | {"logging": [best_only, joint], "method": {"alpha": 0}}).query("logging == 'joint'")
    assert (found["score_1"] + found["score_2"] == found["score_3"]).all()
    assert found["score_1"].min() > 4_000
    welfare = stored("results/study", "candidates").query("logging == 'best_only'")
    for family in load_config(SMALL | config).families:
        games = [family.draw(np.random.Generator(np.random.SFC64(Seeds(0, family).game(game)))) for game in range(12)]
        best = [game.mean(axis=0).max() for game in games]
        assert welfare.query(f"family == '{family.label}'")["welfare_1"].tolist() == pytest.approx(best)


@dataclass(frozen=True)
class Unpaired(Family):
    spread: float = 0.1
    terms: int | None = None
    players = 2
    payoff_bounds = (0.1, 0.9)

    def draw(self, rng):
        return 0.5 + self.spread * rng.uniform(-1, 1, (2, 4))


class ByBase(Unpaired):
    base = "scaled"


class ByStream(Unpaired):
    stream = ("scaled", 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Unpaired, ByBase, ByStream])
def test_families_share_their_games_if_their_class_says_so(kind, rows):
    config = {"families": {"kind": kind, "spread": [0.1, 0.3]}, "logging": "balanced"}
    welfare = rows(config | {"method": {"alpha": 0}}, table="candidates").pivot(index="game", columns="family")[
        "welfare_1"
    ]
    is_paired = np.allclose(3 * (welfare.iloc[:, 0] - 0.5), welfare.iloc[:, 1] - 0.5)
    bases = {family["base"] for family in json.loads(Path("results/study/manifest.json").read_text())["families"]}
    assert is_paired == (len(bases) == 1) == (kind is not Unpaired)


def test_a_study_of_format_4_keeps_the_draws_that_ignored_its_familys_base(sirv):
    """The fixture has its config and code, and two of four games from the release of format 4. Never regenerate it."""
    shutil.unpack_archive(ROOT / "tests/study/format-4-family.zip")
    assert "computed 4 " in sirv("run", "s.yaml").stdout
    whole = stored("whole/s").drop(columns="family")
    pd.testing.assert_frame_equal(stored("results/s")[list(whole)], whole)


@pytest.mark.slow
@pytest.mark.usefixtures("with_workers_however_small")
@pytest.mark.usefixtures("without_trial")
def test_a_notebooks_functions_and_classes_give_the_rows_of_their_names(rows):
    shutil.copy(ROOT / "examples/mine.py", "mine.py")

    def config(named):
        return {
            "families": {"kind": named("Unstructured"), "spread": [0.1, 0.3]},
            "logging": named("greedy"),
            "selectors": [named("median_risk"), {"kind": named("cautious"), "weight": [0, 1]}],
            "method": {"fit": named("shrunk"), "solver": named("most_stable"), "propensities": "product"},
            "metrics": named("worst_player"),
            "noise": {"kind": Uniform, "narrowest": 0.01, "headroom": [0.02, 0.05]},
        }

    by_name = rows(config("mine:{}".format), "names")
    assert set(by_name["noise"]) == {"Uniform-headroom0.02", "Uniform-headroom0.05"}
    assert_same_rows(rows({}, overrides=config(partial(getattr, example)), jobs=2), by_name)


def test_the_examples_bounds_are_as_valid_as_the_papers(rows):
    def at_half_delta(evidence, scope):
        halved = replace(evidence, settings=replace(evidence.settings, delta=0.025))
        return Assessment(scope.worst(np.minimum(halved.bernstein.upper, halved.ips_bernstein.upper)))

    selectors = ["SIRV-EB", example.tighter_of_two, at_half_delta, {"kind": example.cautious, "weight": [0, 1]}]
    found = rows({"selectors": selectors, "games": 40}).set_index("selector")
    assert_same_rows(found.loc["cautious-weight1.0"], found.loc["SIRV-EB"])
    assert found.loc["tighter_of_two", "score_2"].tolist() == found.loc["at_half_delta", "score_2"].tolist()
    assert not ((found["true_gap"] > found["certificate"]) | (found["risk_excess"] > found["risk_budget"])).any()


def test_select_takes_a_fit_parameters_and_randomness(rows, sirv):
    world = simulate("order3-h0.12", 20_000, "balanced")
    log = {"actions": world.actions, "payoffs": world.payoffs, "logging": "uniform"}
    shipped, copied = (select(world.log, **log, fit=fit) for fit in ("ridge", "lab:my_ridge"))
    assert (copied.fit, copied.guaranteed) == ("my_ridge", True)
    assert "my_ridge" in copied.assumptions[-1]
    assert copied.certificate == pytest.approx(shipped.certificate)
    assert select(world.log, **log, fit=partial(example.shrunk, penalty=1e9)).rank == 1
    assert select(world.log, **log, selector=Selector(example.median_risk)).selector == "median_risk"

    world.log.to_csv("log.csv")
    command = "select", "log.csv", "--actions", ",".join(world.actions), "--payoffs", ",".join(world.payoffs), "--json"
    scores = [
        json.loads(sirv(*command, "--logging", "uniform", "--selector", selector, "--seed", seed).stdout)["scores"]["1"]
        for selector, seed in (("lab:sampled", 0), ("{kind: lab:sampled, noise: 2}", 0), ("lab:sampled", 1))
    ]
    assert 2 * scores[0] == scores[1] != 2 * scores[2]
