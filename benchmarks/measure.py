"""Timing in this process, and the peak memory of a command's processes."""

import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import psutil

from sirv_cli.workers.environment import set_environment

RELEASE = "1cdc72f"  # the commit of the last release
OUT = object()  # among the arguments of `beside_release`, it stands for an empty folder
Line = tuple[str, float, str, float | None]  # what, measured, "<=" or ">=", target


def interleaved(work: Mapping[str, Callable[[], object]], rounds: int) -> list[dict[str, float]]:
    """Each round's processor seconds for every piece of work. Taking turns cancels a machine's changing speed."""

    def timed(function: Callable[[], object]) -> float:
        start = time.process_time()
        function()
        return time.process_time() - start

    return [{name: timed(function) for name, function in work.items()} for _ in range(rounds + 1)][1:]


def median(rounds: list[dict[str, float]], top: str, bottom: str | None = None) -> float:
    return statistics.median(seconds[top] / (seconds[bottom] if bottom else 1) for seconds in rounds)


@dataclass(frozen=True)
class Peaks:
    driver_mib: float
    largest_mib: float
    seconds: float


@contextlib.contextmanager
def release(folder: Path) -> Iterator[None]:
    """Let the commands of the block run the package as it was at the last release, on today's libraries."""
    if not (folder / RELEASE).exists():
        archive = subprocess.run(["git", "archive", "--format=zip", RELEASE], capture_output=True, check=True).stdout
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / RELEASE)
    with set_environment({"PYTHONPATH": str(folder / RELEASE)}), contextlib.chdir(folder / RELEASE):
        yield


def beside_release(folder: Path, rounds: int, *arguments: object) -> float:
    """Return a command's time on the clock over that of the last release: the median of rounds that take turns."""
    ratios = []
    for _ in range(rounds):
        with release(folder), tempfile.TemporaryDirectory() as out:
            before = sirv(*(out if word is OUT else word for word in arguments)).seconds
        with tempfile.TemporaryDirectory() as out:
            ratios.append(sirv(*(out if word is OUT else word for word in arguments)).seconds / before)
    return statistics.median(ratios)


def sirv(*arguments: object) -> Peaks:
    """Run the command, and sample the resident memory of it and its workers every 10 ms."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "sirv_cli", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    driver = largest = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            driver = max(driver, process.memory_info().rss)
            largest = max(largest, driver, *(child.memory_info().rss for child in process.children(recursive=True)))
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {process.returncode}")
    return Peaks(driver / 2**20, largest / 2**20, time.perf_counter() - start)
