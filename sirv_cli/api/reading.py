"""What `certify`, `recommend` and `solve` do first: read a log, and settle which game it is of."""

from collections.abc import Sequence
from typing import Any

from sirv_cli.game.labels import Cells
from sirv_cli.logs import splits
from sirv_cli.logs.distributions import Declared, read_distribution
from sirv_cli.logs.plays import LogFormat
from sirv_cli.logs.policy import keyword
from sirv_cli.logs.shapes import open_log
from sirv_cli.logs.tallied import TalliedLog, lone_labels, tally_log
from sirv_cli.tables.opening import open_table


def read_tallied(table: Any, given: LogFormat, seed: int, warnings: list[str]) -> TalliedLog:
    with open_table(table, "log", warnings, given.encoding) as stored:
        return tally_log(
            open_log(stored, given, warnings), given, splits.unsplit if given.exact else splits.by_pairs(seed)
        )


def game_of(log: TalliedLog, logging: Any, warnings: list[str], also: Sequence[Declared] = ()) -> Cells:
    """The game whose actions are those of the log, of a declared logging distribution, and of `also`."""
    declared = [] if logging is None or keyword(logging) else [read_distribution(logging, "logging", log, warnings)]
    cells = log.cells(*(one.labels for one in [*declared, *also]))
    if not declared and not log.declares_actions:
        warnings += lone_labels(cells)
    return cells
