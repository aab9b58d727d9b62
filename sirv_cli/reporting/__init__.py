"""Tables, figures and a page, from stored studies alone.

Start with `build.py`, which has `studies.py` load each study into panels, and gathers the chapters of `sections/`.
`summary.py` picks what comes first. `published/` sets the paper's numbers beside ours, `figures/` draws, and `write.py`
writes the files.
"""
