"""`solve`: the best equilibrium of a known game."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sirv_cli.answers.plays import cell_plays
from sirv_cli.answers.solution import Solution
from sirv_cli.answers.wording import payoff_readings
from sirv_cli.api.log_arguments import Table, log_format
from sirv_cli.api.reading import game_of
from sirv_cli.arrays import Floats, sum_by_index
from sirv_cli.errors import InputError, RunError
from sirv_cli.game.labels import Cells
from sirv_cli.game.order import interaction_order
from sirv_cli.log_options import takes_log_options
from sirv_cli.logs import splits
from sirv_cli.logs.nfg import MAX_BYTES, MAX_PAYOFF, Game, parse_nfg, read_nfg
from sirv_cli.logs.plays import LogFormat
from sirv_cli.logs.shapes import open_log, refuse_column_options
from sirv_cli.logs.tallied import TalliedLog, tally_log
from sirv_cli.paths import local_path
from sirv_cli.solvers.equilibrium import best_equilibrium, equilibrium_gap
from sirv_cli.tables.fields import label, tidy
from sirv_cli.tables.opening import is_path, open_table, source_name
from sirv_cli.tables.text import whole_text

GameSource = str | os.PathLike[str] | Game | ArrayLike
_NO_COLUMNS = "a game in strategic form has no columns"


@dataclass(frozen=True)
class _KnownGame:
    cells: Cells
    payoffs: Floats  # (S,)
    warnings: list[str]
    notes: list[str] = field(default_factory=list)


@takes_log_options
def solve(game: "GameSource | Table | None" = None, *, logging: "Table | None" = None, **log_options: Any) -> Solution:
    """Find the coarse correlated equilibrium of best welfare in a known game, and the game's interaction order.

    Args:
        game: A Gambit .nfg file; a role-count JSON file; an array in which `game[i, a_1, ..., a_N]` is player i's
            payoff; or a table with a row per profile, described by the log options. Repeated profiles are averaged.
        logging: Not needed. A file or mapping here declares actions, each of whose profiles the table must have.
    """
    known = _known_game(game, logging, log_options)
    space, payoffs = known.cells.space, known.payoffs
    try:
        equilibrium = best_equilibrium(space, payoffs)
    except RunError as error:
        raise RunError(f"{source_name(game, 'game')}: {error}") from None
    earned = equilibrium[space.slot_cells] * space.slot_takers * payoffs
    by_role = sum_by_index(space.slot_owners, earned)
    return Solution(
        welfare=float(by_role.sum() / sum(space.players)),
        gap=equilibrium_gap(space, payoffs, equilibrium),
        order=interaction_order(space, payoffs),
        distribution=cell_plays(known.cells, equilibrium),
        payoffs=dict(zip(known.cells.names, (by_role / space.players).tolist(), strict=True)),
        warnings=known.warnings,
        notes=known.notes,
    )


def _known_game(game: Any, logging: Any, options: dict[str, Any]) -> _KnownGame:
    table, given = log_format(game, options, bounded=False)
    is_table = hasattr(table, "keys") or hasattr(table, "__arrow_c_stream__")
    if not is_table and not is_path(table):
        refuse_column_options(given, f"game: {_NO_COLUMNS}")
        return _from_strategic_form(as_game(table))
    warnings: list[str] = []
    with open_table(table, "game", warnings, given.encoding) as stored:
        if stored.gambit_file is not None:
            refuse_column_options(given, f"{stored.source}: {_NO_COLUMNS}")
            text = whole_text(stored.gambit_file, stored.source, MAX_BYTES, warnings, given.encoding)
            return _from_strategic_form(parse_nfg(text, stored.source, tuple(warnings)))
        if stored.document is None and is_path(table) and not given.actions and _may_be_gambit(table):
            return _from_strategic_form(as_game(table))  # its reader says what is wrong with it
        tallied = tally_log(open_log(stored, given, warnings), given, splits.unsplit)
    return _from_table(tallied, given, game_of(tallied, logging, warnings), warnings)


def _may_be_gambit(path: str | os.PathLike[str]) -> bool:
    return local_path(path).suffix.lower() in (".nfg", ".efg")


def _from_strategic_form(game: Game) -> _KnownGame:
    names, labels = usable_names(game.players, "Player "), tuple(map(usable_names, game.actions))
    cells = Cells(names, (1,) * game.space.players, labels, pooled=False)
    space = cells.space
    return _KnownGame(cells, game.table[space.slot_owners, space.slot_cells], list(game.warnings))


def _from_table(log: TalliedLog, given: LogFormat, cells: Cells, warnings: list[str]) -> _KnownGame:
    rows = log.split_log(cells).train
    if len(missing := np.flatnonzero(rows.counts == 0)):
        more = f", nor {len(missing) - 1:,} more of the {len(rows.counts):,}" if len(missing) > 1 else ""
        raise InputError(
            f"{log.source}: no row has {cells.describe(int(missing[0]))}{more}, and solve needs every profile. "
            + " ".join(["sirv recommend takes a table with holes.", *log.tally.coder.doubts()])
        )
    payoffs = rows.mean
    if not (np.abs(payoffs) <= MAX_PAYOFF).all():
        raise InputError(f"{log.source}: every payoff must lie within +-{MAX_PAYOFF:g}")
    if (repeated := int((rows.counts > 1).sum())) and not given.exact:
        warnings.append(
            f"{repeated:,} of {len(rows.counts):,} profiles are repeated, and their rows were averaged. The answer is "
            "for those averages; sirv recommend allows for their noise."
        )
    return _KnownGame(cells, payoffs, warnings, list(filter(None, [log.filter_summary, *payoff_readings(log)])))


def as_game(game: GameSource) -> Game:
    if isinstance(game, Game):
        return game
    if isinstance(game, str | os.PathLike):
        return read_nfg(local_path(game))
    try:
        payoffs = np.array(game, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("game: expected an .nfg file or an array of numbers") from None
    if payoffs.ndim < 2 or len(payoffs) != payoffs.ndim - 1:
        raise InputError(f"game: expected the shape (N, actions of player 1, ..., of player N), not {payoffs.shape}")
    if not (np.abs(payoffs) <= MAX_PAYOFF).all():
        raise InputError(f"game: every payoff must be a finite number within +-{MAX_PAYOFF:g}")
    return Game(("",) * len(payoffs), tuple(tuple(map(str, range(size))) for size in payoffs.shape[1:]), payoffs)


def usable_names(names: Sequence[str], prefix: str = "") -> tuple[str, ...]:
    """The names if they tell things apart; otherwise their positions, from 1."""
    distinct = {label(name) for name in names} - {""}
    return tuple(tidy(name) if len(distinct) == len(names) else f"{prefix}{i + 1}" for i, name in enumerate(names))
