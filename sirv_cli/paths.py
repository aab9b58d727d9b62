"""A path that a user gives is always a local path, or the name of a shipped config."""

import difflib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sirv_cli import notices
from sirv_cli.errors import InputError, suggest

RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6)


def local_path(path: str | os.PathLike[str]) -> Path:
    """Return the path with `~` expanded, which shells leave undone in `--out=~/results`.

    Open it with Python and give pyarrow the open file: given a name such as `run-10:30`, pyarrow reads it as a URI.
    """
    return Path(os.path.expanduser(path))


def replace_file(source: Path, target: Path) -> Path:
    """Rename a file over another. Windows refuses while a reader has either open, so try again for a moment."""
    for pause in RETRY_SECONDS:
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(pause)
    return source.replace(target)


def shipped_configs(patterns: Iterable[str]) -> dict[str, Path]:
    """Return the shipped files that match, by name. A wheel has them in the package, and a checkout beside it."""
    package = Path(__file__).parent
    root = package if (package / "configs").is_dir() else package.parent
    return {path.stem: path for pattern in patterns for path in sorted(root.glob(pattern))}


def find_config(source: str | os.PathLike[str], kind: str, patterns: Iterable[str]) -> Path:
    """Return the user's file; or if there is none, the shipped config of that name."""
    path, shipped = local_path(source), shipped_configs(patterns)
    if not path.is_file() and str(source).casefold() in shipped:
        chosen = shipped[str(source).casefold()]
        for own in (Path(f"{source}{suffix}") for suffix in (".yaml", ".yml")):
            if own.is_file() and not own.samefile(chosen):
                notices.note(
                    f"{source} is the shipped {kind}, {chosen}, and not your {own}. To run yours, name it as {own}"
                )
        return chosen
    if not path.exists() and path.parent == Path("configs") and not path.parent.exists() and path.stem in shipped:
        notices.note(f"there is no folder configs here, so {source} is taken to be the shipped {kind}")
        return shipped[path.stem]
    if not path.exists():
        hint = suggest_nearby(path, path.parent.glob("*.y*ml"))
        choices = f"Shipped: {', '.join(shipped)}." if hint else suggest(path.stem, shipped)
        raise InputError(f"{source}: no such file or shipped {kind}.{hint} {choices}")
    return path


def suggest_nearby(path: Path, neighbours: Iterable[Path]) -> str:
    """Return a question that names the neighbour most like a path, if any is like it."""
    by_stem = {other.stem: other for other in sorted(neighbours) if other != path}
    nearest = difflib.get_close_matches(path.stem, by_stem, n=1, cutoff=0.5)
    return f" Did you mean {by_stem[nearest[0]]}?" if nearest else ""
