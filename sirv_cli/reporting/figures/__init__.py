"""The report's figures.

`outcomes.py`, `certificates.py`, `congestion.py` and `sweeps.py` turn rows into the grids of `drawing.py`, which hold plain
data and the functions of `marks.py` that draw it. `layout.py` makes a matplotlib figure of those, with the text of
`lettering.py`, and `render.py` its files, in a worker if `renderer.py` has any. No matplotlib figure passes between processes.
"""
