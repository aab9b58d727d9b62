"""Matches of 1,000 throws between bots of the RoShamBo competitions (Billings, 2000), as OpenSpiel ships them.

It needs `pip install open_spiel`, on Linux or macOS.
"""

import ctypes

import pyspiel

THROWS = 1_000
GAME = pyspiel.load_game(f"repeated_game(stage_game=matrix_rps(),num_repetitions={THROWS})")
C_LIBRARY = ctypes.CDLL(None)


def play(actions: tuple[str, str], seed: int) -> list[float]:
    """Each bot's wins less its losses."""
    C_LIBRARY.srandom(seed)  # the bots draw from the C library's generator
    bots = [pyspiel.make_roshambo_bot(seat, name, THROWS) for seat, name in enumerate(actions)]
    return pyspiel.evaluate_bots(GAME.new_initial_state(), bots, seed)
