"""A study's folder, and how to tell what is stored in it from what is missing.

- A *grid* is a list of values for each axis (`regions.py`).
- A *region* is a grid whose families share their logs. It numbers those logs, and the numbers never change. A study
  gets more regions when its config changes.
- A *part* is a run of one region's logs, stored as a Parquet file for each table (`folder.py`, `tables.py`). It counts
  its rows by *output*: a selector under a scope, or a gap to recommend for.
- The *manifest* lists the regions, the config, what each label stands for, and what has failed (`manifest.py`).
- The *inventory* is the parts that are whole, measured against the config (`inventory.py`).

What is missing is then the logs that are in no part, and the outputs that a part lacks. `updating.py` and `labels.py`
fit the manifest to a changed config, and `edits.py` changes stored rows. Only `legacy.py` knows of earlier formats.
"""
