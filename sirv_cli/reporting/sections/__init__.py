"""The report's chapters. Start with `chapter.py`, which makes the chapter of one study from the others' tables."""
