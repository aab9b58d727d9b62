"""`solve`: an equilibrium of a known game."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sirv_cli import notices
from sirv_cli.analysis.answers.assumptions import describe_payoff_readings
from sirv_cli.analysis.answers.files import File, Files
from sirv_cli.analysis.answers.findings import read_back
from sirv_cli.analysis.answers.page import solution_page
from sirv_cli.analysis.answers.solution import Solution, build_solution
from sirv_cli.analysis.log_options import LOG_OPTIONS, LogOptions, takes_log_options
from sirv_cli.analysis.logs.shapes.reading import gambit_text, read_plays, refuse_column_options
from sirv_cli.analysis.logs.tally import splits
from sirv_cli.analysis.logs.tally.tallied_log import TalliedLog, tally_log
from sirv_cli.analysis.solvers.equilibrium import best_equilibrium
from sirv_cli.analysis.solvers.nash import find_nash_equilibrium
from sirv_cli.api.arguments import TableSource, check_options
from sirv_cli.api.first_steps import game_of
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, RunError
from sirv_cli.game.labels import LabelledGame
from sirv_cli.paths import local_path
from sirv_cli.study.plugins.parameters import check_keys
from sirv_cli.tables import nfg
from sirv_cli.tables.fields import label, tidy
from sirv_cli.tables.nfg import MAX_PAYOFF, StrategicForm, parse_nfg, read_nfg
from sirv_cli.tables.opening import is_path, open_table, source_name
from sirv_cli.values import flag

GameSource = str | os.PathLike[str] | StrategicForm | ArrayLike
_NO_COLUMNS = "a game in strategic form has no columns"


class _Payoffs(NamedTuple):
    game: LabelledGame
    payoffs: Floats  # (S,)


@takes_log_options
def solve(
    game: "GameSource | TableSource | None" = None,
    *,
    independent: bool = False,
    logging: "TableSource | None" = None,
    out: File = None,
    html: File = None,
    **log_options: Any,
) -> Solution:
    """Find an equilibrium of a known game, each action's gain against it, and the game's interaction order.

    Args:
        game: A Gambit .nfg file; a role-count JSON file; an array in which `game[i, a_1, ..., a_N]` is player i's
            payoff; or a table or matrix, described by the log options. Repeated profiles are averaged.
        independent: Find a Nash equilibrium, and not the coarse correlated one of best welfare. With two players and
            a constant sum, it is the one of greatest entropy.
        logging: Not needed. A file or mapping here declares actions, each of whose profiles the table must have.
        out: A file for the equilibrium, which `certify` reads: .csv, or .yaml with `independent`.
        html: A file for one self-contained page with the answer.

    Returns:
        The equilibrium, its welfare, and each deviation's gain.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.

    Example:
        >>> from sirv_cli import solve
        >>> dilemma = [[[3, 0], [5, 1]], [[3, 5], [0, 1]]]
        >>> round(solve(dilemma).welfare, 6)
        1.0
    """
    table, options = check_options(game, log_options, bounded=False)
    if options.cluster:
        raise InputError("solve takes the payoffs as known, so it cannot allow for --cluster; use sirv recommend")
    outputs = Files.check_paths(out, None, html, independent, [game, logging, *options.grids])
    with notices.collect() as collected:
        labelled, payoffs = _read_game(table, options, logging)
    source, space = source_name(game, "game"), labelled.space
    try:
        nash = find_nash_equilibrium(space, payoffs) if independent else None
        equilibrium = space.product(nash.strategies) if nash else best_equilibrium(space, payoffs)
    except RunError as error:
        raise RunError(f"{source}: {error}") from None
    result = build_solution(labelled, payoffs, equilibrium, nash, options.payoff_total is not None, collected)
    outputs.write_deployment(labelled, equilibrium, result.strategies, options.encoding)
    outputs.write_page(lambda: solution_page(result, source, labelled, payoffs, options.payoff_total))
    return result


def read_game(path: Path, log_options: Mapping[str, Any]) -> Floats:
    """Return, as (N, *actions), the game in any file that `solve` reads. The options are text, as a config has them."""
    check_keys(log_options, ["kind", "path", *LOG_OPTIONS])
    keywords = {key: flag(value) if LOG_OPTIONS[key].kind is bool else value for key, value in log_options.items()}
    game, payoffs = _read_game(*check_options(path, keywords, bounded=False), logging=None)
    try:
        return game.space.to_seat_table(payoffs)
    except InputError as error:
        raise InputError(f"{path}: a study gives each player a seat, which makes {error}") from None


def _read_game(table: Any, options: LogOptions, logging: Any) -> _Payoffs:
    is_table = options.matrix or hasattr(table, "keys") or hasattr(table, "__arrow_c_stream__")
    if not is_table and not is_path(table):
        form = as_game(table)
        refuse_column_options(options, f"game: {_NO_COLUMNS}")
        return _from_strategic_form(form)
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


def _from_strategic_form(form: StrategicForm) -> _Payoffs:
    game = LabelledGame.of_seats(usable_names(form.players, "Player "), list(map(usable_names, form.actions)))
    return _Payoffs(game, game.space.by_slot(form.table))


def _from_table(log: TalliedLog, game: LabelledGame) -> _Payoffs:
    split = log.split_log(game)
    rows = split.train
    payoffs = np.where(rows.rows > 0, rows.mean, (log.options.payoff_total or 0) / 2)  # self-play needs no row
    if not (np.abs(payoffs) <= MAX_PAYOFF).all():
        raise InputError(f"{log.source}: every payoff must lie within +-{MAX_PAYOFF:g}")
    if len(missing := np.flatnonzero(split.unseen)):
        more = f", nor {len(missing) - 1:,} more of the {len(rows.counts):,}" if len(missing) > 1 else ""
        raise InputError(
            f"{log.source}: no row has {game.describe(int(missing[0]))}{more}, and solve needs every profile. "
            + " ".join(["sirv recommend takes a table with holes.", *log.tally.coder.doubts()])
        )
    if (repeated := int((rows.counts > 1).sum())) and not log.options.exact and not log.options.is_summary:
        notices.warn(
            f"{repeated:,} of {len(rows.counts):,} profiles are repeated, and their rows were averaged. The answer is "
            "for those averages; sirv recommend allows for their noise."
        )
    for reading in (*read_back(log, game, split), *(reading.in_full for reading in describe_payoff_readings(log))):
        notices.note(reading)
    return _Payoffs(game, payoffs)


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
        hint = ". For the row player's payoffs alone, add --matrix (matrix=True)" if payoffs.ndim == 2 else ""
        raise InputError(
            f"game: expected the shape (N, actions of player 1, ..., of player N), not {payoffs.shape}{hint}"
        )
    if not (np.abs(payoffs) <= MAX_PAYOFF).all():
        raise InputError(f"game: every payoff must be a finite number within +-{MAX_PAYOFF:g}")
    return StrategicForm(
        ("",) * len(payoffs), tuple(tuple(map(str, range(size))) for size in payoffs.shape[1:]), payoffs
    )


def usable_names(names: Sequence[str], prefix: str = "") -> tuple[str, ...]:
    """Return the names if they tell things apart; otherwise their positions, from 1."""
    distinct = {label(name) for name in names} - {""}
    return tuple(tidy(name) if len(distinct) == len(names) else f"{prefix}{i + 1}" for i, name in enumerate(names))
