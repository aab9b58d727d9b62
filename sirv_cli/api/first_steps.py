"""What `certify`, `recommend` and `solve` do first: read a log, and settle which game it is of."""

from collections.abc import Sequence
from typing import Any

from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.distribution import Distribution, keyword
from sirv_cli.analysis.logs.distribution_files import read_distribution
from sirv_cli.analysis.logs.shapes.reading import read_plays
from sirv_cli.analysis.logs.tally import splits
from sirv_cli.analysis.logs.tally.tallied_log import TalliedLog, tally_log, warn_of_lone_labels
from sirv_cli.game.labels import LabelledGame
from sirv_cli.tables.opening import open_table


def read_tallied(table: Any, options: LogOptions, split_seed: int | None) -> TalliedLog:
    """Open a log and tally its plays. `split_seed` is None if no bound will need held-out rows."""
    with open_table(table, "log", options.encoding) as stored:
        split = splits.UNSPLIT if split_seed is None else splits.into_piles(split_seed)
        return tally_log(read_plays(stored, options), options, split)


def distribution_for(log: TalliedLog, declared: Any, name: str) -> Distribution:
    """Return a distribution over the log's players, with its labels spelled as the log spells them."""
    found = read_distribution(declared, name, log.plays.roles, log.plays.pooled, log.options.encoding, log.labels[0][0])
    return found.match_spelling(log.labels)


def game_of(log: TalliedLog, logging: Any, also: Sequence[Distribution] = ()) -> LabelledGame:
    """Return the game whose actions are those of the log, of a declared logging distribution, and of `also`."""
    declared = [] if logging is None or keyword(logging) else [distribution_for(log, logging, "logging")]
    game = log.game(*(distribution.labels for distribution in [*declared, *also]))
    if not declared and not log.plays.declared:
        warn_of_lone_labels(game)
    return game
