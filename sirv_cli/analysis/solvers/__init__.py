"""Equilibria of a game with roles whose payoffs are known. `known_game.py` checks every answer in the game's own units.

Start with `equilibrium.py` for coordinated play, and with `nash.py` for independent play, which tries `zero_sum.py` first.
"""
