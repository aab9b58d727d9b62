"""This package turns a table's columns into one tally of the plays, in three folders.

`shapes/` reads a log of any shape as plays, and `tally/` counts those and gives their moments. `distributions/` reads and
writes deployments and logging distributions. The two modules here number actions and rows for all three.
"""
