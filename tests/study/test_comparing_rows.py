"""Numbering stored rows, comparing two computations of them, and choosing the trials of a user's code."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sirv_cli import Assessment, InputError
from sirv_cli.study import trial
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.outcomes import regret_of
from sirv_cli.study.store.edits import find_differences, number_logs
from sirv_cli.study.store.regions import Region
from sirv_cli.study.store.tables import parquet_bytes
from sirv_cli.study.suspects import find_suspects
from tests.study.test_checks import BASE, halved, leaning


def flat(evidence, scope):
    return Assessment(evidence.predicted_gap)


def size(space, payoffs, deployments):
    return deployments[:, 0]


def test_regret_is_the_distance_from_the_best_candidate():
    played, candidates = np.array([0.4]), np.array([[0.1, 0.4, 0.6]])
    regrets = [regret_of(f"{name}_regret", played, candidates).item() for name in ("cce", "welfare", "risk")]
    assert regrets == pytest.approx([0.3, 0.2, 0.3])


def test_rows_get_the_numbers_of_their_logs_in_a_region():
    config = load_config(BASE | {"logging": ["balanced", "thin"], "n": [100, 200, 300]})
    (task,) = trial._one_of_each_sort(config)
    region = Region(0, None, task.region.grid | {"repetitions": range(2, 5)})
    keys = [region.key(log) for log in range(40)]
    rows = pd.DataFrame([*keys, keys[0]._replace(repetition=0)]).assign(family="order1", players=3)
    rows = rows.assign(
        **{key: values[0] for key, values in region.grid.items() if key not in rows and key != "families"}
    )
    rows = rows.assign(seed=str(config.seeds[0]))
    assert number_logs(pa.Table.from_pandas(rows), region).tolist() == [*range(40), -1]


@pytest.mark.parametrize(("least_size", "differs"), [(0, True), (1e-6, False)])
def test_a_tiny_score_is_compared_on_its_own_scale_unless_a_least_one_is_given(least_size, differs):
    first, second = (pa.table({"game": [0, 1], "selector": ["a", "a"], "score_1": [1e-18, end]}) for end in (0, 1e-18))
    assert find_differences(first, second, least_size=least_size)["score_1"].tolist() == [False, differs]


def suspects_of(table, rows, changes, **config):
    """Return the labels of the code that is suspected, if these rows and columns come out otherwise."""
    first = pd.DataFrame(rows).assign(certificate=0.5, size=0.5)
    second = first.copy()
    for row, column in changes:
        second.loc[row, column] = 1.0
    tables = ({table: pa.Table.from_pandas(frame)} for frame in (first, second))
    found = find_suspects(*tables, load_config(BASE | config))
    return found and ([entry.label for entry in found.entries], found.selectors)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([], None),
        ([(0, "size"), (1, "size")], (["size"], [])),
        ([(0, "size"), (1, "certificate")], (["flat"], ["flat"])),
        ([(1, "certificate"), (1, "size"), (0, "risk_budget")], (["flat"], ["ID-Mean", "flat"])),
    ],
)
def test_a_metric_is_suspected_only_if_nothing_else_differs(changes, expected):
    rows = {"game": 0, "selector": ["ID-Mean", "flat"], "risk_budget": 0.5}
    assert suspects_of("decisions", rows, changes, selectors=["ID-Mean", flat], metrics=size) == expected


@pytest.mark.parametrize(
    ("differing", "labels"), [([3], ["leaning", "halved"]), ([2, 3], ["leaning"]), ([1, 2], ["leaning", "halved"])]
)
def test_the_code_that_is_suspected_is_that_of_all_the_rows_that_differ(differing, labels):
    rows = {"logging": ["thin", "thin", "leaning", "leaning"], "fit": ["ridge", "halved"] * 2}
    rows |= dict.fromkeys(("family", "noise", "solver", "propensities"), "shipped")
    config = {"logging": ["thin", leaning], "method": {"fit": ["ridge", halved]}}
    found, _ = suspects_of("candidates", rows, [(row, "certificate") for row in differing], **config)
    assert sorted(found) == sorted(labels)


def test_trials_go_from_a_short_log_to_the_longest_through_at_most_five_values_of_each_number():
    config = load_config(BASE | {"selectors": flat, "n": [1e4, 1e5, 1e6], "method": {"tau": np.arange(9) / 100}})
    tried = [(each.n, each.values("tau")) for each in trial._plan_trials(config)]
    assert tried == [((n,), (tau,)) for n, tau in zip([2_000] * 4 + [1e6], (0, 0.02, 0.04, 0.06, 0.08), strict=True)]


def test_a_trial_has_two_logs_of_each_regime():
    regimes = [{"kind": tilted, "share": [0.1, 0.2, 0.3, 0.4, 0.5]}]
    (task,) = trial._one_of_each_sort(next(trial._plan_trials(load_config(BASE | {"logging": regimes}))))
    assert len(trial._compute(task, 10, may_fail=False)["candidates"]) == 10


def tilted(space, rng, share: float = 0.5):
    return [[share, 1 - share]] * 3


def test_the_columns_that_repeat_are_stored_with_a_dictionary_and_the_outcomes_without():
    table = pa.table({"selector": ["a"] * 9, "tau": [0.002] * 9, "certificate": np.arange(9.0)})
    stored = pq.ParquetFile(io.BytesIO(parquet_bytes(table))).metadata.row_group(0)
    assert [stored.column(at).has_dictionary_page for at in range(3)] == [True, True, False]


def picky(evidence, scope):
    if evidence.calibration.counts.sum(axis=1).max() > 10_000:
        raise ValueError("too long")
    return flat(evidence, scope)


def test_code_that_fails_only_on_long_logs_passes_its_trial():
    config = load_config(BASE | {"selectors": picky, "n": [100, 1e6]})
    trial.try_user_code(config)
    (longest,) = trial._one_of_each_sort(list(trial._plan_trials(config))[-1])
    with pytest.raises(InputError, match="too long"):
        trial._compute(longest, 1, may_fail=False)
