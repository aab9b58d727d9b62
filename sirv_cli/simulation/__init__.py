"""Synthetic games and logs, and the scoring of answers against the true game.

Start with `families.py`, which draws games. A study draws moments and no rows, in `logs.py`, and scores them in
`truth.py` and `recommendations.py`. `row_logs.py` and `roads.py` draw the rows that `sirv simulate` writes.
"""
