"""The paper's own draws, against NumPy's calls as the paper makes them."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from sirv_cli import run
from sirv_cli.simulation import paper_rows
from sirv_cli.simulation.draws import PaperDraws
from sirv_cli.simulation.families import Polynomial
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.seeds import Seeds
from sirv_cli.study import compare
from tests.helpers import assert_same_rows, stored, write

PROBABILITIES = [(0.3, 0.5, 0.9), (0, 1, 0.5), (0, 0, 0.2), (0, 0, 0), (1, 1, 1), (0.5, 0.5, 0.5)]


def three_calls(seed, n, probabilities):
    rng = np.random.default_rng(seed)
    actions, noise, order = rng.binomial(1, probabilities, (n, 3)), rng.uniform(-1, 1, (n, 3)), rng.permutation(n)
    counts, sums = np.zeros((2, 8)), np.zeros((2, 8, 3, 4))
    for split, rows in enumerate((order[: n // 2], order[n // 2 :])):
        profiles = actions[rows] @ [4, 2, 1]
        np.add.at(counts[split], profiles, 1)
        np.add.at(sums[split], profiles, noise[rows, :, None] ** np.arange(1, 5))
    return counts, sums


@pytest.mark.slow
@pytest.mark.parametrize("probabilities", PROBABILITIES)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 9, 127, 128, 129, 385, 1_025, 20_001, 65_537])
def test_both_paths_give_numpys_counts_and_each_others_sums(n, probabilities):
    compiled_sums = pytest.importorskip("sirv_cli.simulation.paper_kernel").compiled_sums
    for seed in (n, 21_302_211):
        expected = three_calls(seed, n, probabilities)
        drawn_by = seed, n, np.array(probabilities, float)
        plain, compiled = (sums(*drawn_by, n // 2) for sums in (paper_rows.numpy_sums, compiled_sums))
        np.testing.assert_array_equal(plain[0], expected[0])
        np.testing.assert_allclose(plain[1], expected[1], atol=1e-9)
        np.testing.assert_equal(compiled, plain)
    mostly_training = paper_rows.numpy_sums(*drawn_by, n - 1)
    assert mostly_training[0].sum(axis=1).tolist() == [n - 1, 1]
    np.testing.assert_equal(compiled_sums(*drawn_by, n - 1), mostly_training)


@pytest.mark.parametrize(
    ("n", "probabilities"), [(1, (0, 0, 0)), (300, (0, 0, 0.2)), (300, (0, 1, 0.5)), (700, (0.3, 0.5, 0.9))]
)
def test_the_kernel_stays_within_its_arrays(n, probabilities, monkeypatch):
    """Compiled code checks no index. Here Python runs the same functions, and does."""
    kernel = pytest.importorskip("sirv_cli.simulation.paper_kernel")

    def add_powers(totals, row_bin, noise, row):
        totals.reshape(-1, 4, 4)[row_bin] += np.append(noise[3 * row + np.arange(4)][:3], 1) ** np.c_[1:5]

    for name, value in vars(kernel).items():
        if hasattr(value, "py_func"):
            monkeypatch.setattr(kernel, name, value.py_func)
    monkeypatch.setattr(kernel, "_add_powers", add_powers)
    with np.errstate(over="ignore"):  # the generator counts modulo 2^64
        counts, sums = kernel.compiled_sums(n, n, np.array(probabilities, float), n // 2)
    expected = three_calls(n, n, probabilities)
    np.testing.assert_array_equal(counts, expected[0])
    np.testing.assert_allclose(sums, expected[1], atol=1e-9)


def test_games_logging_and_half_widths_are_drawn_in_the_papers_order():
    family = Polynomial(3, 0.12)
    draws, rng = PaperDraws(Seeds("paper", family)), np.random.default_rng(33_005)
    z = np.array(list(itertools.product([-1, 1], repeat=3)))
    for player, found in enumerate(draws.payoffs(family, 5)):
        payoff = np.full(8, 0.5)
        for order, budget in ((1, 0.08), (2, 0.08), (3, 0.12)):
            subsets = [s for s in itertools.combinations(range(3), order) if player in s]
            signs, sizes = rng.choice([-1.0, 1.0], len(subsets)), rng.uniform(0.5, 1.5, len(subsets))
            payoff += budget * (signs * sizes / sizes.sum()) @ [z[:, s].prod(axis=1) for s in subsets]
        np.testing.assert_allclose(found, payoff)
    rng = np.random.default_rng(90_502)
    p, flipped = rng.uniform(0.08, 0.18, 3), rng.integers(0, 2, 3)
    np.testing.assert_allclose(np.array(draws.logging(5, "thin"))[:, 1], np.where(flipped, 1 - p, p))
    widths = np.random.default_rng(4_000_005).uniform(0.01, 0.10, (8, 3))
    np.testing.assert_array_equal(draws.scales(NOISES["heterogeneous"], 5), widths.T)


@pytest.mark.slow
def test_one_real_cell_of_the_paper(tmp_path):
    """The paper's Figure 1: thin logging at n = 20,000, over all five families."""
    (done,) = run("factorial", out=tmp_path, jobs=1, overrides={"logging": "thin", "n": 20_000, "selectors": "SIRV-EB"})
    assert (stored(done.folder)["status"] == "returned").sum() == 8_385


def test_without_numba_the_rows_are_the_same_and_one_line_says_how_to_go_faster(sirv, monkeypatch):
    command = "run", "factorial", "misspecified", "--jobs", 1, "--set", "games=1", "--set", "n=5001", "--out"
    assert "[fast]" not in sirv(*command, "fast").stderr
    for module in (compare, paper_rows):
        monkeypatch.setattr(module, "find_spec", lambda name: None)
    paper_rows.check_kernel.cache_clear()
    try:
        assert sirv(*command, "plain").stderr.count("[fast]") == 1
        assert paper_rows.fastest_sums() is paper_rows.numpy_sums
    finally:
        paper_rows.check_kernel.cache_clear()
    assert_same_rows(stored("plain/factorial"), stored("fast/factorial"))


def test_a_log_past_the_limit_is_drawn_in_blocks(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(paper_rows, "MAX_ROWS", 1_000)
    monkeypatch.setattr(
        "sirv_cli.simulation.sampling.fastest_sums",
        lambda: lambda seed, n, *rest: sizes.append(n) or paper_rows.numpy_sums(seed, n, *rest),
    )
    run("misspecified", out=tmp_path, jobs=1, overrides={"games": 1, "n": [1_000, 1_001]})
    assert set(sizes) == {1_000}


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["no compiler", "llvmlite does not load"])
def test_a_broken_numba_gives_the_same_rows_and_is_named_once(cause, sirv, tmp_path):
    command = ["run", "factorial", "misspecified", "--set", "games=1", "--set", "n=5001", "--out"]
    sirv(*command, "fast")
    write("llvmlite.py", "raise OSError('Could not load the shared object')")
    broken = {"NUMBA_DISABLE_JIT": "1"} if cause == "no compiler" else {"PYTHONPATH": str(tmp_path)}
    arguments = [sys.executable, "-m", "sirv_cli", *command, "plain"]
    done = subprocess.run(arguments, env=os.environ | broken, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("The compiled kernel is not used") == 1, done.stderr
    assert_same_rows(stored("plain/factorial"), stored("fast/factorial"))


def test_a_kernel_that_draws_otherwise_than_numpy_is_not_used(monkeypatch):
    real = paper_rows.numpy_sums
    monkeypatch.setattr(paper_rows, "numpy_sums", lambda seed, *rest: real(seed + 1, *rest))
    assert paper_rows.check_kernel.__wrapped__() == (paper_rows.numpy_sums, "its draws differ from this NumPy's")
