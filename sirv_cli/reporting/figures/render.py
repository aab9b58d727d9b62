"""Turning a drawn figure into PNG and PDF bytes. Workers import this module, so it stays clear of pandas."""

import gc
import io
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from fontTools import subset

from sirv_cli.reporting.content import short

PNG_DPI, PDF_DPI = 120, 200  # in a PDF, only dense point clouds are pixels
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

# A PDF places each glyph itself, so it needs no shaping tables; cutting them down is most of the cost of its font.
getattr(subset.Options, "_drop_tables_default", []).extend(["GDEF", "GPOS", "GSUB", "MATH"])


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
    with matplotlib.rc_context(RC), warnings.catch_warnings(), collecting_afterwards():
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
