"""These modules read and write deployments and logging distributions. Start with `reading.py`."""
