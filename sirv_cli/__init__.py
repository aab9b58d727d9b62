"""Selective Interaction-Rank Validation. The public names are imported on first use, to keep the CLI quick.

CONTRIBUTING.md has the map of the packages, and docs/glossary.md the terms that they share.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sirv_cli.errors import InputError, RunError

if TYPE_CHECKING:
    from sirv_cli.answers.certification import (
        Bootstrap,
        BootstrapGain,
        Bracket,
        Candidate,
        Certification,
        Exploration,
        Gain,
        Recommendation,
        RowPlan,
    )
    from sirv_cli.answers.estimates import Approximation, BestGuess, GuessedGain, Rating, TopRated
    from sirv_cli.answers.plays import Play, RolePlay
    from sirv_cli.answers.selection import Fault, RankBounds, Selection
    from sirv_cli.answers.solution import KnownGain, Solution
    from sirv_cli.api.certify import certify
    from sirv_cli.api.explore import explore
    from sirv_cli.api.recommend import recommend
    from sirv_cli.api.report import load_results
    from sirv_cli.api.run import run
    from sirv_cli.api.select import select
    from sirv_cli.api.simulate import simulate
    from sirv_cli.api.solve import solve
    from sirv_cli.simulation.roads import SymmetricSimulation
    from sirv_cli.simulation.row_logs import Simulation
    from sirv_cli.study.results import Results
    from sirv_cli.study.runner import StudyRun

__all__ = [
    "Approximation",
    "BestGuess",
    "Bootstrap",
    "BootstrapGain",
    "Bracket",
    "Candidate",
    "Certification",
    "Exploration",
    "Fault",
    "Gain",
    "GuessedGain",
    "InputError",
    "KnownGain",
    "Play",
    "RankBounds",
    "Rating",
    "Recommendation",
    "Results",
    "RolePlay",
    "RowPlan",
    "RunError",
    "Selection",
    "Simulation",
    "Solution",
    "StudyRun",
    "SymmetricSimulation",
    "TopRated",
    "certify",
    "explore",
    "load_results",
    "recommend",
    "run",
    "select",
    "simulate",
    "solve",
]

_NAMES_BY_MODULE = {
    "answers.certification": (
        "Bootstrap",
        "BootstrapGain",
        "Bracket",
        "Candidate",
        "Certification",
        "Exploration",
        "Gain",
        "Recommendation",
        "RowPlan",
    ),
    "answers.estimates": ("Approximation", "BestGuess", "GuessedGain", "Rating", "TopRated"),
    "answers.plays": ("Play", "RolePlay"),
    "answers.selection": ("Fault", "RankBounds", "Selection"),
    "answers.solution": ("KnownGain", "Solution"),
    "api.certify": ("certify",),
    "api.recommend": ("recommend",),
    "api.explore": ("explore",),
    "api.report": ("load_results",),
    "api.run": ("run",),
    "api.select": ("select",),
    "api.simulate": ("simulate",),
    "api.solve": ("solve",),
    "simulation.roads": ("SymmetricSimulation",),
    "simulation.row_logs": ("Simulation",),
    "study.results": ("Results",),
    "study.runner": ("StudyRun",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
