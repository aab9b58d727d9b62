"""The report's chapters. Start with `study.py`, which makes the chapter of one study from the others' tables."""
