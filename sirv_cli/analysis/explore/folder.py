"""The folder that is a run's log and its whole state, with what earlier runs did (docs/explore.md#the-folder).

Each file appears whole or not at all, so a run may be killed at any moment.
"""

import itertools
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli import notices
from sirv_cli.analysis.bounds.anytime import MAX_SLOTS, interval_count
from sirv_cli.analysis.bounds.combined import JOINT_SHARE
from sirv_cli.analysis.explore import identity
from sirv_cli.analysis.explore.identity import Version
from sirv_cli.analysis.explore.rounds import Round
from sirv_cli.analysis.explore.setup import CALL, Setup
from sirv_cli.arrays import Floats, Ints
from sirv_cli.errors import InputError
from sirv_cli.game.roles import RoleSpace
from sirv_cli.lock import lock_folder
from sirv_cli.tables.writing import write_atomically, write_yaml
from sirv_cli.user_code.hashes import Hashes, find_edited

# Format 2 has one hash for each version of the simulator, and no deltas. Format 1 has no `past` at all, no settings of
# the simulator, and no actions in its round.
FORMAT = 3
STATE, ACTIONS, UNFINISHED = "_explore.json", "_actions.yaml", "_unfinished"  # a log's reader skips such names
_PART = re.compile(r"part-(\d{10})\.parquet")


@dataclass
class Past:
    """Plain data, which the folder stores."""

    versions: list[list[Any]] = field(
        default_factory=list
    )  # each version's hashes in turn, and the calls made before it
    retries: int = 0
    sizes: list[list[Any]] = field(default_factory=list)  # each game in turn: its S, and whether it has a joint bound
    largest_delta: float = 0.0
    has_every_delta: bool = True  # folders before format 3 did not record theirs

    def note_version(self, version: Version, calls: int) -> None:
        """Note the version of the simulator that makes the calls after the first so many."""
        for entry in self.versions:
            if isinstance(entry[0], str) and version.is_of_format_2(entry[0]):
                entry[0] = version.hashes
        if self.versions and not _differ(self.versions[-1][0], version.hashes):
            self.versions[-1][0] = self.versions[-1][0] | version.hashes
        elif version.hashes:
            self.versions.append([version.hashes, calls if self.versions else 0])

    def note_size(self, space: RoleSpace) -> None:
        """Note the game's size, if it is a new one."""
        size = [interval_count(space), len(space.slot_cells) <= MAX_SLOTS]
        if size not in self.sizes:
            self.sizes.append(size)

    @property
    def calls_of_earlier_versions(self) -> int:
        """How many calls were made by versions other than the present one."""
        spans = itertools.pairwise(self.versions)
        return sum(end - start for (hashes, start), (_, end) in spans if _differ(hashes, self.versions[-1][0]))

    @property
    def delta_factor(self) -> float:
        """F: the probability that any answer so far is wrong is at most F times delta (docs/guarantees.md, section 16)."""
        steps = itertools.pairwise(self.sizes)
        return 1 + sum(1 - old / new + (JOINT_SHARE if had > has else 0) for (old, had), (new, has) in steps)


def _differ(first: Hashes | str, other: Hashes | str) -> bool:
    """Return whether two versions are known to differ. One of format 2 is a single hash."""
    return first != other if isinstance(first, str) or isinstance(other, str) else bool(find_edited(first, other))


class LogFolder:
    """A run's folder holds its log and all that is needed to continue it."""

    def __init__(self, path: Path, setup: Setup, seed: int) -> None:
        self.path, self.setup, self.seed = path, setup, seed
        self.calls = 0  # in the parts
        self.round: Round | None = None  # the latest that was planned
        self.certificates: dict[int, float] = {}  # by the number of calls
        self.past = Past()
        self.calls_at_start = 0  # with those of an unfinished round
        self._identity = {**setup.describe(), "seed": seed}

    @property
    def parts(self) -> list[Path]:
        return sorted(path for path in self.path.iterdir() if _PART.fullmatch(path.name))

    @property
    def last_part_is_cut(self) -> bool:
        return self.round is not None and self.round.start < self.calls < self.round.stop

    @property
    def _unfinished(self) -> list[Path]:
        return sorted((self.path / UNFINISHED).glob("*.parquet"))

    @contextmanager
    def open(self, delta: float) -> Iterator[None]:
        """Hold the folder for a run at this `delta`, and take up the run that it has, if any."""
        is_free = self.path.is_dir() and all(path.name[0] == "." for path in self.path.iterdir())
        if self.path.exists() and not is_free and not (self.path / STATE).exists():
            raise InputError(f"{self.path}: not a folder that sirv explore made; give --log a new or empty folder")
        with lock_folder(self.path, "log"):
            for scratch in self.path.rglob(".*.writing"):
                scratch.unlink()
            if self.parts or self._unfinished:
                self._take_up()
            else:
                self.past.retries = self._failures_before_any_call()
            self.past.note_size(self.setup.space)
            self.past.largest_delta = max(self.past.largest_delta, delta)
            self._save_state()
            uniform = {
                role: dict.fromkeys(map(str, labels), 1 / len(labels)) for role, labels in self.setup.actions.items()
            }
            write_yaml(self.path / ACTIONS, uniform)
            yield

    def _take_up(self) -> None:
        try:
            state = json.loads((self.path / STATE).read_bytes())
            if state["format"] > FORMAT:
                raise InputError(f"{self.path}: written by a later version of sirv; upgrade to continue it")
            self._refuse_another_config(state["config"])
            before = self.setup.with_only(dict(state["config"]["actions"]))
            self.past = Past(**({"has_every_delta": False} | state.get("past", {})))
            self.past.note_size(before.space)
            # A round is finished as it was begun, among the actions that there were then.
            planned_for = before.with_only(dict(state["round"].get("actions", state["config"]["actions"])))
            counts = np.zeros(planned_for.space.cells, dtype=np.int64)
            counts[state["round"]["cells"]] = state["round"]["calls"]
            self.round = Round(planned_for, self.seed, state["round"]["start"], counts)
            self.certificates = {int(calls): float(value) for calls, value in state["certificates"]}
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self.path / STATE}: damaged, so the run cannot be continued") from None
        for part in self.parts:
            if part != self._part(self.calls):
                break
            try:
                self.calls += pq.read_metadata(part).num_rows
            except (pa.ArrowException, OSError):
                raise InputError(f"{part}: damaged; restore it, or give --log a new folder") from None
        if not self.round.start <= self.calls <= self.round.stop:
            raise InputError(f"{self._part(self.calls)}: missing; restore it, or give --log a new folder")
        self._discard_unfinished()

        unfinished = self.read_saved_payoffs()[self.calls - self.round.start :, 0]
        self.calls_at_start = self.calls + int(np.count_nonzero(~np.isnan(unfinished)))

    def _failures_before_any_call(self) -> int:
        """Return the failures of earlier runs of this config that saved no call. Their calls are about to be made again."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            state = json.loads((self.path / STATE).read_bytes())
            if not identity.describe_difference(state["config"], self._identity):
                return int(state["past"]["retries"])
        return 0

    def _refuse_another_config(self, stored: dict[str, Any]) -> None:
        if difference := identity.describe_difference(stored, self._identity):
            raise InputError(f"{self.path}: holds the calls of another config, {difference}; give --log a new folder")
        if "settings" not in stored and self._identity["settings"]:
            notices.warn(
                f"{self.path} is from a release that did not record the simulator's arguments, so it cannot be told "
                "whether they are the same. If they are not, use a new folder."
            )

    def count_retry(self) -> None:
        """Record that a call has failed, and so is to be made again: by this run, or by the next."""
        self.past.retries += 1
        self._save_state()

    def note_version(self, version: identity.Version) -> None:
        """Record the version of the simulator that makes this run's calls."""
        self.past.note_version(version, self.calls_at_start)
        self._save_state()

    def record(self, certificate: float) -> None:
        self.certificates[self.calls] = certificate
        self._save_state()

    def begin(self, counts: Ints) -> None:
        """Begin a round. The plan is stored, so that the round is finished as it was begun, whatever is asked by then."""
        self.round = Round(self.setup, self.seed, self.calls, counts)
        self._save_state()

    def _save_state(self) -> None:
        state = {"format": FORMAT, "config": self._identity, "certificates": list(self.certificates.items())}
        state["past"] = asdict(self.past)
        if self.round:
            cells = np.flatnonzero(self.round.counts)
            state["round"] = {
                "start": self.round.start,
                "actions": self.round.setup.labels,
                "cells": cells.tolist(),
                "calls": self.round.counts[cells].tolist(),
            }
        with _write_durably(self.path / STATE) as file:
            file.write(json.dumps(state).encode())

    def read_saved_payoffs(self) -> Floats:
        """Return the saved payoffs as (the round's calls, seats), with NaN for the calls that are still to make."""
        assert self.round is not None
        start, columns = self.round.start, self.setup.payoff_columns
        payoffs = np.full((self.round.stop - start, len(columns)), np.nan)
        for path in filter(Path.exists, [self._part(start), *self._unfinished]):
            table = pq.ParquetFile(path).read([CALL, *columns], use_threads=False)
            payoffs[table[CALL].to_numpy() - start] = np.column_stack([table[name] for name in columns])
        return payoffs

    def keep(self, numbers: list[int], payoffs: Floats) -> None:
        """Save calls of a round that is not whole yet. No bound sees them, since quick games may differ from slow."""
        assert self.round is not None
        with write_atomically(self.path / UNFINISHED / f"{numbers[0]:010d}-{numbers[-1]:010d}.parquet") as scratch:
            pq.write_table(self.round.table(numbers, payoffs), scratch)

    def publish(self, payoffs: Floats) -> None:
        """Make the round's first calls a part of the log: all of them, unless the budget ends sooner."""
        assert self.round is not None
        start = self.round.start
        with _write_durably(self._part(start)) as file:
            pq.write_table(self.round.table(range(start, start + len(payoffs)), payoffs), file)
        self.calls = start + len(payoffs)
        self._discard_unfinished()

    def _discard_unfinished(self) -> None:
        """Remove the saved calls that are in a part by now; and any that a power cut has spoilt, which are then made again."""
        for path in self._unfinished:
            if int(path.stem.rpartition("-")[2]) < self.calls or not _is_whole(path):
                path.unlink()
        with suppress(OSError):  # if it is not empty
            (self.path / UNFINISHED).rmdir()

    def _part(self, start: int) -> Path:
        return self.path / f"part-{start:010d}.parquet"


def _is_whole(path: Path) -> bool:
    try:
        pq.ParquetFile(path).read()
    except (pa.ArrowException, OSError):
        return False
    return True


@contextmanager
def _write_durably(path: Path) -> Iterator[Any]:
    with write_atomically(path) as scratch, scratch.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
