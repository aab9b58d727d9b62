"""`status`: how far each stored study has come."""

from dataclasses import dataclass, field
from pathlib import Path

from sirv_cli.lock import is_held
from sirv_cli.paths import local_path
from sirv_cli.study.results import find_studies


@dataclass(frozen=True)
class StudyStatus:
    """One stored study's progress.

    Attributes:
        name: The study's name.
        folder: Where it is.
        configurations: How many its config asks for.
        done: How many have all their rows.
        left: How many do not.
        running: Whether a run holds the study now.
        problems: Parts that are damaged, or are not the study's.
        failures: For each piece of code that has failed, on how many logs and why. Those logs are among the `left`.
    """

    name: str
    folder: str
    configurations: int
    done: int
    left: int
    running: bool
    problems: list[str] = field(repr=False)
    failures: list[str] = field(default_factory=list)


def status(results: str | Path = "results") -> list[StudyStatus]:
    """List each stored study with what is done and what is left. It needs no config, and none of the user's code.

    Args:
        results: The `out` folder of `run`, or one study's folder.

    Returns:
        One entry for each study.

    Raises:
        InputError: If the folder holds no study.

    Example:
        >>> from sirv_cli import run, status
        >>> study = {"name": "tiny", "families": {"kind": "polynomial", "order": 1}, "games": 2, "n": 2000}
        >>> _ = run(study, out="second")
        >>> [(stored.name, stored.left) for stored in status("second")]
        [('tiny', 0)]
    """
    return [
        StudyStatus(
            name=study.name,
            folder=str(study.folder),
            configurations=study.configurations,
            done=study.done,
            left=study.configurations - study.done,
            running=is_held(study.folder),
            problems=study.faults,
            failures=study.failures,
        )
        for study in find_studies(local_path(results))
    ]
