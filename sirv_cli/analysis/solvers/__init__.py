"""Equilibria of a game whose payoffs are known. `known_game.py` checks every answer in the game's own units.

Start with `equilibrium.py` for coordinated play; it rests on `column_generation.py`, and on `rational.py` where
floating point fails. Start with `nash.py` for independent play; it tries `zero_sum.py`, `lemke_howson.py` and
`regret_search.py`. `cce.py` solves whole batches of small games for the paper's studies.
"""
