"""From bytes to batches of typed columns, and back. Only `nfg.py`, the reader of Gambit's files, knows of games.

Start with `opening.py`, which tells a file's kind from its first bytes and picks a reader. Every reader hands its
columns to `batches.py`, which applies `--where` before any number is parsed. `fields.py` and `columns.py` say what
a value means. `writing.py` writes files, and `markup.py` sets tables for people to read.
"""
