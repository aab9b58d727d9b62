"""What a reader must know of a study's games."""

from collections.abc import Iterator

import numpy as np

from sirv_cli.errors import few
from sirv_cli.simulation.families import FixedGame, describe_rescaling
from sirv_cli.study.results import Results
from sirv_cli.study.store.folder import Store


def about_single_games(study: Results) -> list[str]:
    """Return what a reader must know of the families that always give the same game."""
    labels = [family.label for family in study.inventory.manifest.families if family.is_one_game]
    each = "Each of " if len(labels) > 1 else ""
    note = (
        f"{each}{few(labels)} is one base game, however often it is logged. An interval for one such game resamples its "
        "logs, and any other resamples base games."
    )
    return [note] if labels else []


def about_rescaling(study: Results) -> Iterator[str]:
    """Yield how the payoffs of each game file were rescaled."""
    for family in study.inventory.manifest.families:
        if family.kind == FixedGame.kind and family.parameters["rescale"]:
            try:
                yield describe_rescaling(
                    family.label, np.load(Store(study.folder).game_file(family.parameters["sha256"]))
                )
            except (OSError, ValueError, EOFError):  # an older study has no copy of the game
                yield f"The payoffs of {family.label} were moved onto [0.1, 0.9], and results are on that scale."
