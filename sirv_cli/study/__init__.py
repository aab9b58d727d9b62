"""Studies: from a config to stored rows. Data goes one way, and `run.py` takes the steps in turn.

1. `config/` reads the config, and `plugins/` the user's code that it names.
2. `trial.py` tries that code. `compare.py` sets the config beside what the `store/` holds, and `provenance.py` checks that
   the code still gives those rows.
3. `grid.py` cuts the missing work into tasks. In a worker, `compute.py` gives each to `evaluate.py`, which is the
   experiment. It takes logs from `drawing.py`, and scores the decisions into the columns of `outcomes.py`.
4. `writer.py` puts them in the `store/`, and `results.py` reads a study back.
"""
