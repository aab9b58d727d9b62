"""Our additions to the paper: what a user's log or simulator proves about equilibrium play.

`logs/` tallies a log, `bounds/` gives its intervals, `deployment/` chooses what to play with the help of `solvers/`, and
`estimation/` estimates what cannot be proved. `answers/` puts the result in words, and `explore/` does it all in a loop with a
simulator. `scoring.py` judges the choices against known games, and `simulated_logs.py` makes the logs of `sirv simulate`.
"""
