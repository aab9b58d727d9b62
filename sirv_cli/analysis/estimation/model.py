"""The model of a game's payoffs behind the estimates (docs/recommend.md#the-model).

A slot's mean is a low-rank fit, which is one linear regression for each role, plus an effect of its own, from a mixture
of centred normals. The log decides how much each part matters. The mixture's heavy tail lets one upset stand, where a
single normal would smooth it away. Outside a tournament, the fit has a term for the player's action, for each action of the
others, and with three players or more for each such pair. Under `--cluster`, each draw also moves an action's slots
together, since a prompt may flatter one action against every opponent.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.fits import others_counts
from sirv_cli.analysis.estimation.elo import as_win_rate, by_pair, win_margin
from sirv_cli.analysis.estimation.rating_prior import choose_coupling, find_ladders, fit_with_learnt_spread
from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.roles import RoleSpace

MAX_SLOTS = 2**16  # except for two interchangeable players, who have no limit of their own
MAX_TERMS = 1_200  # of one role
MOST_GAMES = 50  # that a pair counts for, in the fit at which the ratings are linearised
# The spreads of a slot's own effect, and the first guess at that of each group of terms; in the payoffs' deviations.
TOURNAMENT_EFFECTS, OTHER_EFFECTS = (0.02, 0.05, 0.12, 0.24, 0.5), (0.03, 0.1, 0.25, 0.6, 1.5)
USUAL_RATING_SPREAD, USUAL_TERM_SPREAD = 1.0, 0.25
LEVEL = 0  # the group of the one term that all of a role's slots share


@dataclass(frozen=True)
class Regression:
    """Some slots' means are `offsets` plus `design` times the terms, plus an effect of each slot's own."""

    slots: Ints  # within S
    offsets: Floats
    design: Any  # (slots, terms), sparse
    groups: Ints  # (terms,) those of one group share a spread
    term_spread: float  # the first guess at it
    deviation: float  # of the single payoffs in the log
    effect_spreads: Floats  # of the mixture's components
    coupling: Floats | None = None  # (terms, terms) the precision of one group at a spread of 1, unless that is I


def is_within_limits(space: RoleSpace) -> bool:
    """Return whether plausible games can be drawn in seconds."""
    if space.players == (2,):
        return True
    return len(space.slot_cells) <= MAX_SLOTS and all(
        _count_terms(space, role) <= MAX_TERMS for role in _free_roles(space)
    )


def regressions(sample: Sample) -> list[Regression]:
    """Return one regression for each role. With a constant sum they cover one slot of each cell, which settles the other."""
    if sample.space.is_tournament:
        return [_ratings(sample)]
    return [_terms_of_role(sample, role) for role in _free_roles(sample.space)]


def _free_roles(space: RoleSpace) -> range:
    return range(len(space.roles) if space.constant_sum is None else 1)


def _count_terms(space: RoleSpace, role: int) -> int:
    actions = space.sizes[role]
    others = space.total_actions - actions * (space.players[role] == 1)
    return 1 + actions + others + actions * others * (sum(space.players) > 2)


def _level_and_deviation(sample: Sample, slots: Ints) -> tuple[float, float]:
    """Return the mean of these slots' single payoffs, and their standard deviation; or the largest, if they never varied."""
    rows = sample.rows[slots]
    level = rows @ sample.mean[slots] / rows.sum() if rows.any() else 0.5
    variance = sample.scatter_about(np.full(len(sample.mean), level))[slots].sum() / max(rows.sum(), 1)
    return float(level), float(np.sqrt(variance)) if variance > 1e-24 else 0.5


def _terms_of_role(sample: Sample, index: int) -> Regression:
    """Return a term for the player's own action; for each action of the others, times their count; and for each such pair."""
    space, role = sample.space, sample.space.roles[index]
    slots, actions = np.arange(role.slots.start, role.slots.stop), space.sizes[index]
    counts = others_counts(space, index)
    others = sparse.csr_array(counts[:, counts.any(axis=0)] / max(counts.max(), 1))
    each_action, every_context, every_action = (
        sparse.eye_array(actions),
        np.ones((len(counts), 1)),
        np.ones((actions, 1)),
    )
    groups = [np.ones((len(slots), 1)), sparse.kron(every_context, each_action), sparse.kron(others, every_action)]
    if sum(space.players) > 2:
        groups.append(sparse.kron(others, each_action))
    level, deviation = _level_and_deviation(sample, slots)
    return Regression(
        slots=slots,
        offsets=np.full(len(slots), level),
        design=sparse.hstack(list(map(sparse.csr_array, groups)), format="csr"),
        groups=np.repeat(np.arange(len(groups)), [group.shape[1] for group in groups]),
        term_spread=USUAL_TERM_SPREAD * deviation,
        deviation=deviation,
        effect_spreads=deviation * np.array(OTHER_EFFECTS),
    )


def _count_meetings(sample: Sample) -> Floats:
    return np.minimum(by_pair(sample, sample.rows), MOST_GAMES)


def is_ladder(sample: Sample) -> bool:
    """Return whether the log is of a tournament in which strategies mostly met their neighbours."""
    return sample.space.is_tournament and any(find_ladders(_count_meetings(sample)))


def _ratings(sample: Sample) -> Regression:
    """Return the Bradley-Terry model, linearised at its fit."""
    space, margin = sample.space, win_margin(sample)
    _, deviation = _level_and_deviation(sample, np.flatnonzero(space.slot_takers == 1))
    meetings = _count_meetings(sample)
    games = meetings * min((margin / 2 / deviation) ** 2, 1e6)  # a quiet payoff tells more than a win or a loss does
    wins = games * by_pair(sample, as_win_rate(sample, sample.mean))
    usual = USUAL_RATING_SPREAD * deviation / margin
    coupling = choose_coupling(meetings, games, wins, usual)
    ratings = fit_with_learnt_spread(games, wins, np.eye(len(games)) if coupling is None else coupling, usual).ratings

    slots = np.flatnonzero(np.arange(len(space.slot_cells)) < space.opposite_slots)
    played, other = space.slot_actions[slots], space.slot_actions[space.opposite_slots[slots]]
    leads = ratings[played] - ratings[other]
    slopes = margin * expit(leads) * expit(-leads)
    places = np.tile(np.arange(len(slots)), 2), np.append(played, other)
    return Regression(
        slots=slots,
        offsets=space.even_share + margin * (expit(leads) - 0.5) - slopes * leads,
        design=sparse.csr_array((np.append(slopes, -slopes), places), shape=(len(slots), len(ratings))),
        groups=np.full(len(ratings), LEVEL + 1),
        term_spread=usual,
        deviation=deviation,
        effect_spreads=deviation * np.array(TOURNAMENT_EFFECTS),
        coupling=coupling,
    )
