import gzip
import json
import os

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, notices, select
from sirv_cli.analysis.logs.action_codes import sort_labels
from sirv_cli.analysis.logs.distribution import Policy, contradiction
from sirv_cli.analysis.logs.distribution_files import read_distribution
from sirv_cli.analysis.logs.shapes.plays import name_seats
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
    with notices.collecting() as collected:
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
def test_faults(name, text, message, tmp_path):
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
