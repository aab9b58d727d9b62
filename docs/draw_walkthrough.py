"""`make docs`: draw the figures of docs/walkthrough.md, from the variables that its own code leaves."""

import contextlib
import doctest
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli import Replay, cce_gap
from sirv_cli.reporting.figures import marks, style
from sirv_cli.reporting.figures.drawing import PlotGrid, Subplot
from sirv_cli.reporting.figures.layout import draw_figure

FOLDER = Path(__file__).resolve().parent
RANKS = ["Rank 1", "Rank 2", "Rank 3"]
COLOURS = [look["color"] for look in style.condition_looks(RANKS)]


def run_page() -> Replay:
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for example in doctest.DocTestParser().get_examples((FOLDER / "walkthrough.md").read_text(encoding="utf-8")):
            exec(example.source, names)
    return names["replay"]


def plot_bars(
    title: str, xlabel: str, values: Any, labels: list[str], *others: marks.Mark, ends: Any = None
) -> Subplot:
    ends = values if ends is None else ends
    drawn = [
        marks.call("barh", range(3), values, 0.6, color=COLOURS),
        *others,
        marks.call("set_xlim", 0, 1.1 * max(ends)),
    ]
    drawn += [marks.call("text", end + 0.04 * max(ends), row, labels[row], va="center") for row, end in enumerate(ends)]
    return Subplot(title, drawn, xlabel, rows=RANKS, height=0.9)


def compare_ranks(replay: Replay) -> PlotGrid:
    evidence, risk = replay.evidence, replay.decision.assessment.worst_risk
    assert risk is not None
    losses = evidence.logged_loss[0].mean(axis=1)
    usual = int(np.argmax(losses <= losses.min() + evidence.settings.tau))
    gaps = cce_gap(evidence.candidates.space, replay.payoffs, evidence.targets.deployments[0])
    intervals = marks.call("hlines", range(3), risk.lower[0], risk.upper[0], style.INK)
    worst = replay.scope.worst(evidence.point_risk)[0]

    def mark(row: Any, words: str) -> list[str]:
        return [words if at == row else "" for at in range(3)]

    plots = [
        plot_bars(
            "(a) Error on the log", "Mean squared error", losses, mark(usual, "Good enough, so\nID-Mean's choice")
        ),
        plot_bars(
            "(b) Error after a deviation",
            "The worst, with its interval",
            worst,
            mark(replay.decision.choice[0], "SIRV's choice"),
            intervals,
            ends=risk.upper[0],
        ),
        plot_bars("(c) Gain from deviating", "The true gap (less is better)", gaps, [""] * 3),
    ]
    return PlotGrid(plots, across=(3,))


def compare_profiles(replay: Replay) -> PlotGrid:
    evidence, profiles = replay.evidence, [f"{profile:03b}" for profile in range(8)]
    errors = np.abs(evidence.candidates.predictions[0, 1] - replay.payoffs[0]).max(axis=0)
    plots = [
        Subplot(title, [marks.call("barh", range(8), values, 0.7, color=colour)], xlabel, "Profile", rows=profiles)
        for title, values, colour, xlabel in (
            ("(a) Where the log is", evidence.logging_probs[0], style.GREY, "Probability"),
            ("(b) Where rank 2 errs", errors, COLOURS[1], "Largest error in a payoff"),
            ("(c) Where it would play", evidence.targets.deployments[0, 1], COLOURS[1], "Probability"),
        )
    ]
    return PlotGrid(plots, across=(3,))


FIGURES = {"ranks": compare_ranks, "profiles": compare_profiles}

if __name__ == "__main__":
    replayed = run_page()
    (FOLDER / "figures").mkdir(exist_ok=True)
    with style.use_report_style():
        for name, make in FIGURES.items():
            draw_figure([make(replayed)]).savefig(FOLDER / f"figures/{name}.png", metadata={"Software": None})
