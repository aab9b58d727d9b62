"""Studies: from a config to stored rows. Start with `run.py`, which takes these four steps in turn.

1. Read the config: `config.py`, by the `schema.py`. `user_code.py` names a user's code, `parameters.py` reads its
   values, and `checked.py` runs it.
2. Compare it with the store: `compare.py`. `inventory.py` says what is stored, `manifest.py` and `blocks.py` where each row
   belongs, `labels.py` what it is called, and `provenance.py` whether the code still gives those rows.
3. Compute what is missing: `compute.py` has `evaluate.py` simulate, select and score each task of the `grid.py`.
4. Store it: `store.py` writes the `rows.py` as parts, which `amending.py` can change.

`results.py` reads a study back.
"""
