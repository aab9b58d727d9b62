"""Equilibria of a game whose payoffs are known.

Start with `equilibrium.py`, which is what `solve` calls, and which checks its answer in the game's own units. It rests
on `column_generation.py`, and on `rational.py` where floating point fails. `cce.py` solves whole batches of small games
for the paper's studies. `learning.py` finds play that needs no coordinator.
"""
