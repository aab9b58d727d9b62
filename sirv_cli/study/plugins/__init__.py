"""A *plug-in* is a user's code that replaces or adds to a step of a study.

`kinds.py` is the table of the kinds of plug-in. `entries.py` finds the code that a config names, with the values that
`parameters.py` reads. `running.py` calls it on read-only inputs, and `checks.py` checks all that it returns.
"""
