"""One module for each figure. Start with `style.py`; `files.py` and `render.py` turn figures into files."""
