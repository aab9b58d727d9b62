"""The look that all figures share: matplotlib's settings, the colours of selectors, and the entries of legends."""

import os
import re
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.colors import to_hex

from sirv_cli.errors import printable
from sirv_cli.reporting.content import DAGGER, add_daggers

Look = dict[str, Any]  # the keywords of a matplotlib line; with a `label`, it can be an entry of a legend

SMALL_POINTS, TITLE_POINTS = 7, 8  # no text is smaller than the first
INK, GREY, FAINT = "#222222", "#999999", "#EEEEEE"
SYMBOLS = {"alpha": "\u03b1", "delta": "\u03b4", "epsilon": "\u03b5", "tau": "\u03c4", "omega": "\u03c9"}
FONT, COMMON_LETTERS = "DejaVu Sans", "".join([*map(chr, range(32, 127)), "\xa0\u2212", DAGGER, *SYMBOLS.values()])
RC: dict[Any, Any] = {
    "font.size": SMALL_POINTS,
    "axes.titlesize": TITLE_POINTS,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # fixed, or every draw would measure the axes again to place it
    "axes.titlepad": 4,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 8),
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "lines.linewidth": 1.0,
    "text.parse_math": False,  # users' names stay text
    "pdf.fonttype": 42,
}

# Paul Tol's "muted" scheme, which is safe for colour-blind readers; markers repeat the distinction.
_LOOKS = {
    "ID-Mean": ("#999933", "x"),
    "ID-Max": ("#DDCC77", "+"),
    "Target-Point": ("#88CCEE", "v"),
    "Target-IPS": ("#AA4499", "^"),
    "IPS-EB": ("#44AA99", "s"),
    "SIRV-H": ("#CC6677", "P"),
    "SIRV-EB": ("#332288", "o"),
    "SIRV-Pooled": ("#117733", "D"),
    "SIRV-Gap": ("#882255", "*"),
}
_CONTRASTING = ("#004488", "#DDAA33", "#BB5566")  # Tol's "high-contrast" scheme
MARKERS, _USER_MARKERS = "oDs^vP*X", "X<>hpd"
# For the user's selectors: Tol's "vibrant" scheme, less its greens, and then matplotlib's.
_USER_COLOURS = (
    *("#EE7733", "#0077BB", "#CC3311", "#EE3377", "#000000"),
    *map(
        to_hex, matplotlib.colormaps["tab20b"]([6, 18, 9, 2, 14, 4, 16, 8, 1, 12, 7, 19, 11, 3, 15, 5, 17, 10, 0, 13])
    ),
)
_user_selectors: ContextVar[Sequence[str]] = ContextVar("user_selectors", default=())
_settings_lock = threading.RLock()  # matplotlib's settings belong to the whole process


@contextmanager
def use_report_style() -> Iterator[None]:
    """Give matplotlib its defaults and the report's settings within the block, whatever the user's are."""
    with _settings_lock, ExitStack() as stack:
        families = [FONT]
        if small := _small_font():
            font_manager.fontManager.ttflist.append(entry := font_manager.FontEntry(str(small), name=small.stem))
            stack.callback(font_manager.fontManager.ttflist.remove, entry)
            families.insert(0, small.stem)
        with matplotlib.style.context(["default", RC | {"font.family": families}]):
            yield


def _small_font() -> Path | None:
    """Return a copy of matplotlib's font that has only the common letters; None if it cannot be stored.

    Each PDF embeds a subset of its fonts, and cutting that from the whole font would be a third of its cost. The copy is
    made once, and kept with matplotlib's own cache.
    """
    version = f"{matplotlib.__version__}-{zlib.crc32(COMMON_LETTERS.encode()):x}"
    small = Path(matplotlib.get_cachedir(), f"sirv-font-{version}.ttf")
    if small.exists():
        return small
    from fontTools import subset, ttLib

    cutter = subset.Subsetter(subset.Options(layout_features=[], legacy_kern=True, drop_tables=["FFTM", "MATH"]))
    cutter.populate(text=COMMON_LETTERS)
    try:
        with ttLib.TTFont(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), recalcTimestamp=False) as font:
            cutter.subset(font)
            font.save(scratch := small.with_suffix(f".{os.getpid()}"))
        return scratch.replace(small)
    except OSError:
        return None


@contextmanager
def assign_colours(selectors: Iterable[str]) -> Iterator[None]:
    """Give each of these selectors a colour of its own within the block, which is the same in every figure."""
    token = _user_selectors.set(sorted(set(selectors) - _LOOKS.keys()))
    try:
        yield
    finally:
        _user_selectors.reset(token)


def look(selector: str) -> Look:
    """Return the keywords with which a selector's line is drawn."""
    known = _user_selectors.get()
    place = next((at for at, other in enumerate(known) if other == selector), None)
    if place is None:  # a line through several values of a parameter, which looks like the first of them
        pieces = set(selector.split("-"))
        place = next((at for at, other in enumerate(known) if pieces <= set(other.split("-"))), len(known))
    by_place = _USER_COLOURS[place % len(_USER_COLOURS)], _USER_MARKERS[place % len(_USER_MARKERS)]
    shade, marker = _LOOKS.get(selector, by_place)
    return {"color": shade, "marker": marker, "label": name(selector)}


def colour(selector: str) -> str:
    return str(look(selector)["color"])


def condition_looks(labels: Sequence[str]) -> list[Look]:
    """Return a look for each of some conditions, in colours that are kept apart from the selectors' own."""
    many = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(labels)))
    shades = _CONTRASTING[: len(labels)] if len(labels) <= len(_CONTRASTING) else many
    return [
        {"color": to_hex(shade), "marker": MARKERS[at % len(MARKERS)], "label": text(label)}
        for at, (label, shade) in enumerate(zip(labels, shades, strict=True))
    ]


def shade(level: Any, colormap: str = "Blues") -> Any:
    """Return the colours of a heat map at levels from 0 to 1."""
    return matplotlib.colormaps[colormap](0.05 + 0.87 * np.asarray(level, dtype=float))


def in_words(label: str) -> str:
    """Return a label with the paper's families spelt out, as in "order 3, h = 0.12"."""
    pattern = r"(?<![\w-])order(\d+)(?:-h([\d.]+))?(?![\w.-])"
    return re.sub(pattern, lambda found: f"order {found[1]}" + (f", h = {found[2]}" if found[2] else ""), label)


def text(label: object, most: int = 48) -> str:
    """Return a label of at most so many characters. A long one keeps both its ends, since names often differ at the end."""
    shown = printable(label)
    return shown if len(shown) <= most else f"{shown[: most // 3]}...{shown[most // 3 + 3 - most :]}"


def name(selector: str) -> str:
    """Return a selector's name as a figure shows it."""
    return text(add_daggers(selector), 44)
