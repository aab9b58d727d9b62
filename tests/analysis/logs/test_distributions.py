import codecs
import gzip
import json
import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sirv_cli import InputError, certify, notices, recommend, select
from sirv_cli.analysis.logs.action_codes import sort_labels
from sirv_cli.analysis.logs.distribution import Policy, contradiction
from sirv_cli.analysis.logs.distribution_files import count_title, read_distribution
from sirv_cli.analysis.logs.shapes.plays import name_seats
from sirv_cli.notices import FALSE_ALARM
from tests.helpers import write


def read_policy(declared, columns):
    found = read_distribution(declared, "logging", name_seats(columns, columns))
    return Policy.declared(found, sort_labels(columns, [1] * len(columns), found.labels, False, found.source))


def test_yaml_labels_stay_labels(tmp_path):
    text = "\ufeffA: {no: 1/4, on: 25%, 010: 2.5e-1, NA: .25}\r\nb: {1.0: 0.9, None: 0.1, null: 0}\r\n"
    policy = read_policy(write(tmp_path / "p.yaml", text), ["a", "b"])
    assert policy.game.labels == (("010", "NA", "no", "on"), ("1", "None", "null"))
    np.testing.assert_allclose(policy.probs, [0.225, 0.025, 0] * 4)


def test_a_joint_table_leaves_unlisted_profiles_at_zero(tmp_path):
    policy = read_policy(write(tmp_path / "p.csv", "b;a;Probability\ny;2;0,5\nx;10;1/4\ny;10;0,25\n"), ["a", "b"])
    assert policy.game.labels == (("2", "10"), ("x", "y"))
    np.testing.assert_allclose(policy.probs, [0, 0.5, 0.25, 0.25])


def test_rounded_probabilities_are_scaled_with_a_warning():
    with notices.collect() as collected:
        np.testing.assert_allclose(read_policy({"a": dict.fromkeys("xyz", 0.333)}, ["a"]).probs, 1 / 3)
    assert "sum to 0.999" in collected.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.yaml", "a: {x: 0.5, y: 0.4}", "line 1: a: the probabilities sum to 0.9"),
        ("p.yaml", "a: {x: 1.5, y: -0.5}", r"a\.x: a probability lies in"),
        ("p.yaml", "a: {x: .nan, y: 1}", r"a\.x: .*not a number"),
        ("p.yaml", "a: {1: 0.5, 1.0: 0.5}", "listed twice"),
        ("p.yaml", "a: {x: 0.5, x: 0.5}", "duplicate key"),
        ("p.yaml", "aa: {x: 1}", "no column 'a'"),
        ("p.yaml", "a: [0.5, 0.5]", "expected labels"),
        ("p.csv", "a,probability\nx,0.5\nx,0.5", "row 2 .*listed twice"),
        ("p.csv", "a,probability\nx,0.5\ny,0.6", "sum to 1.1"),
    ],
)
def test_bad_input_is_refused(name, text, message, tmp_path):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_policy(write(tmp_path / name, text), ["a"])


@pytest.mark.parametrize("rows", [30, 3_000, 3_000_000])
def test_counts_from_the_policy_draw_no_warning_and_others_do(rows):
    rng = np.random.default_rng(0)
    policy = read_policy({"a": {"x": 0.9, "y": 0.1}, "b": dict.fromkeys(range(20), 0.05)}, ["a", "b"])
    assert not any(contradiction(policy, rng.multinomial(rows, policy.probs) * 1.0) for _ in range(200))
    assert "contradict" in contradiction(policy, rng.multinomial(rows, policy.probs[::-1]) * 1.0)


JOINT = pd.DataFrame({"a": ["x: 1", "y"], "probability": [0.25, 0.75]})
FORMS = {
    "yaml": "# mine\na:\n  'x: 1': 0.25\n  y: 0.75\n",
    "json mapping": '{"a": {"x: 1": 0.25, "y": 0.75}}',
    "json mapping with a label called probability": '{"a":{"x: 1":0.25,"y":0.75,"probability":0}}',
    "csv": JOINT.to_csv(index=False),
    "csv under a title": "Note: mine\n" + JOINT.to_csv(index=False),
    "json lines": JOINT.to_json(orient="records", lines=True),
    "json array": JOINT.to_json(orient="records"),
    "json plays": json.dumps([{"actions": {"a": a}, "probability": p} for a, p in JOINT.to_numpy().tolist()]),
    "parquet": JOINT.to_parquet(),
    "gzipped yaml": gzip.compress(b"a: {'x: 1': 0.25, y: 0.75}"),
}


@pytest.mark.parametrize("name", ["p", "p.csv", "p.yaml"])
@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_known_by_its_content(form, name, tmp_path):
    policy = read_policy(write(tmp_path / name, FORMS[form]), ["a"])
    probabilities = dict(zip(policy.game.labels[0], policy.probs, strict=True))
    assert {label: p for label, p in probabilities.items() if p} == {"x: 1": 0.25, "y": 0.75}


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs a path for a pipe")
@pytest.mark.parametrize("form", ["yaml", "csv"])
def test_a_pipe_can_be_read(form):
    reading, writing = os.pipe()
    os.write(writing, FORMS[form].encode())
    os.close(writing)
    assert read_policy(f"/dev/fd/{reading}", ["a"]).probs.tolist() == [0.25, 0.75]
    os.close(reading)


@pytest.mark.parametrize("logged", ["=up", "'=up"])
def test_select_and_certify_read_the_same_declarations(logged, tmp_path):
    log = {"log": {"a": [logged, "down"] * 500, "y": [1, 0] * 500}, "actions": "a", "payoffs": "y"}
    escaped = write(tmp_path / "p.csv", "a,probability\n'=up,0.5\ndown,0.5\n")
    plays = certify(**log, deployment=escaped).deployment
    assert {play.actions["a"] for play in plays} == {logged, "down"}
    expected = select(**log, logging="uniform")
    for logging in (escaped, plays):
        found = select(**log, logging=logging)
        assert (found.actions, found.certificate) == (expected.actions, expected.certificate)


def test_an_escaped_label_never_stands_for_two_of_the_log(tmp_path):
    log = {"log": {"a": ["=up", "'=up"] * 50, "y": [1, 0] * 50}, "actions": "a", "payoffs": "y"}
    with pytest.raises(InputError, match=r"gives \(a='=up\) probability 0, but the log has it"):
        select(**log, logging=write(tmp_path / "p.csv", "a,probability\n'=up,1\n"))


@pytest.mark.parametrize("rows", [25, 60, 4_000])
def test_the_warning_begins_where_an_exact_test_puts_it(rows):
    """Two profiles and two actions make four two-sided tests, which share half of the false alarms."""
    policy = read_policy({"a": {"x": 0.2, "y": 0.8}}, ["a"])
    seen = np.arange(rows + 1)
    tails = np.minimum(stats.binom.cdf(seen, rows, 0.2), stats.binom.sf(seen - 1, rows, 0.2))
    expected = tails < FALSE_ALARM / 16
    if rows * 0.2 >= 20:
        expected |= stats.chi2.sf((seen - 0.2 * rows) ** 2 / (0.16 * rows), 1) < FALSE_ALARM / 2
    near = np.abs(seen - 0.2 * rows) < 150
    assert [bool(contradiction(policy, np.array([k, rows - k], float))) for k in seen[near]] == expected[near].tolist()


def test_the_warning_names_the_least_likely_count():
    policy = read_policy({"a": dict.fromkeys("xyz", 1 / 3)}, ["a"])
    assert "(a=y) has 0 rows where about 20.0 are expected" in contradiction(policy, np.array([30.0, 0, 30]))


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"a": {1: 0.5, "1": 0.5}}, "a: a label is listed twice"),
        ({}, "expected one line for each action column"),
        ([{"actions": {"a": "x"}, "probability": 1}, 3], "each entry of a list needs"),
        ([{"counts": {"a": {"x": 1}, "b": 1}, "probability": 1}], "each entry of a list needs"),
    ],
)
def test_an_invalid_declaration_from_python(declared, message):
    with pytest.raises(InputError, match=message):
        read_policy(declared, ["a"])


def deployed(deployment, titles, tmp_path, **options):
    """Return the deployment that `certify` reads from a file, for a log of two players with these columns."""
    log = dict(zip(titles, (["x", "y", "x"], ["x", "y", "y"]), strict=True)) | {"pay": [0.5] * 3}
    found = certify(log, actions=titles, payoffs="pay", deployment=write(tmp_path / "d", deployment), **options)
    return [(play.counts if options else play.actions, play.probability) for play in found.deployment]


@pytest.mark.parametrize(
    ("deployment", "expected"),
    [
        ("a,b,probability\nx,y,1", {"x": 1, "y": 1}),
        ("player:x,player:y,probability\n2,0,1", {"x": 2}),
        ("any name: {y: 1}", {"y": 2}),
    ],
)
def test_interchangeable_players_are_deployed_by_seats_by_counts_or_by_one_strategy(deployment, expected, tmp_path):
    assert deployed(deployment, ["a", "b"], tmp_path, symmetric=True) == [({"player": expected}, 1)]


@pytest.mark.parametrize(
    ("deployment", "message"),
    [
        ("x,y,probability\n2,0,1", "expected a column of counts for each action, named like 'player:x'"),
        ("player:x,player:y,probability\n2,0,.5\n3,-1,.5", "row 2 .*whole numbers that sum to its 2 players"),
        ("player:x,player:y,probability\n2,0,.5\n1,0,.5", "row 2 .*whole numbers that sum to its 2 players"),
    ],
)
def test_invalid_counts_are_refused(deployment, message, tmp_path):
    with pytest.raises(InputError, match=message):
        deployed(deployment, ["a", "b"], tmp_path, symmetric=True)


@pytest.mark.parametrize("header", ["'rows,b", "rows,b"])
def test_a_seat_that_is_called_like_a_column_of_numbers(header, tmp_path):
    assert deployed(f"{header},probability\nx,y,1", ["rows", "b"], tmp_path) == [({"rows": "x", "b": "y"}, 1)]


def test_a_role_whose_name_begins_anothers_keeps_its_own_columns(tmp_path):
    roles = ["r", "r:x", "other"]
    titles = [count_title(role, action, roles) for role, action in (("r", "x:y"), ("r", "z"), ("r:x", "y"))]
    assert titles == ["r: x:y", "r:z", "r:x:y"]
    found = deployed("r:x,r:x:y,probability\n1,1,1", ["a", "b"], tmp_path, roles=["r", "r:x"])
    assert found == [({"r": {"x": 1}, "r:x": {"y": 1}}, 1)]


@pytest.mark.parametrize(
    ("labels", "encoding", "is_marked"), [("xé", "cp1252", True), ("xy", "cp1252", False), ("xé", None, False)]
)
def test_a_written_deployment_is_marked_as_utf8_only_if_it_could_be_misread(labels, encoding, is_marked, tmp_path):
    log = write(tmp_path / "log.csv", "a,pay\n{},1\n{},0\n".format(*labels).encode(encoding or "utf-8"))
    recommend(log, actions="a", payoffs="pay", exact=True, encoding=encoding, out=tmp_path / "d.csv")
    assert (tmp_path / "d.csv").read_bytes().startswith(codecs.BOM_UTF8) == is_marked
