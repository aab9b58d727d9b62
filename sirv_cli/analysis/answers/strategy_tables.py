"""The table of each role's strategies, best first, as the terminal and the page both show it."""

import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sirv_cli.analysis.answers.certification import Certification, Rating, Recommendation
from sirv_cli.analysis.answers.listed_plays import RolePlay
from sirv_cli.analysis.answers.rounding import approximately, decimals_for, ends_meet, percent
from sirv_cli.analysis.answers.solution import KnownGain, Solution

APPROXIMATE = "Bootstrap (approximate)"
ESTIMATED_GAIN, BOUNDS = "Gain (estimate)", "Bounds"
NEARLY_ALL = 0.8  # of what a gain could be with no log at all
WIDE_BOUNDS = "Bounds that span nearly the whole range are left out."
RESTS_ON_A_MODEL = "Ratings and point estimates rest on a model; intervals are approximate (95%)."
EXACT_RATINGS = "An average is the mean payoff against all of the strategies alike."
GAMES, RECORD, SCORE, INTERVAL, ELO, PROBABILITY_BEST = "Games", "W-D-L", "Score", "Interval", "Elo", "P(best)"


class StrategyRow(NamedTuple):
    """One strategy of a deployment. `lower` and `upper` are proved bounds on its gain."""

    action: str
    share: float
    gain: float  # known, or estimated
    lower: float
    upper: float
    rating: Rating | None = None


@dataclass(frozen=True)
class StrategyTable:
    """One role's rows, and their texts by column. A column that would say nothing is left out."""

    role: str
    rows: list[StrategyRow]
    columns: dict[str, list[str]]
    leaves_out_bounds: bool


def strategy_tables(result: Certification | Solution, with_ratings: bool = True) -> list[StrategyTable]:
    """Return a table for each role. If the deployment needs a coordinator it has ratings alone, or there is none.

    With ratings, the strategies are in their order, and the shares are the point estimate's if the answer leads with that.
    """
    ratings = result.ratings if with_ratings and isinstance(result, Recommendation) else None
    shares, approximate = (
        result.strategies or {},
        approximate_gains(result) if isinstance(result, Certification) else {},
    )
    gains = {
        (deviation.player, deviation.action): (deviation.gain,) * 3
        if isinstance(deviation, KnownGain)
        else (deviation.estimate, deviation.lower, deviation.upper)
        for deviation in result.gains
    }
    if ratings and isinstance(result, Recommendation) and result.best_guess and result.shows_guess:
        shares, approximate = result.best_guess.strategies, {}
        gains = {
            (deviation.player, deviation.action): (deviation.estimate, deviation.floor, deviation.ceiling)
            for deviation in result.best_guess.gains
        }
    rating_of = {(rating.player, rating.action): rating for rating in ratings or []}
    tables = []
    for role in dict.fromkeys(player for player, _ in rating_of if not shares):
        rated = [rating for rating in rating_of.values() if rating.player == role]
        rows = [StrategyRow(rating.action, 0, *gains[role, rating.action], rating) for rating in rated]
        tables.append(StrategyTable(role, rows, rating_columns(rated), leaves_out_bounds=False))
    for role, share_of in shares.items():
        names = [action for player, action in rating_of or gains if player == role]
        rows = [StrategyRow(name, share_of[name], *gains[role, name], rating_of.get((role, name))) for name in names]
        if not ratings:
            rows.sort(key=lambda row: (-row.gain, -row.share))
        widest = NEARLY_ALL * _widest_bounds(result)
        columns = rating_columns([row.rating for row in rows if row.rating]) | gain_columns(rows, widest)
        if approximate:
            columns[APPROXIMATE] = [approximate[role, row.action] for row in rows]
        tables.append(StrategyTable(role, rows, columns, any(row.upper - row.lower >= widest for row in rows)))
    return tables


def captions(tables: Sequence[StrategyTable]) -> str:
    """Return what a reader must know of the tables, once for all of them."""
    ratings = [row.rating for table in tables for row in table.rows if row.rating]
    said = [describe_ratings(ratings)] if ratings else []
    if any(table.leaves_out_bounds for table in tables):
        said.append(WIDE_BOUNDS)
    return " ".join(said)


def describe_ratings(ratings: Sequence[Rating]) -> str:
    return EXACT_RATINGS if _are_exact(ratings) else RESTS_ON_A_MODEL


def _are_exact(ratings: Sequence[Rating]) -> bool:
    return all(ends_meet(rating.lower, rating.upper) for rating in ratings)


def approximate_gains(result: Certification) -> Mapping[tuple[str, str], str]:
    """Return each deviation's bootstrap interval, in words; empty if there is no bootstrap."""
    gains = result.bootstrap.gains if result.bootstrap else []
    width = statistics.median(
        [deviation.upper - deviation.lower for deviation in gains if deviation.upper > deviation.lower] or [1]
    )

    def text(lower: float, upper: float) -> str:
        return f"{upper:z.6g}" if ends_meet(lower, upper) else " to ".join(approximately([lower, upper], width))

    return {(deviation.player, deviation.action): text(deviation.lower, deviation.upper) for deviation in gains}


def _widest_bounds(result: Certification | Solution) -> float:
    """Return the width of the bounds on a gain of which nothing is known."""
    if isinstance(result, Solution):
        return math.inf
    play = result.deployment[0]
    players = [sum(takers.values()) for takers in play.counts.values()] if isinstance(play, RolePlay) else []
    is_tournament = result.constant_sum is not None and players == [2]
    return (result.payoff_range[1] - result.payoff_range[0]) * (1 if is_tournament else 2)


def rating_columns(ratings: Sequence[Rating]) -> dict[str, list[str]]:
    """Return the leaderboard's texts by column: what the log shows, and then what is estimated."""
    if not ratings:
        return {}
    columns = (
        {"Group": [str(rating.group) for rating in ratings]} if len({rating.group for rating in ratings}) > 1 else {}
    )
    elos = {ELO: list(map(_elo_text, ratings))} if any(rating.elo is not None for rating in ratings) else {}
    if _are_exact(ratings):
        return columns | {"Average": [f"{rating.average:z.6g}" for rating in ratings]} | elos
    width = statistics.median([rating.upper - rating.lower for rating in ratings if rating.upper > rating.lower])
    columns[GAMES] = [f"{rating.games:,}" for rating in ratings]
    if any(rating.wins is not None for rating in ratings):
        columns[RECORD] = [f"{rating.wins}-{rating.draws}-{rating.losses}" for rating in ratings]
    scores = approximately([rating.score or 0 for rating in ratings], width)
    columns[SCORE] = ["" if rating.score is None else text for rating, text in zip(ratings, scores, strict=True)]
    columns["Average"] = approximately([rating.average for rating in ratings], width)
    columns[INTERVAL] = [" to ".join(approximately([rating.lower, rating.upper], width)) for rating in ratings]
    return columns | elos | {PROBABILITY_BEST: [percent(rating.chance_best) for rating in ratings]}


def spare_columns(columns: Collection[str]) -> list[str]:
    """Return the columns that a leaderboard can best do without, in the order in which they go if it is too wide."""
    implied = [title for title, by in ((GAMES, RECORD), (INTERVAL, ELO)) if by in columns]
    return [title for title in (BOUNDS, ESTIMATED_GAIN, PROBABILITY_BEST, *implied) if title in columns]


def _elo_text(rating: Rating) -> str:
    if rating.elo is None:
        return ""
    return f"{rating.elo:z.0f}" + ("" if rating.elo_upper is None else f" \u00b1 {rating.elo_upper - rating.elo:.0f}")


def gain_columns(rows: Sequence[StrategyRow], widest: float) -> dict[str, list[str]]:
    """Return the shares and the gains. Bounds are rounded outwards, all to one number of decimals so that they line up."""
    shares = [f"{row.share:.4f}" if row.share >= 5e-5 else "< 0.0001" if row.share else "0" for row in rows]
    widths = [row.upper - row.lower for row in rows if not ends_meet(row.lower, row.upper)]
    if not widths:
        return {"Share": shares, "Gain": [f"{row.gain:z.6g}" for row in rows]}
    largest = max(max(abs(row.lower), abs(row.upper)) for row in rows)
    decimals = min(max(decimals_for(min(widths)), decimals_for(largest) + 1), 12)
    step = 10.0**-decimals

    def gain(row: StrategyRow) -> str:
        return f"{row.gain:z.6g}" if ends_meet(row.lower, row.upper) else f"{row.gain:z.{decimals}f}"

    def bounds(row: StrategyRow) -> str:
        if ends_meet(row.lower, row.upper):
            return gain(row)
        low, high = math.floor(row.lower / step + 1e-9) * step, math.ceil(row.upper / step - 1e-9) * step
        return f"{low:z.{decimals}f} to {high:z.{decimals}f}" if row.upper - row.lower < widest else ""

    columns = {"Share": shares, ESTIMATED_GAIN: list(map(gain, rows))}
    return columns | ({BOUNDS: list(map(bounds, rows))} if statistics.median(widths) < widest else {})
