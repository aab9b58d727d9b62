"""Timing in this process, and the peak memory of a command's processes."""

import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import psutil

Line = tuple[str, float, str, float | None]  # what, measured, "<=" or ">=", target


def interleaved(work: Mapping[str, Callable[[], object]], rounds: int) -> list[dict[str, float]]:
    """Each round's processor seconds for every piece of work. Taking turns cancels a machine's changing speed."""

    def timed(function: Callable[[], object]) -> float:
        start = time.process_time()
        function()
        return time.process_time() - start

    return [{name: timed(function) for name, function in work.items()} for _ in range(rounds + 1)][1:]


def median(rounds: list[dict[str, float]], top: str, bottom: str | None = None) -> float:
    return statistics.median(one[top] / (one[bottom] if bottom else 1) for one in rounds)


@dataclass(frozen=True)
class Peaks:
    driver_mib: float
    largest_mib: float
    seconds: float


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
