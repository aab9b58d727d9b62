"""Where tasks run: local processes, or a Dask cluster. It knows nothing of games.

Start with `backends.py`. `pool.py` is the one local pool, whose processes run `serve.py` and are ended by `watchdog.py`
if their driver is killed. `cluster.py` uses Dask, on which `relay.py` gives a user's code a pool of its own.
"""
