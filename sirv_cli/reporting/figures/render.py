"""Turning a drawn figure into PNG and PDF bytes. Workers import this module, so it stays clear of pandas."""

import gc
import io
import os
import pickle
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager

from sirv_cli.reporting.content import MARK, short

PNG_DPI, PDF_DPI = 120, 200  # in a PDF, only dense point clouds are pixels
FONT, COMMON_LETTERS = "DejaVu Sans", "".join(map(chr, range(32, 127))) + "\u2212" + MARK
RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # fixed, or every draw would measure the axes again to place it
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # users' names stay text
    "text.usetex": False,
    "pdf.fonttype": 42,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@cache
def _font_families() -> list[str]:
    """Return a small copy of matplotlib's font, and then the font itself for any rarer letter.

    Each PDF embeds a subset of its fonts, and cutting that from the whole font would be a third of its cost. The copy is
    made once, and kept with matplotlib's own cache.
    """
    small = Path(matplotlib.get_cachedir(), f"sirv-font-{matplotlib.__version__}.ttf")
    try:
        if not small.exists():
            from fontTools import subset, ttLib

            cutter = subset.Subsetter(
                subset.Options(layout_features=[], legacy_kern=True, drop_tables=["FFTM", "MATH"])
            )
            cutter.populate(text=COMMON_LETTERS)
            with ttLib.TTFont(font_manager.findfont(FONT), recalcTimestamp=False) as font:
                cutter.subset(font)
                font.save(scratch := small.with_suffix(f".{os.getpid()}"))
            scratch.replace(small)
    except OSError:
        return [FONT]
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(str(small), name=small.stem))
    return [small.stem, FONT]


def report_style() -> AbstractContextManager[Any]:
    """Give matplotlib the report's settings within the block."""
    return matplotlib.rc_context(RC | {"font.family": _font_families()})


@contextmanager
def collecting_afterwards() -> Iterator[None]:
    """Hold off the garbage collector.

    A figure is thousands of objects in cycles. Collect them once it is done with, and walk no older object.
    """
    gc.freeze()
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.collect()
        gc.unfreeze()


def _pin_axis_labels(canvas: Any) -> None:
    """Keep the labels where the last draw put them, so that the next need not measure every tick again."""
    for axes in canvas.axes:
        for axis in (axes.xaxis, axes.yaxis):
            drawn_at = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(drawn_at))


def short_tick(value: float, _position: int) -> str:
    """Return a tick formatter. It lives here because a pickled figure imports its module."""
    return short(value)


def render(drawn: bytes) -> dict[str, bytes]:
    """Return the files of a figure that this program drew and pickled, by suffix."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with report_style(), warnings.catch_warnings(), collecting_afterwards():
        canvas = pickle.loads(drawn)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in a script that the font lacks
        # While a layout engine is set, every save draws the figure twice. So lay it out once, and remove the engine.
        canvas.set_dpi(PNG_DPI)
        if engine := canvas.get_layout_engine():
            engine.execute(canvas)
        canvas.set_layout_engine(None)
        canvas.savefig(png, format="png", dpi=PNG_DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 4})
        _pin_axis_labels(canvas)
        canvas.savefig(pdf, format="pdf", dpi=PDF_DPI, metadata={"CreationDate": None})
        del canvas, engine
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
