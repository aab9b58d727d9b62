"""A study may vary the solver, the logging estimate, the outcome that is measured, and the games."""

import gzip
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import ActionSpace, InputError, load_results, run, select, simulate, status
from sirv_cli.game.cce import best_cce
from sirv_cli.game.order import interaction_order
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method import propensities
from sirv_cli.method.fit import fit_ranks
from sirv_cli.simulation.families import Congestion, NormalizedCongestion, Polynomial
from sirv_cli.simulation.regimes import correlated
from sirv_cli.simulation.seeds import generator
from sirv_cli.study import grid
from sirv_cli.study.run import Observer
from tests.helpers import assert_same_rows, moments_of, stored, write

STUDY = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 6, "logging": "thin", "n": 40_000}
STUDY |= {"sampler": "moments", "selectors": ["Target-Point", "SIRV-EB"]}
METRICS = """
import numpy as np

def welfare(space, payoffs, deployments, scale: float = 1):
    return scale * np.einsum("bnp,bp->b", payoffs, deployments) / space.players

def slack(space, payoffs, deployments, decision, evidence):
    return decision.certificate - evidence.settings.tau
"""


@pytest.fixture(autouse=True)
def with_users_code(in_a_scratch_folder):
    write("lab.py", METRICS)


def rows(out="results", options={}, **changes):  # noqa: B006
    return stored(run(STUDY | changes, out=out, **({"jobs": 1, "observer": Observer()} | options))[0].folder)


def cce_gap_by_definition(space, payoffs, deployments):
    gaps = np.zeros(len(payoffs))
    for log, player in itertools.product(range(len(payoffs)), range(space.players)):
        table, played = payoffs[log, player].reshape(space.sizes), deployments[log].reshape(space.sizes)
        for action in range(space.sizes[player]):
            gaps[log] = max(gaps[log], (played * (table.take([action], axis=player) - table)).sum())
    return gaps


def test_a_copy_of_the_shipped_solver_gives_its_rows_and_another_solver_shares_its_fit():
    def copy(space, predictions):
        return best_cce(space, predictions)

    def uniform(space, predictions):
        return np.full((len(predictions), space.profiles), 1 / space.profiles + 1e-8)

    def counted_fit(space, train, ranks):
        fits.append(train)
        return fit_ranks(space, train, ranks)

    fits = []
    found = rows(
        method={"solver": ["welfare", copy, uniform], "fit": counted_fit, "propensities": ["known", "product"]}
    )
    by_solver = {name: group.drop(columns="solver") for name, group in found.groupby("solver")}
    assert_same_rows(by_solver["copy"], by_solver["welfare"])
    assert (by_solver["uniform"]["cce_regret"] == 0).all()  # every rank then has the same deployment
    assert not (by_solver["uniform"]["true_gap"] > by_solver["uniform"]["certificate"]).any()
    assert len(fits) == len(set(map(id, fits)))


def test_the_estimates_are_the_shares_of_the_training_rows():
    rng, space = np.random.default_rng(0), ActionSpace((2, 3, 2))
    profiles = rng.choice(12, 200, p=correlated(space, rng))
    train, actions = moments_of(profiles, rng.random((200, 3)), 12), space.actions[:, profiles]
    by_player = [
        np.prod([(actions[i] == action).mean() for i, action in enumerate(profile)]) for profile in space.actions.T
    ]
    np.testing.assert_allclose(
        propensities.empirical(space, train)[0], [(profiles == index).mean() for index in range(12)]
    )
    np.testing.assert_allclose(propensities.product(space, train)[0], by_player)


def test_an_estimate_makes_the_deployment_and_the_support_check_but_not_the_column_supported():
    found = rows(n=40, method={"propensities": ["known", "empirical"], "alpha": 0, "epsilon": 1})
    assert stored("results/study", "candidates")["supported"].all()
    statuses = found.query("selector == 'SIRV-EB'").groupby("propensities")["status"].agg(set)
    assert (statuses["known"], statuses["empirical"]) == ({"returned"}, {"unsupported"})
    row = found.query("selector == 'Target-Point' and propensities == 'empirical'").iloc[0]
    replay = load_results("results")["study"].replay(row)
    assert cce_gap_by_definition(
        ActionSpace((2, 2, 2)), replay.payoffs, replay.evidence.candidates.train.counts / 20
    ) == (pytest.approx(row["true_gap"]))


@pytest.mark.slow
def test_under_an_estimate_only_the_intervals_that_divide_by_it_fail():
    config = {
        "games": 150,
        "n": [400, 2_000_000],
        "logging": ["thin", correlated],
        "noise": ["bernoulli", "homoscedastic"],
    }
    config |= {"selectors": ["IPS-EB", "SIRV-H", "SIRV-EB", "SIRV-Pooled", "SIRV-Gap"]}
    found = rows(**config, method={"propensities": ["empirical", "product"], "epsilon": 1})
    found["is_false"] = (found["true_gap"] > found["certificate"]) | (found["risk_excess"] > found["risk_budget"])
    by_condition = found.groupby(["selector", "propensities", "logging", "n", "noise"])
    assert by_condition["certificate"].count().min() > 0
    assert by_condition["covered"].mean().drop("IPS-EB").min() >= 0.95
    assert (by_condition["is_false"].sum() / by_condition["certificate"].count()).drop("IPS-EB").max() <= 0.05
    assert by_condition["covered"].mean()["IPS-EB", "product", "correlated", 2_000_000].max() < 0.5


def test_a_metric_of_the_cce_gap_equals_the_true_gap():
    found = rows(metrics=[cce_gap_by_definition, "lab:slack"], games=12)
    returned = found["status"] == "returned"
    assert 0 < returned.mean() < 1
    np.testing.assert_allclose(found["cce_gap_by_definition"][returned], found["true_gap"][returned], atol=1e-14)
    np.testing.assert_array_equal(found["slack"], found["certificate"] - 0.002)


@pytest.mark.slow
@pytest.mark.usefixtures("without_trial")
def test_metrics_can_be_added_swept_taken_out_and_redone(monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 4)
    before = rows()
    assert_same_rows(rows(metrics="lab:slack")[list(before)], before)
    assert run(STUDY | {"metrics": "lab:slack"})[0].computed == 0  # although it is NaN in most rows
    rows(metrics="lab:welfare", games=3)
    swept = {
        "metrics": ["lab:slack", {"kind": "lab:welfare", "scale": [1, 2]}],
        "selectors": ["ID-Max", *STUDY["selectors"]],
    }
    fresh = rows("fresh", **swept)
    assert_same_rows(rows(**swept)[list(fresh)], fresh)
    assert "welfare" not in stored("results/study")

    write("lab.py", METRICS.replace("- evidence.settings.tau", "* np.nan"))
    with pytest.raises(InputError, match=r"the metric slack no longer .* --redo slack computes"):
        rows(**swept)
    redone = rows(options={"redo": "slack"}, **swept)
    assert redone["slack"].isna().all()
    assert_same_rows(redone.drop(columns="slack"), fresh.drop(columns="slack"))
    assert status("results")[0].left == 0


def true_gap(space, payoffs, deployments): ...


def score_7(space, payoffs, deployments): ...


def by_batch(space, payoffs, deployments):
    return np.full(len(payoffs), payoffs.max())


def scribbling(space, payoffs, deployments, decision):
    decision.certificate[:] = 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"metrics": true_gap}, "already have a column 'true_gap'"),
        ({"metrics": score_7}, "already have a column 'score_7'"),
        ({"metrics": "welfare"}, "expected MODULE:NAME"),
        ({"metrics": by_batch}, r"the metric by_batch \(test_varied_steps.py, line \d+\) gives a log another result"),
        ({"metrics": scribbling}, r"read-only \(test_varied_steps.py, line"),
        ({"metrics": lambda space, payoffs, deployments: deployments}, r"line \d+\) gave a result of shape"),
        ({"metrics": lambda space, payoffs, deployments: np.inf + deployments[:, 0]}, "gave an infinite number"),
        ({"method": {"solver": lambda space, games: games[:, 0]}}, r"the solver lambda .* probabilities that sum to"),
        ({"method": {"solver": lambda space, games: -games[:, 0]}}, "gave the negative probability"),
        ({"method": {"solver": lambda space, games: games}}, r"\(games, profiles\) is"),
        ({"method": {"propensities": lambda space, train: train.counts}}, "the propensity estimator lambda .* sum to"),
        ({"method": {"propensities": "empiricle"}}, "Did you mean 'empirical'"),
    ],
)
def test_bad_code_gets_one_message_before_any_row_is_stored(changes, words):
    with pytest.raises(InputError, match=words):
        rows(**changes)
    assert not Path("results").exists()


def test_select_takes_a_solver(sirv):
    def uniform(space, predictions):
        return np.full((len(predictions), space.profiles), 1 / space.profiles)

    world = simulate("order3-h0.12", 20_000, "balanced")
    found = select(world.log, actions=world.actions, payoffs=world.payoffs, logging="uniform", solver=uniform)
    assert [play.probability for play in found.deployment] == pytest.approx([1 / 8] * 8)
    assert (found.solver, found.assumptions[-1]) == (
        "uniform",
        "The solver uniform knows nothing of the calibration rows.",
    )


@pytest.mark.parametrize(
    "family",
    [
        Polynomial(1, actions=3),
        Polynomial(3, 0.12, 4, 3),
        Congestion("affine", 3, 4),
        NormalizedCongestion("quadratic", 4, 3),
    ],
)
def test_games_with_more_actions_keep_their_order_and_their_bounds(family):
    space, (low, high) = RoleSpace.of_seats(family.space.sizes), family.payoff_bounds
    for seed in range(5):
        payoffs = family.draw(generator(seed))
        assert payoffs.shape == (family.players, family.actions**family.players)
        assert low - 1e-12 <= payoffs.min() < payoffs.max() <= high + 1e-12
        assert interaction_order(space, space.by_slot(payoffs)) == family.order


def test_a_congested_player_pays_only_for_those_on_its_own_resource():
    table = Congestion("affine", 3, 3).draw(generator(0))[0].reshape(3, 3, 3)
    assert table[0, 1, 1] == table[0, 1, 2] == table[0, 2, 1] > table[0, 0, 1] > table[0, 0, 0]


def test_actions_can_be_swept_beside_the_papers_games():
    papers = rows("papers", seeds="paper", sampler="draws")
    found = rows(families=STUDY["families"] | {"actions": [2, 3]}, seeds="paper", sampler="draws")
    assert set(found["family"]) == {"order3-h0.12", "order3-actions3-h0.12"}
    assert_same_rows(found.query("family == 'order3-h0.12'").astype(papers.dtypes), papers)


NFG = 'NFG 1 R "" { "" "" } { 2 2 } 3 3 5 0 0 5 1 1'
TABLE = "a,b,x,y\nc,c,3,3\nc,d,0,5\nd,c,5,0\nd,d,1,1\n"


@pytest.mark.parametrize(
    ("name", "contents", "options"),
    [
        ("g.nfg.gz", gzip.compress(NFG.encode(), mtime=0), {}),
        ("g.csv", TABLE, {"actions": ["a", "b"], "payoffs": "x,y"}),
        ("g.csv", TABLE, {"actions": ["a", "b"], "payoffs": "x,y", "symmetric": True}),
        ("g.csv", ",c,d\nc,3,0\nd,5,1\n", {"matrix": True, "symmetric": True}),
    ],
)
def test_the_file_family_reads_what_solve_reads(name, contents, options):
    write("plain.nfg", NFG)
    expected = rows("plain", families={"kind": "file", "path": "plain.nfg"}, games=1)
    found = rows(families={"kind": "file", "path": write(name, contents), **options}, games=1)
    tables = [
        load_results(out)["study"].replay(table.iloc[0]).payoffs
        for out, table in (("plain", expected), ("results", found))
    ]
    np.testing.assert_allclose(*tables)
    with pytest.raises(InputError, match=r"matirx: unknown key\. Did you mean 'matrix'"):
        rows(families={"kind": "file", "path": name, "matirx": True})


def test_each_player_of_a_role_gets_a_seat():
    table = [
        (*profile, *(10 * own + sum(profile) for own in profile)) for profile in itertools.product(range(3), repeat=3)
    ]
    pd.DataFrame(table, columns=list("abcxyz")).to_csv("g.csv", index=False)
    found = rows(
        families={"kind": "file", "path": "g.csv", "actions": "a,b,c", "payoffs": "x,y,z", "symmetric": True}, games=1
    )
    payoffs = load_results("results")["study"].replay(found.iloc[0]).payoffs[0]
    np.testing.assert_allclose(payoffs, 0.1 + 0.8 * np.array(table)[:, 3:].T / 26)
