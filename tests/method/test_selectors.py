from dataclasses import replace

import numpy as np
import pytest

from benchmarks import reference
from sirv_cli import Assessment, Interval, Selector
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method import targets
from sirv_cli.method.selectors import SELECTORS, STATUSES, decide
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.regimes import REGIMES
from tests.helpers import evidence_of

CASES = [("balanced", 40_000, "returned"), ("thin", 1_500, "imprecise"), ("unsupported", 3_000, "unsupported")]


def log(sizes, regime, rows, seed):
    rng, space = np.random.default_rng(seed), ActionSpace(sizes)
    game, nu = rng.uniform(0.3, 0.7, (space.profiles, space.players)), space.product(REGIMES[regime](space, rng))
    played = rng.choice(space.profiles, rows, p=nu)
    payoffs = game[played] + 0.3 * (rng.beta(1, 3, (rows, space.players)) - 0.25)  # skewed, so that M3 matters
    return played, payoffs, rng.random(rows) < 0.5, nu


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("regime", "rows", "status"), CASES)
@pytest.mark.parametrize("sizes", [(2, 2, 2), (3, 2, 3), (4, 3), (2, 2, 2, 2)])
def test_moments_equal_the_row_by_row_reading(sizes, regime, rows, status, seed):
    played, payoffs, is_training, nu = log(sizes, regime, rows, seed)
    ranks = (1, 2, 3)[: len(sizes)]
    evidence = evidence_of(sizes, played, payoffs, is_training, nu, ranks)
    verdicts = reference.paper_selectors(reference.all_profiles(sizes)[played], payoffs, is_training, sizes, nu, ranks)
    assert len(verdicts) == 7
    assert verdicts["SIRV-EB"].status == status
    # A fit that has never seen some profile has tied equilibria, and the two solvers may break the tie differently.
    unique = len(np.unique(played[is_training])) == len(nu)
    for name, expected in verdicts.items():
        decision = decide(SELECTORS[name], evidence, SCOPES[PAPER_SCOPE])
        assert STATUSES[decision.status[0]] == expected.status
        if unique or name.startswith("ID"):
            np.testing.assert_allclose(decision.assessment.score[0], expected.scores, rtol=1e-6)
            assert expected.rank in (None, ranks[decision.choice[0]])
        for ours, theirs in (
            (decision.certificate, expected.certificate),
            (decision.risk_budget, expected.risk_budget),
        ):
            assert np.isnan(ours[0]) if theirs is None else ours[0] == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_empty_and_single_row_calibration_profiles_follow_the_paper(seed):
    sizes = (2, 3, 2)
    played, payoffs, is_training, nu = log(sizes, "balanced", 6_000, seed)
    is_training |= played < 2
    is_training[np.argmax(played == 1)] = False
    evidence = evidence_of(sizes, played, payoffs, is_training, nu, (1, 2, 3), epsilon=1)
    assert evidence.calibration.counts[0, :2].tolist() == [0, 1]
    actions = reference.all_profiles(sizes)[played]
    for name, expected in reference.paper_selectors(actions, payoffs, is_training, sizes, nu, epsilon=1).items():
        decision = decide(SELECTORS[name], evidence, SCOPES[PAPER_SCOPE])
        np.testing.assert_allclose(decision.assessment.score[0], expected.scores, rtol=1e-6)


def test_the_two_off_support_games_give_one_log_and_an_abstention():
    sizes, rng = (2, 2, 2), np.random.default_rng(0)
    space = ActionSpace(sizes)
    nu = space.product([np.array([1 - p, p]) for p in (0, 0.25, 0.5)])
    played, noise = rng.choice(8, 50_000, p=nu), rng.uniform(-0.1, 0.1, (50_000, 3))
    first, second, _ = space.actions
    games = [np.array([0.4 + 0.1 * first + c * first * second, np.full(8, 0.5), np.full(8, 0.5)]) for c in (0, 0.2)]
    assert [game[0, 4:] @ nu[:4] for game in games] == pytest.approx([0.50, 0.55])
    logs = [game.T[played] + noise for game in games]
    np.testing.assert_array_equal(*logs)
    evidence = evidence_of(sizes, played, logs[0], np.arange(50_000) < 25_000, nu, (1, 2, 3))
    for name in ("Target-IPS", "IPS-EB", "SIRV-H", "SIRV-EB", "SIRV-Pooled", "SIRV-Gap"):
        assert STATUSES[decide(SELECTORS[name], evidence, SCOPES[PAPER_SCOPE]).status[0]] == "unsupported"


@pytest.mark.parametrize("entries", [1, 200])
def test_visiting_the_targets_in_blocks_changes_nothing(entries, monkeypatch):
    def scores():
        evidence = evidence_of((3, 2, 3), *log((3, 2, 3), "thin", 3_000, 0), (1, 2, 3))
        return [decide(selector, evidence, SCOPES[PAPER_SCOPE]).assessment.score for selector in SELECTORS.values()]

    whole = scores()
    monkeypatch.setattr(targets, "BLOCK_ENTRIES", entries)
    np.testing.assert_allclose(scores(), whole, rtol=1e-12)


@pytest.mark.slow
def test_scopes_follow_their_definitions():
    differed = 0
    for seed in range(25):
        evidence = evidence_of((2, 2, 2), *log((2, 2, 2), "thin", 30_000, seed), (1, 2, 3))
        upper, width, outcomes = evidence.bernstein.upper[0], evidence.bernstein.width[0], set()
        for name, scope in SCOPES.items():
            slots = slice(None if "deviation" in name else 1)
            views = [(k, slice(None), k if "local" in name else slice(None), slots) for k in range(3)]
            precise = [k for k in range(3) if width[views[k]].max() / 2 <= 0.12]
            eligible = precise if "local" in name or len(precise) == 3 else []
            scores = {k: upper[views[k]].max() for k in eligible}
            expected = next((k for k in eligible if scores[k] <= min(scores.values()) + 0.002), None)
            decision = decide(SELECTORS["SIRV-EB"], evidence, scope)
            assert (decision.choice[0] if decision.status[0] == 0 else None) == expected
            assert np.isnan(decision.certificate[0]) == (expected is None or "deployment" in name)
            outcomes.add(expected)
        differed += len(outcomes) > 1
    assert differed >= 3


@pytest.mark.parametrize(
    ("scope", "half_widths", "status", "choice"),
    [("common", [0, 9], "imprecise", None), ("local", [9, 0], "returned", 1), ("local", [9, 9], "imprecise", None)],
)
def test_one_imprecise_rank_rules_out_all_only_under_a_common_scope(scope, half_widths, status, choice):
    evidence = evidence_of((2, 2), *log((2, 2), "balanced", 200, 0), (1, 2))
    selector = Selector(lambda evidence, scope: Assessment(np.array([[0.0, 1]]), half_width=np.array([half_widths])))
    decision = decide(selector, evidence, SCOPES[f"{scope}+deviation"])
    assert STATUSES[decision.status[0]] == status
    assert choice in (None, decision.choice[0])


def test_only_a_selector_that_scores_the_gap_has_a_regret_budget():
    evidence = evidence_of((2, 2), *log((2, 2), "balanced", 40_000, 0), (1, 2))
    by_gap, pooled = (decide(SELECTORS[name], evidence, SCOPES[PAPER_SCOPE]) for name in ("SIRV-Gap", "SIRV-Pooled"))
    raised = Interval(np.array([[0.3, 0.2]]), np.array([[0.5, 0.9]]))
    selector = replace(
        SELECTORS["SIRV-Gap"], assess=lambda *_: replace(by_gap.assessment, score=raised.upper, gap=raised)
    )
    assert decide(selector, evidence, SCOPES[PAPER_SCOPE]).regret_budget == pytest.approx([0.5 - 0.2])
    assert np.isnan(pooled.regret_budget).all()
