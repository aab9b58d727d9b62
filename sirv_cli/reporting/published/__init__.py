"""The paper's printed numbers, and ours beside them. Start with `compare.py`; `facts.py` says what agreeing means."""
