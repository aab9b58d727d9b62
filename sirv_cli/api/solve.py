"""`solve`: the best equilibrium of a known game."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sirv_cli import notices
from sirv_cli.answers.plays import listed_plays
from sirv_cli.answers.solution import Solution
from sirv_cli.answers.wording import payoff_readings
from sirv_cli.api.log_arguments import TableSource, checked_options
from sirv_cli.api.reading import game_of
from sirv_cli.arrays import Floats, sum_by_index, without_dust
from sirv_cli.errors import InputError, RunError
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.order import interaction_order
from sirv_cli.log_options import takes_log_options
from sirv_cli.logs import nfg, splits
from sirv_cli.logs.nfg import MAX_PAYOFF, StrategicForm, gambit_text, parse_nfg, read_nfg
from sirv_cli.logs.shapes import read_plays, refuse_column_options
from sirv_cli.logs.tallied import TalliedLog, tally_log
from sirv_cli.paths import local_path
from sirv_cli.solvers.equilibrium import best_equilibrium, equilibrium_gains
from sirv_cli.tables.fields import label, tidy
from sirv_cli.tables.opening import is_path, open_table, source_name

GameSource = str | os.PathLike[str] | StrategicForm | ArrayLike
_NO_COLUMNS = "a game in strategic form has no columns"


class _KnownGame(NamedTuple):
    game: LabelledGame
    payoffs: Floats  # (S,)


@takes_log_options
def solve(
    game: "GameSource | TableSource | None" = None, *, logging: "TableSource | None" = None, **log_options: Any
) -> Solution:
    """Find the coarse correlated equilibrium of best welfare in a known game, and the game's interaction order.

    Args:
        game: A Gambit .nfg file; a role-count JSON file; an array in which `game[i, a_1, ..., a_N]` is player i's
            payoff; or a table with a row per profile, described by the log options. Repeated profiles are averaged.
        logging: Not needed. A file or mapping here declares actions, each of whose profiles the table must have.
    """
    with notices.collecting() as heard:
        labelled, payoffs = _known_game(game, logging, log_options)
    space = labelled.space
    try:
        equilibrium = best_equilibrium(space, payoffs)
    except RunError as error:
        raise RunError(f"{source_name(game, 'game')}: {error}") from None
    earned = equilibrium[space.slot_cells] * space.slot_takers * payoffs
    by_role = without_dust(sum_by_index(space.slot_owners, earned), sum_by_index(space.slot_owners, np.abs(earned)))
    return Solution(
        welfare=float(without_dust(by_role.sum(), np.abs(by_role).sum()) / sum(space.players)),
        gap=max(0.0, float(equilibrium_gains(space, payoffs, equilibrium).max())),
        order=interaction_order(space, payoffs),
        distribution=listed_plays(labelled, equilibrium),
        payoffs=dict(zip(labelled.names, (by_role / space.players).tolist(), strict=True)),
        warnings=heard.warnings,
        notes=heard.notes,
    )


def _known_game(game: Any, logging: Any, log_options: dict[str, Any]) -> _KnownGame:
    table, options = checked_options(game, log_options, bounded=False)
    if options.cluster:
        raise InputError("solve takes the payoffs as known, so it cannot allow for --cluster; use sirv recommend")
    is_table = hasattr(table, "keys") or hasattr(table, "__arrow_c_stream__")
    if not is_table and not is_path(table):
        refuse_column_options(options, f"game: {_NO_COLUMNS}")
        return _from_strategic_form(as_game(table))
    with open_table(table, "game", options.encoding) as stored:
        if text := gambit_text(stored):
            refuse_column_options(options, f"{stored.source}: {_NO_COLUMNS}")
            return _from_strategic_form(parse_nfg(text.whole(nfg.MAX_BYTES), stored.source))
        if stored.json_object is None and is_path(table) and not options.actions and _may_be_gambit(table):
            return _from_strategic_form(as_game(table))  # its reader says what is wrong with it
        tallied = tally_log(read_plays(stored, options), options, splits.UNSPLIT, highest_power=1)
    return _from_table(tallied, game_of(tallied, logging))


def _may_be_gambit(path: str | os.PathLike[str]) -> bool:
    return local_path(path).suffix.lower() in (".nfg", ".efg")


def _from_strategic_form(form: StrategicForm) -> _KnownGame:
    game = LabelledGame.of_seats(usable_names(form.players, "Player "), list(map(usable_names, form.actions)))
    return _KnownGame(game, game.space.by_slot(form.table))


def _from_table(log: TalliedLog, game: LabelledGame) -> _KnownGame:
    rows = log.split_log(game).train
    if len(missing := np.flatnonzero(rows.counts == 0)):
        more = f", nor {len(missing) - 1:,} more of the {len(rows.counts):,}" if len(missing) > 1 else ""
        raise InputError(
            f"{log.source}: no row has {game.describe(int(missing[0]))}{more}, and solve needs every profile. "
            + " ".join(["sirv recommend takes a table with holes.", *log.tally.coder.doubts()])
        )
    payoffs = rows.mean
    if not (np.abs(payoffs) <= MAX_PAYOFF).all():
        raise InputError(f"{log.source}: every payoff must lie within +-{MAX_PAYOFF:g}")
    if (repeated := int((rows.counts > 1).sum())) and not log.options.exact:
        notices.warn(
            f"{repeated:,} of {len(rows.counts):,} profiles are repeated, and their rows were averaged. The answer is "
            "for those averages; sirv recommend allows for their noise."
        )
    for reading in payoff_readings(log):
        notices.note(reading)
    return _KnownGame(game, payoffs)


def as_game(game: GameSource) -> StrategicForm:
    if isinstance(game, StrategicForm):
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
    return StrategicForm(
        ("",) * len(payoffs), tuple(tuple(map(str, range(size))) for size in payoffs.shape[1:]), payoffs
    )


def usable_names(names: Sequence[str], prefix: str = "") -> tuple[str, ...]:
    """The names if they tell things apart; otherwise their positions, from 1."""
    distinct = {label(name) for name in names} - {""}
    return tuple(tidy(name) if len(distinct) == len(names) else f"{prefix}{i + 1}" for i, name in enumerate(names))
