"""From bytes to batches of typed columns. Nothing here knows about games.

Start with `opening.py`, which tells a file's kind from its first bytes and picks a reader. Every reader hands its
columns to `batches.py`, which applies `filters.py` before any number is parsed. `fields.py` and `columns.py` say what
a value means, and `writing.py` writes files.
"""
