"""Saving figures as PNG and PDF. Rendering is most of a report's time, so many figures are rendered in parallel."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import joblib
import matplotlib

from sirv_cli.report.content import Figure
from sirv_cli.report.figures.style import RC, Canvas
from sirv_cli.study.backends import local_workers

DPI = 120
FIGURES_PER_WORKER = 5  # fewer would not repay a worker's start
MAX_WORKERS = 4


def save_figures(figures: Sequence[Figure], folder: Path) -> list[Path]:
    """The PNG files, in order."""
    jobs = max(1, min(joblib.cpu_count(), MAX_WORKERS, len(figures) // FIGURES_PER_WORKER))
    with matplotlib.rc_context(RC):
        canvases = [figure.draw() for figure in figures]
    with local_workers():
        return joblib.Parallel(jobs, batch_size=1, max_nbytes=None)(
            joblib.delayed(_render)(canvas, folder.resolve() / f"{figure.name}.png")
            for canvas, figure in zip(canvases, figures, strict=True)
        )


def _render(canvas: Canvas, png: Path) -> Path:
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in a script that the font lacks
        canvas.savefig(png, dpi=DPI, metadata={"Software": None})
        canvas.set_layout_engine("none")  # the layout is settled; do not pay for it twice
        canvas.savefig(png.with_suffix(".pdf"), dpi=200, metadata={"CreationDate": None})
    return png
