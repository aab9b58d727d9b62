"""A path that a user gives is always a local path."""

import os
from pathlib import Path


def local_path(path: str | os.PathLike[str]) -> Path:
    """The path with `~` expanded, which shells leave undone in `--out=~/results`.

    Open it with Python and give pyarrow the open file: given a name such as `run-10:30`, pyarrow reads it as a URI.
    """
    return Path(os.path.expanduser(path))
