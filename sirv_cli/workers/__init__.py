"""Where tasks run. Nothing here knows of games.

Start with `backends.py`, which chooses. A study's tasks go through joblib (`local.py`) or to Dask (`cluster.py`).
A simulator's calls go to the processes of `pool.py`, which on Dask are reached through `relay.py`.
"""
