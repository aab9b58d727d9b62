"""What a log suggests when it proves too little: ratings, and a point estimate of what to play. Nothing here is a bound.

Start with `plausible_games.py`, which draws games from `model.py` with the sampler in `gibbs.py`. `posterior.py` reads the
estimates off those draws, and `elo.py` has the Bradley-Terry fit. D is the axis of the draws.
"""
