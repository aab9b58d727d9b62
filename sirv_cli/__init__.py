"""Selective Interaction-Rank Validation. The public names are imported on first use, to keep the CLI quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sirv_cli.errors import InputError, RunError

if TYPE_CHECKING:
    from sirv_cli.answers.certification import Certification, Recommendation
    from sirv_cli.answers.selection import Selection
    from sirv_cli.api.recommend import certify, recommend
    from sirv_cli.api.run import load_results, run
    from sirv_cli.api.select import select
    from sirv_cli.api.simulate import Simulation, simulate
    from sirv_cli.api.solve import Solution, solve
    from sirv_cli.simulation.roads import SymmetricSimulation
    from sirv_cli.study.results import Results
    from sirv_cli.study.runner import StudyRun

__all__ = [
    "Certification",
    "InputError",
    "Recommendation",
    "Results",
    "RunError",
    "Selection",
    "Simulation",
    "Solution",
    "StudyRun",
    "SymmetricSimulation",
    "certify",
    "load_results",
    "recommend",
    "run",
    "select",
    "simulate",
    "solve",
]

_HOMES = {
    "Certification": "answers.certification",
    "Recommendation": "answers.certification",
    "Results": "study.results",
    "Selection": "answers.selection",
    "Simulation": "api.simulate",
    "Solution": "api.solve",
    "StudyRun": "study.runner",
    "SymmetricSimulation": "simulation.roads",
    "certify": "api.recommend",
    "load_results": "api.run",
    "recommend": "api.recommend",
    "run": "api.run",
    "select": "api.select",
    "simulate": "api.simulate",
    "solve": "api.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
