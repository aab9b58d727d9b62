"""The report's figures.

`outcomes.py`, `certificates.py` and `congestion.py` turn rows into a `Drawing`, which holds plain data and the functions
of `marks.py` that draw it. `layout.py` makes a matplotlib figure of that, and `render.py` its files, in a worker if
`renderer.py` has any. No matplotlib figure ever passes between processes.
"""
