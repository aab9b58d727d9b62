"""Statistics over a study's runs, on plain arrays: the paper's `bootstrap.py`, and the tests for `violations.py` of a bound."""
