"""The files that the commands write, and the command that follows a plan."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sirv_cli.analysis.answers.certification import Rating
from sirv_cli.analysis.answers.standings import leaderboard_text
from sirv_cli.analysis.log_options import GRID_OPTIONS, LogOptions, flag_of
from sirv_cli.analysis.logs.distribution import PROBABILITY
from sirv_cli.analysis.logs.distribution_files import ROWS, write_joint
from sirv_cli.analysis.shell import command_line
from sirv_cli.arrays import Floats, Ints, largest_first
from sirv_cli.errors import InputError
from sirv_cli.game.labels import LabelledGame
from sirv_cli.paths import local_path
from sirv_cli.tables.opening import STANDARD_INPUT, is_path
from sirv_cli.tables.writing import write_text, write_yaml
from sirv_cli.values import join_with_commas

File = str | os.PathLike[str] | None
_YAML = (".yaml", ".yml")


@dataclass(frozen=True)
class Files:
    """These are the files that a command was asked to write, once their paths are checked."""

    out: Path | None
    plan: Path | None
    html: Path | None
    ratings: Path | None

    @classmethod
    def check_paths(
        cls, out: Any, plan: Any, html: Any, independent: bool, inputs: Sequence[Any], ratings: Any = None
    ) -> "Files":
        """Refuse before any work a file that cannot be written, or that would replace an input."""
        files = cls(*(None if path is None else local_path(path) for path in (out, plan, html, ratings)))
        taken = [local_path(path).resolve() for path in inputs if is_path(path)]
        existing = [path.stat() for path in taken if path.exists()]
        if any(is_path(path) and os.fspath(path) == STANDARD_INPUT for path in inputs):
            with suppress(OSError):  # standard input may be no file at all
                existing.append(os.fstat(sys.stdin.fileno()))
        kinds = (".csv", *_YAML), (".csv",), (".html", ".htm"), (".csv", ".md", ".tex")
        for path, suffixes in zip((files.out, files.plan, files.html, files.ratings), kinds, strict=True):
            if path is None:
                continue
            if path.suffix.lower() not in suffixes or path.is_dir():
                usual = (suffix for suffix in suffixes if suffix not in (".yml", ".htm"))
                raise InputError(f"{path}: expected a file whose name ends in {' or '.join(usual)}")
            is_taken = path.exists() and any(os.path.samestat(path.stat(), status) for status in existing)
            if is_taken or path.resolve() in taken:
                raise InputError(f"{path}: this command already reads or writes that file; choose another name")
            taken.append(path.resolve())
        if files.out and files.out.suffix.lower() in _YAML and not independent:
            raise InputError(f"{files.out}: YAML holds independent play; add --independent, or write a .csv file")
        return files

    def write_deployment(self, game: LabelledGame, deployment: Floats, strategies: Any, encoding: str | None) -> None:
        if self.out and self.out.suffix.lower() in _YAML:
            write_yaml(self.out, strategies)
        elif self.out:
            write_joint(self.out, game, deployment, PROBABILITY, marked=encoding is not None)

    def write_plan(self, game: LabelledGame, planned: Ints | None, encoding: str | None) -> None:
        if self.plan:
            write_joint(self.plan, game, planned, ROWS, marked=encoding is not None)

    def write_ratings(self, ratings: Sequence[Rating] | None, warnings: Sequence[str], encoding: str | None) -> None:
        if self.ratings and ratings:
            suffix = self.ratings.suffix.lower()
            mark = "\ufeff" if encoding is not None and suffix == ".csv" else ""  # as the other CSV files have
            write_text(self.ratings, mark + leaderboard_text(ratings, suffix, warnings))

    def write_page(self, render: Callable[[], str]) -> None:
        if self.html:
            write_text(self.html, render())


def list_planned_profiles(game: LabelledGame, planned: Ints) -> list[dict[str, Any]]:
    """Return the cells that a plan (C,) gives rows to, largest first, in the user's labels."""
    order = largest_first(planned)
    key, cells = ("counts", game.counts(order)) if game.pooled else ("actions", game.profiles(order))
    return [{key: cell, "rows": rows} for cell, rows in zip(cells, planned[order].tolist(), strict=True)]


def next_command(log: Any, options: LogOptions, asked: Mapping[str, Any]) -> str:
    """Return the same command with --adaptive, because the planned rows depend on this log's payoffs."""
    words: list[object] = ["sirv", "recommend", os.fspath(log) if is_path(log) else "LOG"]
    for name, value in {**options.in_use, **asked}.items():
        flag = flag_of(name)
        if value is None or value is False:
            continue
        if name == "where":
            words += [
                word for column, matches in value.items() for match in matches for word in (flag, f"{column}={match}")
            ]
        elif name == "payoff_range":
            words += [flag, *(f"{end:.15g}" for end in value)]
        elif value is True:
            words.append(flag)
        elif name == "logging" or (name in GRID_OPTIONS and not isinstance(value, int | float | list | tuple)):
            words += [flag, value if is_path(value) else "FILE"]
        else:
            words += [flag, join_with_commas(value) if isinstance(value, list | tuple | range) else value]
    return command_line([*words, "--adaptive"])
