"""A user's code, be it a selector or a simulator.

`imports.py` imports it, and `libraries.py` tells its files from those of installed packages. Its version is a set of
hashes (`hashes.py`): of its modules, of the data files that it reads (`data_files.py`), and of any function that was
given in Python (`functions.py`).
"""
