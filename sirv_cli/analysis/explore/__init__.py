"""`explore`: plan, call a simulator, bound, and stop when the gap is certified (docs/explore.md).

Start with `loop.py`. `setup.py` reads the config, `rounds.py` lays out each round's calls, and `caller.py` shares them
out to workers, which run `simulator_calls.py`. `folder.py` keeps what they return. It knows its simulator by
`identity.py`. `answer.py` adds to the result what only the run knows.
"""
