"""From a table's columns to one tally of the plays.

`shapes/` reads a log of any shape as plays, and `tally/` counts those and gives their moments. `distribution_files.py` reads
and writes a `distribution.py`: a deployment, or how a log's actions were chosen.
"""
