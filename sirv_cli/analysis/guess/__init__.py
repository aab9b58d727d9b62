"""What a log suggests when it proves too little: ratings, and a best guess at what to play. Nothing here is a bound.

Start with `plausible_games.py`, which draws games from the model that `low_rank.py` sets up. `least_gap.py` chooses the
guess from those draws, `summaries.py` reads the estimates off them, and `elo.py` has the Bradley-Terry fit.
docs/guess.md describes the model. D is the axis of the draws.
"""
