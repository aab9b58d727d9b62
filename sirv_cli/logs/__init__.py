"""From a table's columns to one tally of the plays; and the other files that describe a game.

Start with `shapes.py`, which turns a log of any shape into `plays.py`'s one form. `tally.py` counts those, and
`tallied.py` gives their moments. `seat_log.py` adds what `select` needs. `distribution_files.py` reads deployments and
logging distributions, and `nfg.py` Gambit's games.
"""
