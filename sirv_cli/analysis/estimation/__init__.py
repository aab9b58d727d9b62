"""What a log suggests when it proves too little: ratings, and a point estimate of what to play. Nothing here is a bound.

Start with `plausible_games.py`, which draws games from a model of the log. `posterior.py` reads the estimates off those
draws, and `elo.py` has the Bradley-Terry fit. docs/recommend.md describes the model. D is the axis of the draws.
"""
