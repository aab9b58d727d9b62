"""Results become payoffs here: a column of winners (`--winner`), or numbers of wins and draws (`--wins`).

What could mean two things is refused.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.action_codes import BYES
from sirv_cli.arrays import Floats, Ints, reciprocal
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import Header, label
from sirv_cli.values import MAX_ROWS

BY_LABEL = "label"  # as both seats' code, it says that the column holds the winner's label
NO_RESULTS = BYES | {"*", "unfinished", "abandoned", "aborted"}  # of a game that --drop-incomplete leaves out
SHOWN_TIES = 4
TELLING_TOTAL = 10  # of a pair's games; smaller totals are often equal by chance
_FIRST, _SECOND, _TIE, _UNKNOWN = 1.0, 0.0, 0.5, math.nan  # the first player's payoff
_TIE_WORD = re.compile(r"(tie[ds]?|draw[ns]?)( ?\(.*\))?|((tie|draw)[ _-]?)?both[ _-]?(bad|good)", re.IGNORECASE)
_HALVES = ("1/2", "\u00bd", "0.5", ".5")
_SCORES = {("1", "0"): _FIRST, ("0", "1"): _SECOND} | {(half, half): _TIE for half in _HALVES}
_SEAT_NUMBERS = (("0", "1"), ("1", "2"))  # the usual ways to number two seats


def _by_code(meanings: Mapping[str, float]) -> dict[str, float]:
    """Return the first player's payoff for each code, given it for each item of --winner-codes.

    A bar separates codes of one meaning. A whole item is a code too, and a part with two meanings is none.
    """
    parts = {(label(part), payoff) for item, payoff in meanings.items() if item.strip("|") for part in item.split("|")}
    times = Counter(code for code, _ in parts)
    return {code: payoff for code, payoff in parts if times[code] == 1} | dict(meanings)


def list_codes(options: LogOptions) -> set[str]:
    """Return every value that --winner-codes gives a meaning to, in lower case."""
    return {part.strip().casefold() for item in options.winner_codes for part in (item, *item.split("|"))}


class WinnerColumn:
    """Reads the column batch by batch, and keeps what it needs to say how it was read."""

    def __init__(self, options: LogOptions) -> None:
        assert options.winner is not None
        self._column, self._actions, self._has_roles = options.winner, options.actions, options.has_roles
        codes = [code.casefold() for code in options.winner_codes]
        self._has_codes, self._holds_labels = bool(codes), codes[:2] == [BY_LABEL, BY_LABEL]
        meanings = dict.fromkeys(codes[2:], _TIE)
        if codes and not self._holds_labels:
            meanings |= {codes[0]: _FIRST, codes[1]: _SECOND}
        self._codes = _by_code(meanings)
        self._may_mix = not codes or codes[:2] == [name.casefold() for name in self._actions]
        self._games = dict.fromkeys((_FIRST, _SECOND, _TIE), 0.0)
        self._self_play = 0.0  # games whose winner is the label that both seats have
        self._ties: dict[str, None] = {}  # the values that were taken as ties, in order
        self._first_read_as: dict[str, InputError] = {}  # by "code" and "label", the refusal if both should occur
        self._winning_labels: set[str] = set()
        self._not_as_seats: dict[tuple[str, str], InputError] = {}  # the refusal if these numbers could be seats

    def with_payoffs(self, batches: Iterator[Batch], title: str) -> Iterator[Batch]:
        """Yield the batches, with the first player's payoff in a column of this title."""
        for batch in batches:
            batch.numbers[title] = payoffs = self._first_payoffs(batch)
            for payoff in self._games:
                is_such = payoffs == payoff
                self._games[payoff] += np.count_nonzero(is_such) if batch.counts is None else batch.counts @ is_such
            yield batch
        for numbers, refusal in self._not_as_seats.items():
            if self._winning_labels <= set(numbers):
                raise refusal
        notices.note(self._summary())

    def _first_payoffs(self, batch: Batch) -> Floats:
        if self._column in self._actions:
            return np.full(batch.rows, _FIRST if self._column == self._actions[0] else _SECOND)
        numbers: dict[str, int] = {}

        def number_labels(column: str) -> Ints:
            found = batch.labels[column]
            return np.array([numbers.setdefault(label(text), len(numbers)) for text in found.fields]).take(found.codes)

        winner, first, second = map(number_labels, (self._column, *self._actions))
        values = list(numbers)
        by_code = np.array([self._codes.get(value.casefold(), _UNKNOWN) for value in values]).take(winner)
        by_word = np.array([self._by_word(value) for value in values]).take(winner)
        by_label = np.select([(winner == first) & (winner == second), winner == first], [_TIE, _FIRST], _UNKNOWN)
        by_label[(winner == second) & (winner != first)] = _SECOND
        has_code, has_label = ~np.isnan(by_code), ~np.isnan(by_label)
        if self._holds_labels:
            by_word[has_label] = _UNKNOWN
        is_label = has_label & ~has_code & ((first != second) | np.isnan(by_word))
        payoffs = np.where(has_code, by_code, np.where(is_label, by_label, by_word))

        def refusal(row: int, cause: str) -> InputError:
            value = values[winner[row]]
            return batch.error(row, self._column, f"{quote(value) if value else 'a blank'} {cause}")

        for row in np.flatnonzero(np.isnan(payoffs))[:1].tolist():
            raise refusal(row, self._why_unknown(values[winner[row]]))
        as_label = f"--winner-codes {BY_LABEL},{BY_LABEL} reads it as the label"
        ambiguities = {
            f"is both a label of this row and a word for a tie. {as_label}": is_label & (by_word == _TIE),
            f"is both a label of this row and the other seat's name. {as_label}; or give the seats' codes there": (
                is_label & (np.abs(by_label - by_word) == 1)
            ),
            "is both a label of this row and your code for a tie": has_code & has_label & self._holds_labels,
            # Between interchangeable players, a strategy that meets itself gets 1/2 on average whoever wins.
            "names both players. Name the winner's column in its place, or give --symmetric": (
                is_label & (first == second) & (not self._has_roles)
            ),
        }
        for cause, rows in ambiguities.items():
            for row in np.flatnonzero(rows)[:1].tolist():
                raise refusal(row, cause)

        for kind, rows in (("code", has_code & (by_code != _TIE)), ("label", is_label)):
            for row in np.flatnonzero(rows)[:1].tolist():
                self._first_read_as.setdefault(kind, refusal(row, "is none of the --winner-codes"))
        if len(self._first_read_as) == 2 and not self._may_mix:
            raise self._first_read_as["label"]

        is_self_play = is_label & (first == second)
        self._self_play += np.count_nonzero(is_self_play) if batch.counts is None else batch.counts @ is_self_play
        self._ties |= dict.fromkeys(values[code] for code in np.unique(winner[(payoffs == _TIE) & ~is_label]))
        self._winning_labels |= {values[code] for code in np.unique(winner[payoffs != _TIE])}
        for pair in () if self._has_codes else _SEAT_NUMBERS:
            as_seat = np.array([_by_seat(value, pair) for value in values]).take(winner)
            for row in np.flatnonzero(is_label & (np.abs(as_seat - by_label) == 1))[:1].tolist():
                cause = (
                    "is ambiguous: it could be the winner's label, or the number of its seat. For labels, give "
                    f"--winner-codes {BY_LABEL},{BY_LABEL}. For seats, give the first's code and the second's, as in "
                    f"--winner-codes {','.join(pair)}"
                )
                self._not_as_seats.setdefault(pair, refusal(row, cause))
        return payoffs

    def _by_word(self, value: str) -> float:
        """Return the first player's payoff, if the value is a seat's column, a word for a tie, or a score like 1-0."""
        if not math.isnan(by_seat := _by_seat(value, self._actions)):
            return by_seat
        if (score := _score(value)) is not None:
            return score
        return _TIE if _TIE_WORD.fullmatch(value) else _UNKNOWN

    def _why_unknown(self, value: str) -> str:
        if not value:
            return (
                f"may be a draw, or a result that is missing. For a draw, end --winner-codes with an empty item, as in "
                f"--winner-codes {BY_LABEL},{BY_LABEL}, (with that last comma). Otherwise --drop-incomplete leaves "
                "such plays out"
            )
        if value.casefold() in NO_RESULTS:
            return "stands for a game with no result. --drop-incomplete leaves such games out"
        if self._has_codes and not self._holds_labels:
            return "is none of the --winner-codes"
        return (
            f"is neither of this row's labels, nor {' or '.join(map(quote, self._actions))}, nor a tie or a draw. If "
            "the column holds codes, give --winner-codes FIRST,SECOND,TIE"
        )

    def _summary(self) -> str:
        first, second, ties = (round(self._games[payoff]) for payoff in (_FIRST, _SECOND, _TIE))
        if self._column in self._actions:
            return f"The label under {quote(self._column)} won each of the {first + second:,} games."
        shown = [quote(value) if value else "a blank" for value in self._ties]
        more = ", ..." if len(shown) > SHOWN_TIES else ""
        taken = f" (taken as ties: {', '.join(shown[:SHOWN_TIES])}{more})" if shown else ""
        self_play = round(self._self_play)
        of_self_play = f" In {self_play:,} more a strategy met itself." if self_play else ""
        return (
            f"By the column {quote(self._column)}, {quote(self._actions[0])} won {first:,} of the games, "
            f"{quote(self._actions[1])} won {second:,}, and {ties - self_play:,} ended in a tie{taken}.{of_self_play}"
        )


def _by_seat(value: str, names: Sequence[str]) -> float:
    matches = Header(names).find_matches(value)
    return (_FIRST, _SECOND)[matches[0]] if len(matches) == 1 else _UNKNOWN


def is_result(value: str) -> bool:
    """Return whether a value is a word for a tie, or a score such as 1-0."""
    return bool(_TIE_WORD.fullmatch(value)) or _score(value) is not None


def _score(value: str) -> float | None:
    sides = re.fullmatch(r"(\S+?) ?[-:\u2013\u2014] ?(\S+)", value)
    return _SCORES.get((sides[1], sides[2])) if sides else None


def note_one_side() -> None:
    notices.note(
        "Only one side's wins are given, so every other game was taken as lost. If some were drawn, give --draws."
    )


def note_hidden_draws(totals: Floats) -> None:
    """Say so if the pairs' totals of wins look like those of equal matches, from some of which draws were left out."""
    totals = totals[totals > 0]
    usual = totals.max(initial=0)
    full, short = np.count_nonzero(totals == usual), np.count_nonzero(totals < usual)
    if short and usual >= TELLING_TOTAL and full >= max(2, len(totals) / 3):
        notices.note(
            f"The wins of {short:,} of the {len(totals):,} pairs fall short of the usual total, {usual:,.15g}. If the "
            f"rest were draws, give --count {usual:.15g}."
        )


def score_wins(batch: Batch, title: str, wins: Floats, losses: Floats, draws: Floats, games: Floats) -> None:
    """Give the batch its counts, and the first player's mean payoff and its deviation in a column of this title.

    A number that the file does not give is NaN. Half a win is allowed, since a table of points counts a draw so.
    """
    for what, values, step in (("wins", wins, 0.5), ("wins", losses, 0.5), ("draws", draws, 1)):
        known = np.nan_to_num(values)
        for row in np.flatnonzero((known < 0) | (known > MAX_ROWS) | (known % step != 0))[:1].tolist():
            raise batch.error(row, None, f"{values[row]:.15g} is no number of {what}. For rates, leave out --wins")
    for row in np.flatnonzero(np.isnan(losses) & np.isnan(games))[:1].tolist():
        raise batch.error(row, None, "only one side's wins are given, so --count must say how many games there were")
    recorded = wins + np.nan_to_num(losses) + np.nan_to_num(draws)
    games = np.where(np.isnan(games), recorded, games)
    is_complete = ~np.isnan(losses) & ~np.isnan(draws)
    for row in np.flatnonzero((recorded > games) | (is_complete & (recorded < games)))[:1].tolist():
        cause = f"the wins and draws come to {recorded[row]:,.15g} games, but the count is {games[row]:,.15g}"
        raise batch.error(row, None, cause)
    for row in np.flatnonzero(games % 1)[:1].tolist():
        raise batch.error(row, None, f"the wins and draws come to {games[row]:,.15g} games, which is no whole number")
    draws = np.where(np.isnan(losses), np.nan_to_num(draws), games - wins - losses)
    mean = np.where(games > 0, (wins + draws / 2) * reciprocal(games), 0.5)
    sum_of_squares = np.maximum(games * mean * (1 - mean) - draws / 4, 0)
    batch.counts, batch.numbers[title] = games, mean
    batch.sds[title] = np.sqrt(sum_of_squares * reciprocal(games - 1))
