import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import reference
from sirv_cli import InputError, select, simulate

GAME = np.random.default_rng(0).normal(size=(3, 3, 2, 3))


@pytest.fixture(scope="module")
def world():
    return simulate(GAME, 60_000, "moderate", noise="heterogeneous")


def choose(world, log=None, **options):
    given = {"actions": world.actions, "payoffs": world.payoffs, "logging": world.logging} | options
    return select(world.log if log is None else log, **given)


def probabilities(world):
    tables = [list(policy.values()) for policy in world.logging.values()]
    return np.einsum("a,b,c->abc", *tables)


@pytest.mark.slow
def test_select_on_a_file_equals_the_row_by_row_reading(world, sirv):
    is_training = np.random.default_rng(1).random(world.rows) < 0.4
    logging = world.write("log.csv")
    log = pd.read_csv("log.csv").assign(part=np.where(is_training, "train", "calibration"))
    log.to_csv("log.csv", index=False)
    actions, payoffs = log[list(world.actions)].to_numpy(), log[list(world.payoffs)].to_numpy()
    verdicts = reference.paper_selectors(actions, payoffs, is_training, (3, 2, 3), probabilities(world).ravel())
    for name, expected in verdicts.items():
        columns = "--actions", ",".join(world.actions), "--payoffs", ",".join(world.payoffs)
        options = "--logging", logging, "--split-column", "part", "--selector", name.lower(), "--json"
        found = json.loads(sirv("select", "log.csv", *columns, *options).stdout)
        assert (found["rows"], found["status"], found["rank"]) == (60_000, "returned", expected.rank)
        assert (found["certificate"], found["risk_budget"]) == pytest.approx(
            (expected.certificate, expected.risk_budget)
        )
        assert found["scores"] == pytest.approx(dict(zip("123", expected.scores, strict=True)))
        for play in found["deployment"]:
            profile = tuple(map(int, play["actions"].values()))
            assert play["probability"] == pytest.approx(expected.deployment.reshape(3, 2, 3)[profile])


def test_the_certificate_bounds_the_true_gap_closely(world):
    result = choose(world)
    deployment = np.zeros((3, 2, 3))
    for play in result.deployment:
        deployment[tuple(map(int, play.actions.values()))] = play.probability
    gap = reference.gap(world.game.reshape(3, -1), (3, 2, 3), deployment.ravel())
    assert result.selector == "SIRV-Pooled"
    assert result.warnings == result.at_fault == []
    assert deployment.sum() == pytest.approx(1)
    assert gap <= result.certificate <= gap + 0.02


@pytest.mark.parametrize("selector", ["SIRV-Gap", "SIRV-EB"])
def test_gaps_come_back_in_the_users_units(world, selector):
    log = world.log.assign(**{column: 200 * world.log[column] - 50 for column in world.payoffs})
    plain, scaled = choose(world, selector=selector), choose(world, log, selector=selector, payoff_range=(-50, 150))
    assert (scaled.rank, scaled.certificate) == (plain.rank, pytest.approx(200 * plain.certificate))


def test_every_way_to_declare_the_logging_gives_one_answer(world):
    nu, actions = probabilities(world), world.log[list(world.actions)].astype(int).to_numpy()
    joint = pd.DataFrame(list(np.ndindex(nu.shape)), columns=world.actions).assign(probability=nu.ravel())
    answers = [
        choose(world, logging=joint),
        choose(world, world.log.assign(p=nu[tuple(actions.T)]), logging=None, propensity="p"),
        select(actions=actions, payoffs=world.log[list(world.payoffs)].to_numpy(), propensity=nu[tuple(actions.T)]),
    ]
    assert [answer.certificate for answer in answers] == pytest.approx([choose(world).certificate] * 3)
    assert "contradict" in choose(world, logging="uniform").warnings[0]
    assert choose(world, seed=1).certificate != choose(world).certificate


def test_one_payoff_column_is_shared(world):
    copies = world.log.assign(x=world.log["payoff_1"], y=world.log["payoff_1"])
    assert choose(world, payoffs="payoff_1") == choose(world, copies, payoffs="payoff_1,x,y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"propensity": [0.5, 0.5, 0.4, 0.5]}, "row 3.*constant within a profile"),
        ({"propensity": [0.5, 0, 0.5, 0]}, r"row 2.*\(0, 1\]"),
        ({"propensity": [0.4] * 4}, "sum to 0.8"),
        ({"logging": {"action_1": {"x": 1, "y": 0}}}, "row 2.*impossible"),
        ({"logging": {"action_1": {"x": 0.5, "Y": 0.5}}}, "row 2.*impossible. Did you mean 'Y'"),
        ({}, "declare how actions were logged"),
        ({"logging": "uniform", "propensity": [0.5] * 4}, "one of"),
        ({"logging": "uniform", "ranks": [1, 2]}, "ranks: must be a whole number from 1 to 1"),
        ({"logging": "uniform", "delta": float("nan")}, "delta"),
        ({"logging": "uniform", "payoff_range": (1, 0)}, "LO must be below HI"),
        ({"logging": "uniform", "payoffs": np.zeros((4, 2))}, "2 columns for 1 players"),
        ({"logging": "uniform", "payoffs": [0, 1]}, "another length"),
        ({"logging": "uniform", "payoffs": [0, 1, None, 1]}, "row 3.*missing"),
        ({"logging": "uniform", "selector": "SIRV-Gapp"}, "Did you mean 'SIRV-Gap'"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        select(**{"actions": list("xyxy"), "payoffs": [0, 1, 1, 0]} | options)


def test_an_unsupported_abstention_names_the_unlogged_profiles():
    logging = {"action_1": {0: 1, 1: 0}, "action_2": {0: 0.5, 1: 0.5}}
    result = choose(simulate("order1", 5_000, logging, players=2))
    assert (result.status, result.rank, result.certificate, result.deployment) == ("unsupported", None, None, [])
    assert sorted(tuple(profile.actions.values()) for profile in result.at_fault) == [("1", "0"), ("1", "1")]


@pytest.mark.parametrize("selector", ["SIRV-Pooled", "SIRV-EB"])
@pytest.mark.parametrize("noise", ["homoscedastic", "bernoulli"])
def test_the_estimate_of_rows_is_about_right(selector, noise):
    def at(rows):
        return choose(simulate("order1", rows, "thin", noise=noise, seed=2), selector=selector)

    result = at(1_500)
    assert result.status == "imprecise"
    assert f"About {result.rows_needed:,} rows" in str(result)
    assert at(2 * result.rows_needed).status == "returned"
    assert at(result.rows_needed // 5).status == "imprecise"


def test_the_stroke_trial(external):
    logs = external / "logs"
    given = {"actions": "aspirin,heparin", "payoffs": "alive_day14", "logging": logs / "stroke_trial.logging.yaml"}
    assert select(logs / "stroke_trial.csv", **given).certificate < 0.1
    assert select(logs / "stroke_trial.csv", selector="SIRV-EB", **given).certificate == pytest.approx(0.7, abs=0.05)


def test_the_tax_conjoint(external):
    given = {"log": external / "logs/tax_conjoint.csv", "payoffs": "chose_plan", "logging": "uniform"}
    assert select(actions="taxrate1,taxrate6", **given).status == "returned"
    result = select(actions=[f"taxrate{i}" for i in range(1, 7)], **given)
    assert result.status == "imprecise"
    assert result.rows_needed > result.rows
    assert result.at_fault


def test_pandas_inputs_are_aligned_by_index_or_refused(world):
    log, (actions, payoffs) = world.log, (list(world.actions), list(world.payoffs))
    shuffled = log.sample(frac=1, random_state=0)
    expected = select(log, actions=actions, payoffs=payoffs, logging=world.logging).certificate
    assert select(actions=log[actions], payoffs=shuffled[payoffs], logging=world.logging).certificate == expected
    assert choose(world, {**log[actions], **shuffled[payoffs]}).certificate == expected
    with pytest.raises(InputError, match="index does not match"):
        select(actions=log[actions], payoffs=log[payoffs].set_axis(log.index + 1), logging=world.logging)
    with pytest.raises(InputError, match="unclear which order"):
        select(actions=log[actions], payoffs=shuffled[payoffs], split_column=["train"] * len(log), logging="uniform")


def test_a_series_or_an_array_beside_a_log_is_a_column_of_it(world, tmp_path):
    p = pd.Series(probabilities(world)[tuple(world.log[list(world.actions)].astype(int).to_numpy().T)])
    part = pd.Series(np.where(np.arange(world.rows) % 3, "train", "calibration"))
    expected = choose(world, world.log.assign(p=p, part=part), logging=None, propensity="p", split_column="part")
    world.write(tmp_path / "log.parquet")
    for log in (world.log, tmp_path / "log.parquet"):
        assert (
            choose(world, log, logging=None, propensity=p[::-1], split_column=part.to_numpy()).scores == expected.scores
        )
        for wrong in (p.to_numpy()[1:], np.append(p, p[0])):
            with pytest.raises(InputError, match="values, but"):
                choose(world, log, logging=None, propensity=wrong)


def test_the_output_says_what_is_certified(world, sirv):
    logging = world.write("log.csv")
    arguments = "select", "log.csv", "--actions", ",".join(world.actions), "--payoffs", "payoff_1", "--logging", logging
    found, shown = json.loads(sirv(*arguments, "--json").stdout), sirv(*arguments).stdout
    assert found["actions"] == {"action_1": ["0", "1", "2"], "action_2": ["0", "1"], "action_3": ["0", "1", "2"]}
    assert len(found["assumptions"]) == 5
    assert all(line in shown for line in found["assumptions"])
    for words in ("only the listed actions", "One coordinator", "beforehand", "Nothing else drives", "shared by all"):
        assert words in shown
    assert "shared" not in " ".join(choose(world).assumptions)


def test_an_undeclared_column_with_one_label_draws_a_warning(world):
    log = world.log.assign(action_2="0")
    assert "'action_2' has only one label" in choose(world, log, logging="observed").warnings[0]
    assert not choose(world, log, logging=world.logging | {"action_2": {0: 1}}).warnings


def test_ips_withholds_its_guarantee_when_the_split_or_the_declaration_is_contradicted(world):
    by_action = np.where((world.log["action_1"] == "0") & (np.arange(world.rows) % 4 > 0), "calibration", "train")
    by_action[::5] = "calibration"
    assert "the split ignores the actions" in choose(world, selector="IPS-EB").assumptions[-1]
    for options in ({"split_column": by_action}, {"logging": "uniform"}):
        result = choose(world, selector="IPS-EB", **options)
        assert not result.guaranteed
        assert result.guarantee.startswith("No guarantee")
        assert "withheld" in str(result)
        assert "repeated subjects" in result.warnings[0]
        assert choose(world, **options).guaranteed


def test_observed_logging_is_the_logs_frequencies_and_ips_refuses_it(world):
    joint = world.log[list(world.actions)].value_counts(normalize=True).reset_index(name="probability")
    assert choose(world, logging="observed").certificate == pytest.approx(choose(world, logging=joint).certificate)
    for selector in ("IPS-EB", "Target-IPS"):
        with pytest.raises(InputError, match="true logging distribution"):
            choose(world, logging="observed", selector=selector)


def test_no_rows_are_promised_for_a_profile_that_never_fills(world, sirv):
    log = world.log.query("action_1 != action_3")
    result = choose(world, log)
    assert (result.status, result.rows_needed) == ("imprecise", None)
    assert "never logged" in str(result)
    rare = choose(world, log, logging="observed")
    assert rare.status == "unsupported"
    assert "may be rare" in str(rare)
    assert "never plays" not in str(rare)
    log.to_csv("log.csv")
    shown = sirv("select", "log.csv", "--actions", "action_1,action_3", "--payoffs", "payoff_1", "--logging", "uniform")
    assert "abstains" in shown.stdout
    assert "merge" not in shown.stdout
    assert "--alpha" not in shown.stdout


@pytest.mark.parametrize("selector", ["SIRV-Pooled", "SIRV-Gap", "SIRV-EB", "SIRV-H"])
def test_a_payoff_table_is_told_of_exact_and_is_then_settled(selector, world):
    table = pd.DataFrame(list(np.ndindex(3, 2, 3)), columns=world.actions)
    table[list(world.payoffs)] = world.game.reshape(3, -1).T
    noisy = choose(world, table, selector=selector)
    assert "--exact" in str(noisy)
    assert noisy.rows_needed is None
    result = choose(world, table, selector=selector, exact=True)
    deployment = np.zeros((3, 2, 3))
    for play in result.deployment:
        deployment[tuple(map(int, play.actions.values()))] = play.probability
    gap = reference.gap(world.game.reshape(3, -1), (3, 2, 3), deployment.ravel())
    assert result.certificate == pytest.approx(gap, abs=1e-6) or (result.rank < 3 and result.certificate > gap)
