"""The figures of a study. Start with `style.py`; `renderer.py` and `render.py` turn figures into files."""
