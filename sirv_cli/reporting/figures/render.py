"""Turning a drawing into PNG and PDF bytes. Workers import this module, so it stays clear of pandas."""

import gc
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.layout import draw_figure
from sirv_cli.reporting.figures.style import use_report_style

PDF_DPI = 250  # in a PDF, only dense point clouds are pixels

Files = dict[str, bytes]  # by suffix


def render(figure: Figure, width: float) -> Files:
    """Return the files of a figure that is so many inches wide."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with use_report_style(), warnings.catch_warnings(), _pause_garbage_collector():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in a script that the font lacks
        canvas = draw_figure(figure.drawing, figure.notes, width)
        canvas.savefig(png, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 4})
        canvas.savefig(pdf, format="pdf", dpi=PDF_DPI, metadata={"CreationDate": None})
        del canvas
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


@contextmanager
def _pause_garbage_collector() -> Iterator[None]:
    """Hold off the garbage collector. A figure is thousands of young objects in cycles, which are collected afterwards."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(0)
            gc.enable()


def warm_up(_task: int) -> None:
    """Do nothing. A worker that is sent this function imports matplotlib to find it."""
