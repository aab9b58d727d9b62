"""Two players each pick a die, and the higher roll wins. The first four, Efron's, beat each other in a ring."""

import random

DICE = {
    "red": [0, 0, 4, 4, 4, 4],
    "green": [3, 3, 3, 3, 3, 3],
    "blue": [2, 2, 2, 2, 6, 6],
    "white": [1, 1, 1, 5, 5, 5],
    "plain": [0, 1, 2, 3, 4, 5],
}


def play(actions: tuple[str, str], seed: int) -> tuple[float, float]:
    rng = random.Random(seed)
    first, second = (rng.choice(DICE[die]) for die in actions)
    won = (first > second) + (first == second) / 2
    return won, 1 - won
