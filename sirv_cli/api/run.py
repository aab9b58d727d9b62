"""`run`: simulation studies from their configs."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sirv_cli.arrays import Floats
from sirv_cli.paths import local_path
from sirv_cli.study.config.loading import ConfigSource, Overrides
from sirv_cli.study.config.reading import Additions
from sirv_cli.study.run import Observer, StudyRun, compare_studies, run_studies
from sirv_cli.workers.backends import Backend
from sirv_cli.workers.threads import limit_to_one_thread


class _Warner(Observer):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def advise(self, message: str) -> None:
        self.warn(message)


def read_game(path: Path, options: Mapping[str, Any]) -> Floats:
    """Read a game of the `file` family as `solve` would. Its readers are slow to import, and most studies need none."""
    from sirv_cli.api import solve

    return solve.read_game(path, options)


def score_recommendations(*arguments: Any) -> list[dict[str, Any]]:
    """Score `recommend` on a batch of logs. It brings in SciPy and Clarabel, which most studies do not need."""
    from sirv_cli.analysis import scoring

    with limit_to_one_thread():  # SciPy's threads too, which may have started just now
        return list(scoring.score_recommendations(*arguments))


ADDITIONS = Additions(read_game, score_recommendations)


def run(
    *configs: ConfigSource,
    out: str | Path = "results",
    jobs: int | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    redo: str | Sequence[str] = (),
    backend: str | None = None,
    scheduler: str | None = None,
    observer: Observer | None = None,
) -> list[StudyRun]:
    """Run simulation studies, continuing any that are partly stored.

    Args:
        configs: Each a YAML file, a shipped study's name or a mapping; docs/configs.md has the keys.
        out: The folder that holds a folder for each study.
        jobs: The number of worker processes. By default one per core, or as `joblib.parallel_config` says.
        overrides: Values for dotted keys, as in `{"games": 64, "method.tau": 0}`, or one or more "KEY=YAML" strings.
        overwrite: Replace a stored study of the same name.
        redo: Selectors or metrics whose stored values are to be computed again, as after a change to their code. The rows of
            one that the config no longer lists are removed.
        backend: "local", which is the default and goes through joblib, or "dask". "loky" is another name for "local".
        scheduler: The address of a Dask scheduler. Without one, "dask" starts a local cluster.
        observer: Hears of progress. Without one, warnings are Python warnings.

    Returns:
        What was computed, and what failed, for each study.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.
        RunError: If the work cannot be finished. What was stored is kept, and the same call continues it.

    Example:
        >>> from sirv_cli import run
        >>> study = {"name": "tiny", "families": {"kind": "polynomial", "order": 1}, "games": 2, "n": 2000}
        >>> [done.computed for done in run(study, out="first")]
        [6]
    """
    observer = observer or _Warner()
    workers = Backend.choose(backend, jobs, scheduler)
    redo = [redo] if isinstance(redo, str) else redo
    return run_studies(
        compare_studies(configs, local_path(out), overrides, overwrite, redo, observer, ADDITIONS), workers, observer
    )
