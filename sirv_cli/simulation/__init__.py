"""Synthetic games and logs, and the scoring of a selector against the true game.

Start with `families.py`, which draws games. A study draws moments and no rows, in `sampling.py`, under the `regimes.py` and
the `noise.py`. `truth.py` scores the candidates. `seeds.py` and `draws.py` say where the randomness comes from.
"""
