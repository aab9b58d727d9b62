"""These modules read a log of any shape as plays. Start with `reading.py`, which picks the reader.

`plays.py` has the one form that every reader returns.
"""
