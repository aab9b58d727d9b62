"""What the validators of one config share: where its files are looked for, and the code that it has named so far."""

import glob
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, printable, quote
from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.plugins.entries import UserCode
from sirv_cli.study.plugins.parameters import check_keys
from sirv_cli.tables.nfg import read_nfg
from sirv_cli.values import as_list, single

GameReader = Callable[[Path, Mapping[str, Any]], Floats]  # from a file and its options to payoffs (N, *actions)
Scorer = Callable[..., list[dict[str, Any]]]  # as `analysis.scoring.score_recommendations`


def read_gambit(path: Path, options: Mapping[str, Any]) -> Floats:
    """Read an .nfg file. The readers of tables are among the `Additions`."""
    check_keys(options, ("kind", "path"))
    game = read_nfg(path)
    return game.table.reshape(-1, *game.space.sizes)


@dataclass(frozen=True)
class Additions:
    """What a study may use of this project's additions. `api.run` hands them over, so that `study` need not import them."""

    read_game: GameReader = read_gambit
    score_recommendations: Scorer | None = None


PAPER_ONLY = Additions()


@dataclass(frozen=True)
class Reading:
    user_code: UserCode
    game_folders: Sequence[Path]
    read_game: GameReader

    def read_games(self, patterns: Any, options: Mapping[str, Any]) -> Iterator[FixedGame]:
        """Yield the games in the files that match, in the first folder that has any."""
        for pattern in map(single, as_list(patterns)):
            paths = next(filter(None, (_find_files(pattern, folder) for folder in self.game_folders)), None)
            if not paths:
                raise InputError(f"no file matches {quote(pattern, 200)} in {' or '.join(map(str, self.game_folders))}")
            for path in paths:
                payoffs = self.read_game(path, options)
                yield FixedGame(printable(path.stem), payoffs.shape[1:], payoffs.reshape(len(payoffs), -1))


def _find_files(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    matches = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    return [folder / match for match in matches if (folder / match).is_file()]
