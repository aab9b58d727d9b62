"""The paper's study designs, to recognise a stored study by its settings rather than by its name."""

from collections.abc import Sequence
from typing import Any

from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS
from sirv_cli.reporting.panel import Panel
from sirv_cli.study.config.settings import SETTINGS

SEVEN = [name for name in SHIPPED_SELECTORS if SELECTORS[name].in_paper]
_METHOD = {"ranks": [1, 2, 3], **{key: [default] for key, default in SETTINGS.items()}}
_SHARED = {
    "logging": ["balanced", "moderate", "thin"],
    "noise": ["homoscedastic"],
    "repetitions": 2,
    "seeds": ["paper"],
    "sampler": ["draws"],
    "method": _METHOD,
    "scopes": ["common+deviation"],
    "isolate": False,
}


def _polynomial(*members: tuple[int, float | None]) -> list[dict[str, Any]]:
    return [{"kind": "polynomial", "order": order, "h": h, "players": 3, "actions": 2} for order, h in members]


def _congestion(kind: str, *players: int) -> list[dict[str, Any]]:
    return [
        {"kind": kind, "latency": shape, "players": count, "actions": 2}
        for count in players
        for shape in ("affine", "quadratic")
    ]


_FACTORIAL = _SHARED | {"games": 2048, "n": [20_000, 80_000, 320_000]}
_SCALING = _SHARED | {
    "families": _congestion("normalized-congestion", 3, 5, 8),
    "games": 64,
    "n": [80_000, 320_000, 1_280_000],
}
DESIGNS: dict[str, dict[str, Any]] = {
    "factorial": _FACTORIAL
    | {
        "families": _polynomial((1, None), (2, 0.04), (2, 0.12), (3, 0.04), (3, 0.12)),
        "logging": ["balanced", "moderate", "thin", "unsupported"],
    },
    "misspecified": _FACTORIAL
    | {
        "families": _polynomial((3, 0.12)),
        "noise": ["homoscedastic", "heterogeneous"],
        "method": _METHOD | {"ranks": [1, 2]},
    },
    "congestion": _SHARED | {"families": _congestion("congestion", 3), "games": 256, "n": [80_000, 320_000]},
    "scaling": _SCALING,
    "scope": _SCALING
    | {
        "families": _congestion("normalized-congestion", 5),
        "n": [320_000],
        "scopes": ["common+deviation", "local+deviation", "common+deployment", "local+deployment"],
    },
    "resources": _SCALING | {"games": 1, "logging": ["balanced"], "repetitions": 1, "isolate": True},
}


def is_design(config: dict[str, Any], name: str, ignore: Sequence[str] = ()) -> bool:
    config = config | {"families": [{"actions": 2} | family for family in config["families"]]}  # if it is not stored
    needed = {"SIRV-EB"} if name == "scope" else set(SEVEN)
    same = all(config[key] == value for key, value in DESIGNS[name].items() if key not in ignore)
    return same and needed <= set(config["selectors"])


def comparable(panels: Sequence[Panel]) -> dict[str, Panel]:
    """Return the finished studies that were run with the paper's settings, by the paper's name for them."""
    return _match_designs([panel for panel in panels if panel.study.finished], ())


def alike(panels: Sequence[Panel]) -> dict[str, Panel]:
    """Return the studies that have the shape of the paper's, at any size and seed."""
    return _match_designs(panels, ("games", "n", "repetitions", "seeds", "sampler")) | comparable(panels)


def _match_designs(panels: Sequence[Panel], ignore: Sequence[str]) -> dict[str, Panel]:
    return {name: panel for name in DESIGNS for panel in panels[::-1] if is_design(panel.config, name, ignore)}
