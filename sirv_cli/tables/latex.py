"""Tables as LaTeX that pdflatex sets within a line of a given width, with no package but booktabs.

Nothing is scaled. Long headings and names wrap. A table that is still too wide loses its spare columns, and is then cut
into bands of columns, each with the rows' labels. One that is too tall is cut into pages.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import takewhile, zip_longest
from typing import NamedTuple

from sirv_cli.errors import printable
from sirv_cli.tables.markup import TEXT_INCHES, Table, wrap

NARROW_INCHES = 5  # a narrower line gets a smaller font, and an interval goes under its estimate
GAP_EMS = 1.0  # between columns
PAGE_LINES = 44  # which leaves room for a caption on a page of 7.5 inches
RULE_LINES = 2  # what a band's rules and the space after it take
LABELS_SHARE, TEXT_EMS = 0.6, 15  # of the line for all the labels of a row; and for any other text
LEAST_LABEL_EMS = 6  # if a row's labels would have to wrap to less, they share one column

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon "
)
_GREEK += "varphi chi psi omega"
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
_MATHS = {"\u03f5": "epsilon", "\u03d5": "phi", "\u2264": "leq", "\u2265": "geq", "\u00b1": "pm", "\u00d7": "times"}
_MATHS |= dict(zip(map(chr, range(0x3B1, 0x3CA)), _GREEK.split(), strict=True))
_MATHS |= dict(zip(map(chr, range(0x391, 0x3AA)), _CAPITALS.split(), strict=True))
_WORDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
_WORDS |= {"|": "textbar", "\u2020": "dag", "\u2013": "textendash", "\u2014": "textemdash", "\u0131": "i"}
_WORDS |= dict(zip("ßæÆœŒøØłŁ", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L"), strict=True))
_SPELLINGS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # these would be arguments of the \\ before them
    **{character: rf"\texttt{{{character}}}" for character in '"`'},
    **{character: rf"\{word}{{}}" for character, word in _WORDS.items()},
    **{character: word if len(word) == 1 else f"$\\{word}$" for character, word in _MATHS.items()},
    **{
        character: rf"\textsuperscript{{{digit}}}"
        for character, digit in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)
    },
    **{chr(0x2080 + digit): rf"\textsubscript{{{digit}}}" for digit in range(10)},
    "\u2019": "'",
    "\u2212": "$-$",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_EMS = {
    **dict.fromkeys("iljf.,:;'!|[]", 0.31),
    **dict.fromkeys("rst()- ", 0.40),
    **dict.fromkeys("0123456789aegoc", 0.5),
}
_EMS |= {**dict.fromkeys("bdhknpquvxyz_", 0.56), **dict.fromkeys("MW\u2014\u00c6\u0152", 1.03)}
_OTHER_EMS = 0.84  # no other character is wider


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """Return text in characters that `latex` can spell. Any other, such as a Chinese one, becomes its code point."""

    def plain(character: str) -> str:
        letter, *accents = list(unicodedata.normalize("NFKD", character))
        is_spelt = (letter.isascii() or letter in _SPELLINGS) and all(
            accent in _ACCENTS or accent.isascii() for accent in accents
        )
        if character in _SPELLINGS:
            return character
        return unicodedata.normalize("NFKC", character) if is_spelt else f"[U+{ord(character):04X}]"

    text = unicodedata.normalize("NFC", printable(text)).replace("<=", "\u2264")
    return re.sub(r"(?<![\w-])-(?=\d)", "\u2212", text if text.isascii() else "".join(map(plain, text)))


def latex(text: str) -> str:
    """Return LaTeX that prints this text."""
    return _spell(_plain(text))


@lru_cache(maxsize=4096)
def _spell(plain: str) -> str:
    pieces: list[str] = []
    for character in unicodedata.normalize("NFD", plain):
        if character in _ACCENTS and pieces:
            pieces[-1] = rf"\{_ACCENTS[character]}{{{pieces[-1]}}}"
        else:
            pieces.append(_SPELLINGS.get(character, character))
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(pieces))  # TeX would join two of these into one sign


@lru_cache(maxsize=4096)
def _ems(plain: str) -> float:
    """Return a width that the text does not exceed."""
    return sum(_EMS.get(character, _OTHER_EMS) for character in plain)


def _wrap(plain: str, ems: float) -> list[str]:
    return wrap(plain, ems, _ems)


class _SetColumn(NamedTuple):
    alignment: str
    entries: list[list[str]]  # the lines of the heading, and then those of each row
    ems: float


def _font_points(inches: float) -> int:
    return 8 if inches < NARROW_INCHES else 9


def _line_ems(inches: float) -> float:
    return (
        inches * 72.27 / (1.07 * _font_points(inches))
    )  # at these sizes Computer Modern is up to 6% wider than at 10 points


@lru_cache(maxsize=32)  # a table is set again after each spare column is dropped
def _column(texts: tuple[str, ...], is_numeric: bool, most_ems: float, is_narrow: bool) -> _SetColumn:
    """Wrap a column's entries to this width, and its heading to theirs. Numbers are never broken."""
    heading, *body = map(_plain, texts)
    if not is_numeric:
        entries = [_wrap(text, most_ems) for text in body]
    elif is_narrow:
        entries = [
            [line for part in re.split(r" (?=[\[(])", text) for line in _wrap_at_spaces(part, most_ems)]
            for text in body
        ]
    else:
        entries = [re.split(r"(?<=\]) (?=\()", text) for text in body]  # the paper's interval goes under ours
    words = min(max(map(_ems, heading.split()), default=0), most_ems)
    ems = max(words, min(_ems(heading) / 2.5, most_ems), *(_ems(line) for entry in entries for line in entry))
    return _SetColumn("r" if is_numeric else "l", [_wrap(heading, ems), *entries], ems + GAP_EMS)


def _wrap_at_spaces(plain: str, ems: float) -> list[str]:
    return [plain] if _ems(plain) <= ems else plain.split(" ")


def _labels(
    texts: Sequence[tuple[str, ...]], numeric: Sequence[bool], room: float, is_narrow: bool
) -> list[_SetColumn]:
    """Return the columns that tell the rows apart, wrapped to fit in so many ems."""
    most_ems = room - GAP_EMS
    while most_ems >= LEAST_LABEL_EMS:
        labels = [
            _column(column, is_numeric, most_ems, is_narrow) for column, is_numeric in zip(texts, numeric, strict=False)
        ]
        if sum(column.ems for column in labels) <= room:
            return labels
        most_ems = 0.9 * min(most_ems, max(column.ems for column in labels))
    return [_column(tuple(map(", ".join, zip(*texts, strict=True))), False, room - GAP_EMS, is_narrow)]


def _set_columns(table: Table, inches: float, is_narrow: bool, most_ems: float) -> tuple[list[_SetColumn], ...]:
    """Return the columns that tell the rows apart, and the others. In a table that stays whole, the first wrap to make room."""
    texts, numeric, line = list(zip(table.shown_header, *table.body, strict=True)), table.numeric, _line_ems(inches)
    first = max(1, table.labels or len(list(takewhile(lambda is_numeric: not is_numeric, numeric))))
    columns = [_column(texts[at], numeric[at], most_ems, is_narrow) for at in range(first, len(texts))]
    left = line + GAP_EMS - sum(column.ems for column in columns)
    if not table.stays_whole or left < first * (LEAST_LABEL_EMS + GAP_EMS):
        left = line + GAP_EMS - max((column.ems for column in columns), default=0)
    return _labels(texts[:first], numeric, min(LABELS_SHARE * line, left), is_narrow), columns


def _bands(table: Table, inches: float) -> Iterator[list[_SetColumn]]:
    """Yield the columns in groups that each fit a line, and begin with those that tell the rows apart."""
    line, is_narrow = _line_ems(inches), inches < NARROW_INCHES
    most_ems = min(TEXT_EMS, (1 - LABELS_SHARE) * line)
    labels, columns = _set_columns(table, inches, is_narrow, most_ems)
    for tighter in (most_ems, LEAST_LABEL_EMS) if table.stays_whole else ():
        if sum(column.ems for column in (*labels, *columns)) - GAP_EMS > line:
            labels, columns = _set_columns(table, inches, True, tighter)
    count = len(labels)
    bands = [list(labels)]
    for column in columns:
        open_bands = bands if is_narrow else bands[-1:]  # a narrow table is long, so fill every gap
        fitting = (
            band
            for band in open_bands
            if len(band) == count or sum(its.ems for its in (*band, column)) - GAP_EMS <= line
        )
        if (band := next(fitting, None)) is None:
            bands.append(band := list(labels))
        band.append(column)
    yield bands[0]
    for band in bands[1:]:  # a later band leaves out the rows for which it has nothing
        rows = [
            row for row in range(len(band[0].entries)) if any(column.entries[row] != [""] for column in band[count:])
        ]
        yield [column._replace(entries=[column.entries[row] for row in rows]) for column in band]


def _drop_spare_columns(table: Table, inches: float) -> Table:
    """Return a table without as many of its spare columns as keep it from fitting a line, and with a note of them."""
    narrowed, dropped = table, list[str]()
    while len(dropped) < len(table.spare_columns) and len(list(_bands(narrowed, inches))) > 1:
        dropped.append(table.spare_columns[len(dropped)])
        kept = [title for title in table.header if title not in dropped]
        rows = [{title: row.get(title, "") for title in kept} for row in table.rows]
        narrowed = replace(table, rows=rows, notes=[*table.notes, f"Only in the CSV: {'; '.join(dropped)}."])
    return narrowed


def _tabular(band: Sequence[_SetColumn], rows: Sequence[int]) -> list[str]:
    """Return the lines of a tabular. An entry of several lines takes as many rows of it."""

    def lines(row: int) -> list[str]:
        entries = [column.entries[row][:: 1 if row else -1] for column in band]  # a heading ends on the last line
        return [" & ".join(map(_spell, line)) + r" \\" for line in zip_longest(*entries, fillvalue="")][
            :: 1 if row else -1
        ]

    space = [r"\addlinespace[2pt]"] * any(len(lines(row)) > 1 for row in rows)
    body = [line for row in rows for line in (*space, *lines(row))][len(space) :]
    opening = rf"\begin{{tabular}}{{@{{}}{''.join(column.alignment for column in band)}@{{}}}}"
    return [opening, r"\toprule", *lines(0), r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]


def _pages(table: Table, room: int, inches: float) -> Iterator[list[list[str]]]:
    """Yield the tabulars of each page, which has room for so many lines. Each band has all the rows before the next begins."""
    page: list[list[str]] = []
    used = 0.0
    for band in _bands(table, inches):
        heading, *heights = (
            max(map(len, entries)) for entries in zip(*(column.entries for column in band), strict=True)
        )
        heading += RULE_LINES
        spacing = 0.2 * (max(heights, default=1) > 1)
        if page and used + heading + sum(heights) + spacing * len(heights) > room:
            yield page
            page, used = [], 0
        rows: list[int] = []
        used += heading
        for row, height in enumerate(heights, 1):
            if rows and used + height > room:
                yield [_tabular(band, rows)]
                rows, used = [], heading
            rows.append(row)
            used += height + spacing
        page.append(_tabular(band, rows))
    yield page


def table_latex(table: Table, inches: float = TEXT_INCHES) -> str:
    r"""Return a table to \input. It is one box, which suits a `table` environment, unless it is taller than a page."""
    table = _drop_spare_columns(table, inches)
    warnings, notes = (
        [line for text in texts for line in _wrap(_plain(text), _line_ems(inches))]
        for texts in (table.warnings, table.notes)
    )
    # Each has no width, so that it does not stretch the table's first column.
    above, below = (
        [rf"\multicolumn{{1}}{{@{{}}l}}{{\rlap{{{_spell(line)}}}}} \\" for line in lines] for lines in (warnings, notes)
    )
    points = _font_points(inches)
    style = rf"\fontsize{{{points}}}{{{points + 2}}}\selectfont\setlength{{\tabcolsep}}{{{GAP_EMS / 2}em}}"
    boxes = []
    for tabulars in _pages(table, PAGE_LINES - len(warnings) - len(notes), inches):
        tabulars[0][1:1], tabulars[-1][-1:-1] = above, below
        content = " \\\\ \\noalign{\\smallskip}\n".join(map("\n".join, tabulars))
        if len(tabulars) > 1:
            content = f"\\begin{{tabular}}{{@{{}}l@{{}}}}\n{content}\n\\end{{tabular}}"
        boxes.append(f"\\noindent{{{style}%\n{content}}}%\n")
    return f"% {latex(table.title)}. {latex(table.caption)}".rstrip() + "\n" + "\\par\\medskip\n".join(boxes)
