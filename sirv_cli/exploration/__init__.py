"""`explore`: plan, call a simulator, bound, and stop when the gap is certified (docs/explore.md).

Start with `loop.py`. `setup.py` reads the config, `rounds.py` lays out each round's calls, `calling.py` shares them out
to the workers of `calls.py`, and `folder.py` keeps what they return.
"""
