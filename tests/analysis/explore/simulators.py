"""Simulators for the tests. Workers import this module by its name."""

import os
import random
import signal
import time
from pathlib import Path

PROBABILITIES = {("a", "b"): 0.7, ("b", "c"): 0.65, ("a", "c"): 0.4}


def probability(first, second):
    return 0.5 if first == second else PROBABILITIES.get((first, second)) or 1 - PROBABILITIES[second, first]


def true_gap(shares):
    """Of the duel, when both seats play these shares."""
    return (
        max(sum(share * probability(deviation, other) for other, share in shares.items()) for deviation in "abc") - 0.5
    )


def duel(actions, seed):
    won = float(random.Random(seed).random() < probability(*actions))
    return won, 1 - won


def chatty(actions, seed):
    print("thinking")
    return duel(actions, seed)


def slow(actions, seed):
    """A win takes longer than a loss, so calls return out of order."""
    paid = duel(actions, seed)
    time.sleep(0.002 + 0.006 * paid[0])
    return paid


def dying(actions, seed):
    if str(seed) == Path(os.environ["FATAL_SEED"]).read_text():
        os.kill(os.getpid(), signal.SIGKILL)
    return duel(actions, seed)


def market(actions, seed):
    """Seats: a seller, and two buyers of whom the first is favoured."""
    rng = random.Random(seed)
    seller, first, second = actions
    return 0.2 * seller + rng.random() / 5, 0.3 + 0.2 * first + rng.random() / 5, 0.2 * second + rng.random() / 5
