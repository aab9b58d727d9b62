"""The paper's printed numbers, and ours beside them. Start with `comparison.py`; `facts.py` says what agreeing means."""
