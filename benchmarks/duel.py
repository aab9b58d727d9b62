"""A simulator for the benchmarks. It has a module of its own, so that a worker need import nothing else."""

import random
import time


def play(wins: list[list[float]], seconds: float, actions: tuple[int, int], seed: int) -> tuple[int, int]:
    if seconds:
        time.sleep(seconds)
    won = int(random.Random(seed).random() < wins[actions[0]][actions[1]])
    return won, 1 - won
