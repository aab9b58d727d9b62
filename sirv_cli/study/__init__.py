"""Studies: a config becomes a grid, the grid becomes tasks, and each task becomes a stored part.

Start with `runner.py`. `schema.py` and `grid.py` say what there is to do, `evaluate.py` does it, and
 `store.py` keeps the results, which `results.py` reads back.
"""
