"""Selective Interaction-Rank Validation. The public names are imported on first use, to keep the CLI quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sirv_cli.errors import InputError, RunError

if TYPE_CHECKING:
    from sirv_cli.api.certification import Certification, Recommendation
    from sirv_cli.api.deployments import certify, recommend
    from sirv_cli.api.games import Solution, solve
    from sirv_cli.api.logs import select
    from sirv_cli.api.roads import SymmetricSimulation
    from sirv_cli.api.selection import Selection
    from sirv_cli.api.studies import load_results, run
    from sirv_cli.api.synthetic import Simulation, simulate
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
    "Certification": "api.certification",
    "Recommendation": "api.certification",
    "Results": "study.results",
    "Selection": "api.selection",
    "Simulation": "api.synthetic",
    "Solution": "api.games",
    "StudyRun": "study.runner",
    "SymmetricSimulation": "api.roads",
    "certify": "api.deployments",
    "load_results": "api.studies",
    "recommend": "api.deployments",
    "run": "api.studies",
    "select": "api.logs",
    "simulate": "api.synthetic",
    "solve": "api.games",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
