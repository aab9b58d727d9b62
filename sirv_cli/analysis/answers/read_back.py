"""One result of a log of two players, said in its owner's terms, so that a misreading shows at a glance."""

import numpy as np

from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.analysis.logs.tally.tallied_log import TalliedLog
from sirv_cli.game.labels import LabelledGame


def read_back(tallied: TalliedLog, game: LabelledGame, log: SplitLog) -> list[str]:
    """Return a sentence with one result of two players, or none for other games.

    It takes the clearest lead, which a swap of the sides would reverse.
    """
    space, whole, options = log.space, log.whole, tallied.options
    if sum(space.players) != 2:
        return []
    opposite = space.opposite_slots
    slots = np.flatnonzero((whole.rows > 0) & (opposite != np.arange(len(opposite))))
    if not len(slots):
        return []
    slot = slots[((whole.mean - whole.mean[opposite]) * np.sqrt(whole.rows))[slots].argmax()]
    origin, unit = options.origin_and_unit
    score, other_score = (_score(origin + unit * whole.mean[one]) for one in (slot, opposite[slot]))
    leader, other = (_strategy(game, space.slot_actions[one]) for one in (slot, opposite[slot]))
    sentence = f"As read, {leader} scored {score} against {other}"
    if options.payoff_total is None:
        sentence += f", which scored {other_score}"
    plays = round(log.plays[space.slot_cells[slot]])
    if options.is_summary or not (options.matrix or options.keeps_units) or plays > 1:
        sentence += f", in {plays:,} game{'s' * (plays != 1)}"
    if log.clusters:
        sentence += f" (a mean over {whole.rows[slot]:,.0f} cluster{'s' * (int(whole.rows[slot]) != 1)})"
    return [f"{sentence}."]


def _strategy(game: LabelledGame, action: int) -> str:
    role, label = game.deviations[action]
    return label if len(game.names) == 1 else f"{label} (as {role})"


def _score(payoff: float) -> str:
    """Write a rate with two or three decimals, as a table would print it."""
    return f"{payoff:.3f}".removesuffix("0") if 0.01 <= abs(payoff) < 1 else f"{payoff:z.6g}"
