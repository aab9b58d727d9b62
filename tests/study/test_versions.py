"""A label's rows come from one version of the user's code and data, or the user is told."""

import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest

from sirv_cli import Assessment, InputError, load_results, run, select
from sirv_cli.simulation import sampling
from sirv_cli.study import provenance
from sirv_cli.study.results import find_studies
from tests.helpers import assert_same_rows, stored, write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_a_scratch_folder")]

STUDY = {"families": {"kind": "polynomial", "order": 1}, "games": 2, "logging": "thin", "n": 200, "sampler": "moments"}
# A score spells out its version: the code's at this n, the data's at this n, and the code's on a few logs alone.
CODE = """
import json
from pathlib import Path
import numpy as np
from sirv_cli import Assessment
BY_SIZE, RARE = {by_size}, {rare}

def spelt(evidence, scope, w: int = 1):
    counts, data = evidence.calibration.counts, json.loads(Path("data.json").read_text())
    sizes = [str(int(2 * total)) for total in counts.sum(axis=1)]
    parts = [[BY_SIZE.get(n, 0) for n in sizes], [data.get(n, 0) for n in sizes], RARE * (counts[:, 0] % 7 == 3)]
    return Assessment(score=w + np.transpose(parts))

def tiny(space, payoffs, deployments):
    return 1e-12 * (1 + BY_SIZE.get("metric", 0)) * deployments[:, 0]

def leaning(space, rng, w: int = 1):
    return [np.array([w + BY_SIZE.get("regime", 0), 1]) / (w + BY_SIZE.get("regime", 0) + 1)] * 3
"""


def edit(by_size=(), data=(), rare=0, more=""):
    write("mine.py", CODE.format(by_size=dict(by_size), rare=rare) + more)
    write("data.json", json.dumps(dict(data)))


def told(redo=(), out="results", **changes):
    """Run the study, and return all that the user is told."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(STUDY | {"selectors": ["ID-Mean", "mine:spelt"]} | changes, out=out, redo=redo, jobs=1)
    return " ".join(str(warning.message) for warning in caught)


def spelt(*weights):
    return ["ID-Mean", {"kind": "mine:spelt", "w": list(weights)}]


@pytest.mark.parametrize("seed", range(12))
def test_after_any_edits_each_label_is_of_one_version_or_the_user_was_told(seed, without_trial, monkeypatch):
    monkeypatch.setattr(provenance, "MOST_CHECKED_LOGS", 0)  # so that a change on a few logs can slip through
    rng, sizes, fresh, was_told = random.Random(seed), [200, 400, 600], {}, False
    version = {"by_size": {}, "data": {}, "rare": 0}
    for step in range(1, 9):
        if (part := rng.choice([*version, None])) and step > 1:
            version[part] = step if part == "rare" else version[part] | {str(rng.choice(sizes)): step}
        edit(**version, more=f"\ndef unrelated{step}(): pass" * rng.randint(0, 1))
        told(out=f"fresh{step}", selectors=spelt(1, 2, 3), n=sizes, games=8)
        fresh[step] = stored(f"fresh{step}/study").set_index(["selector", "n", "game"]).filter(like="score_")

        weights = rng.sample([1, 2, 3], rng.randint(0, 3) if step > 1 else 3)
        config = {"selectors": spelt(*weights) if weights else "ID-Mean", "games": rng.randint(1, 8)}
        config["n"] = sorted({rng.choice(sizes), *rng.sample(sizes, 3 if step == 1 else 1)})
        redo = rng.choice([(), (), "spelt", *(f"spelt-w{w}" for w in weights)]) if weights and step > 1 else ()
        try:
            said = told(redo, **config)
        except InputError as error:
            if "unknown selector" in str(error):  # the label is shorter while it is alone
                continue
            assert "--redo spelt computes only those again" in str(error)
            said = told(redo := "spelt", **config)
        was_told = ("would be missed" in said) or (was_told and redo != "spelt")

        (study,) = find_studies(Path("results"))
        matches, weight_of = {}, {m.label: m.parameters.get("w") for m in study.inventory.manifest.members["selector"]}
        for label, rows in study.decisions.query("selector != 'ID-Mean'").groupby("selector"):
            rows = rows.assign(selector=f"spelt-w{weight_of[label]}").set_index(["selector", "n", "game"])
            columns = ["score_1", "score_2"] + ["score_3"] * (not was_told)  # a change at a whole n is never missed
            matches[label] = {at for at, all_ in fresh.items() if all_.loc[rows.index, columns].equals(rows[columns])}
            assert matches[label], f"{label} is of no one version after step {step}"
        for label in (label for label in matches if weights and step not in matches[label]):
            assert any(label in problem and "earlier version" in problem for problem in study.problems)


def test_an_unlisted_value_of_an_edited_function_is_marked_until_it_is_removed():
    edit()
    told(selectors=spelt(1, 2))
    edit({"200": 5})
    with pytest.raises(InputError, match="--redo spelt computes"):
        told(selectors=spelt(1))
    assert "selector spelt-w2 are from an earlier version" in told("spelt-w1", selectors=spelt(1))
    with pytest.warns(UserWarning) as caught:
        load_results()
    assert "spelt-w2 are from an earlier version" in str(caught[0].message)
    with pytest.raises(InputError, match="--redo spelt"):
        told(selectors=spelt(1, 2))
    assert told("spelt-w2", selectors=spelt(1)) == ""
    assert set(stored("results/study")["selector"]) == {"ID-Mean", "spelt"}


def test_rows_outside_the_config_are_checked_and_the_note_counts_the_logs(monkeypatch):
    monkeypatch.setattr(provenance, "MOST_CHECKED_LOGS", 0)
    edit()
    told()
    told(n=[200, 400], selectors="ID-Mean")
    edit({"200": 5})
    with pytest.raises(InputError, match="the selector spelt no longer"):
        told(n=400)
    edit(more="def another(): pass")
    assert "the code of mine has changed. Compared with today's code, 2 stored logs came out the same" in told(n=400)
    assert "has changed" not in told(n=400)


def test_a_data_file_is_hashed_like_the_code():
    edit()
    told(n=[200, 400], games=1, seeds=list(range(50)))
    edit(data={"400": 1})
    with pytest.raises(InputError, match="--redo spelt"):
        told(n=[200, 400], seeds=list(range(50)))
    edit(data={"999": 1})
    assert "the file data.json has changed" in told(n=[200, 400], games=1, seeds=list(range(50)))


def test_a_file_that_only_a_worker_was_seen_to_read_is_hashed_too(without_trial, monkeypatch):
    edit()
    told()
    monkeypatch.setattr(provenance, "_choose_logs", lambda comparison: {})
    edit(data={"200": 1})
    assert "the file data.json has changed since the stored rows were made" in told(games=3)


def test_a_tiny_metric_is_compared_on_its_own_scale():
    edit()
    told(metrics="mine:tiny")
    edit({"metric": 1})
    with pytest.raises(InputError, match="--redo tiny"):
        told(metrics="mine:tiny", games=3)


def test_an_edited_regime_that_is_no_longer_listed_is_marked_and_blames_no_selector():
    edit()
    told(logging=["thin", {"kind": "mine:leaning", "w": [1, 2]}], selectors="ID-Mean")
    write("mine.py", Path("mine.py").read_text().replace('w + BY_SIZE.get("regime", 0)', "w * w"))
    said = told(logging=["thin", "mine:leaning"], selectors="ID-Mean")
    assert "the rows of the logging regime leaning-w2 are from an earlier version" in said


def test_rows_that_cannot_be_checked_are_not_continued():
    edit()
    told(logging="mine:leaning")
    told(logging=["thin", "mine:leaning"], selectors="ID-Mean")
    edit({"200": 5})
    with pytest.raises(InputError, match="spelt cannot be checked without code that the config no longer lists"):
        told()


def test_a_function_from_a_notebook_has_a_version_too():
    def notebook(threshold):
        namespace = {"Assessment": Assessment, "LIMIT": threshold, "__name__": "__main__"}
        exec("def cell(evidence, scope): return Assessment(evidence.predicted_gap.clip(0, LIMIT))", namespace)
        return namespace["cell"]

    told(selectors=notebook(5))
    assert told(selectors=notebook(5), games=3) == ""
    assert "the selector __main__:cell under Python" in told(selectors=notebook(6), games=4)


def test_code_that_is_named_beside_a_given_function_may_import_as_it_runs():
    write("helper.py", "LEVEL = 0.25")
    write("late.py", "def flat(space, train, ranks):\n import helper\n return helper.LEVEL + 0 * train.mean[:, None]")
    log = {"a": [0, 1] * 50, "y": [0.25] * 100}
    found = select(
        log,
        actions="a",
        payoffs="y",
        logging="uniform",
        fit="late:flat",
        selector=lambda e, _: Assessment(e.predicted_gap),
    )
    assert found.rank == 1


@pytest.mark.parametrize("split", [0, 1])
def test_a_selector_is_never_added_to_logs_that_another_numpy_draws_otherwise(split, monkeypatch):
    config = {"games": 200, "selectors": "ID-Mean"}
    told(**config)
    before, draw = stored("results/study"), sampling.Logs.stream

    def drawn_otherwise(logs, log):
        rng, counts = draw(logs, log)
        counts[split] = np.roll(counts[split], log == 170)
        return rng, counts

    monkeypatch.setattr(sampling.Logs, "stream", drawn_otherwise)
    monkeypatch.setattr("sirv_cli.study.store.versions.library_versions", lambda: {"numpy": "99.0"})
    with pytest.raises(InputError, match=f"pip install numpy=={np.__version__}"):
        told(**config | {"selectors": ["ID-Mean", "SIRV-EB"]})
    assert_same_rows(stored("results/study"), before)


def test_if_no_code_of_the_users_can_be_to_blame_the_packages_is(monkeypatch):
    edit()
    told()
    monkeypatch.setattr("sirv_cli.simulation.families.Polynomial.LOWER_BUDGET", 0.1)
    with pytest.raises(InputError, match="study: the package's own code no longer gives"):
        told()
