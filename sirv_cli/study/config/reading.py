"""What the validators of one config share: where its files are looked for, and the code that it has named so far."""

import glob
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, printable, quote
from sirv_cli.simulation.families import Family, FixedGame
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

    def read_games(self, patterns: Any, options: Mapping[str, Any], rescale: bool) -> Iterator[FixedGame]:
        """Yield the games in the files that match, in the first folder that has any."""
        for pattern in map(single, as_list(patterns)):
            paths = next(filter(None, (_find_files(pattern, folder) for folder in self.game_folders)), None)
            if not paths:
                raise InputError(f"no file matches {quote(pattern, 200)} in {' or '.join(map(str, self.game_folders))}")
            for path in paths:
                payoffs, parts = self.read_game(path, options), Path(os.path.abspath(path)).parts
                yield FixedGame(
                    printable(path.stem), payoffs.shape[1:], payoffs.reshape(len(payoffs), -1), rescale, parts
                )


def tell_games_apart(families: Sequence[Family]) -> list[Family]:
    """Return the families. Game files of one name and size are named by as much of their paths as tells them apart."""
    alike: dict[tuple[str, int], list[FixedGame]] = {}
    for game in (family for family in families if isinstance(family, FixedGame)):
        alike.setdefault((game.name, game.players), []).append(game)
    renamed: dict[int, Family] = {}
    for games in (games for games in alike.values() if len(games) > 1):
        depths = range(2, max(len(game.path) for game in games))
        spellings = [["/".join([*game.path[-depth:-1], game.name]) for game in games] for depth in depths]
        spellings += [["/".join(game.path[-depth:]) for game in games] for depth in (1, *depths)]
        names = next((names for names in spellings if len(set(names)) == len(games)), ())
        renamed |= {id(game): replace(game, name=printable(name)) for game, name in zip(games, names, strict=False)}
    return [renamed.get(id(family), family) for family in families]


def _find_files(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    matches = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    return [folder / match for match in matches if (folder / match).is_file()]
