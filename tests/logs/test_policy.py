import numpy as np
import pytest

from sirv_cli import InputError
from sirv_cli.logs.contradiction import contradiction
from sirv_cli.logs.policy import read_policy
from tests.helpers import write


def test_yaml_labels_stay_labels(tmp_path):
    text = "\ufeffA: {no: 1/4, on: 25%, 010: 2.5e-1, NA: .25}\r\nb: {1.0: 0.9, None: 0.1, null: 0}\r\n"
    policy = read_policy(write(tmp_path / "p.yaml", text), ["a", "b"], [])
    assert policy.profiles.labels == (("010", "NA", "no", "on"), ("1", "None", "null"))
    np.testing.assert_allclose(policy.probs, [0.225, 0.025, 0] * 4)


def test_a_joint_table_leaves_unlisted_profiles_at_zero(tmp_path):
    policy = read_policy(write(tmp_path / "p.csv", "b;a;Probability\ny;2;0,5\nx;10;1/4\ny;10;0,25\n"), ["a", "b"], [])
    assert policy.profiles.labels == (("2", "10"), ("x", "y"))
    np.testing.assert_allclose(policy.probs, [0, 0.5, 0.25, 0.25])


def test_rounded_probabilities_are_scaled_with_a_warning():
    warnings = []
    np.testing.assert_allclose(read_policy({"a": dict.fromkeys("xyz", 0.333)}, ["a"], warnings).probs, 1 / 3)
    assert "sum to 0.999" in warnings[0]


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
        read_policy(write(tmp_path / name, text), ["a"], [])


@pytest.mark.parametrize("rows", [30, 3_000, 3_000_000])
def test_counts_from_the_policy_draw_no_warning_and_others_do(rows):
    rng = np.random.default_rng(0)
    policy = read_policy({"a": {"x": 0.9, "y": 0.1}, "b": dict.fromkeys(range(20), 0.05)}, ["a", "b"], [])
    assert not any(contradiction(policy, rng.multinomial(rows, policy.probs) * 1.0) for _ in range(200))
    assert "contradict" in contradiction(policy, rng.multinomial(rows, policy.probs[::-1]) * 1.0)
