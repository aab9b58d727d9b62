"""Which code made a study's rows, and whether today's code still makes them (docs/running.md#when-the-code-changes)."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.errors import InputError, UserCodeError, place_of
from sirv_cli.study.blocks import Manifest
from sirv_cli.study.checked import UserFamily
from sirv_cli.study.evaluate import ConfigurationError, batch_size, evaluate
from sirv_cli.study.grid import Subgrid, subgrids
from sirv_cli.study.inventory import Piece
from sirv_cli.study.manifest import begun
from sirv_cli.study.rows import BatchRows, Contents, encode, from_bytes
from sirv_cli.study.schema import Config
from sirv_cli.study.versions import numpy_advice
from sirv_cli.workers.threads import on_one_thread

PACKAGE_FOLDERS = ("game", "method", "simulation", "study")  # whose code can change a decision
TRIAL_LOGS, TRIAL_ROWS = 7, 2_000  # seven, which is seldom the length of another axis
CHECKING_SECONDS, MOST_CHECKED_LOGS = 1.5, 48  # beyond one log of each subgrid, regime and set of selectors


@cache
def _package_version() -> str:
    root = Path(__file__).parent.parent
    files = sorted([*root.glob("*.py"), *(path for name in PACKAGE_FOLDERS for path in (root / name).glob("*.py"))])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def code_record(config: Config) -> dict[str, Any]:
    """Return the marks of the package and of the user's modules. Code that a script gave has None."""
    return {**config.marks, **dict.fromkeys(config.given_code), "sirv": _package_version()}


def try_user_code(config: Config) -> None:
    """Run the user's code on a few small logs, so that a fault gets one message before any work is stored."""
    if not any(config.user_entries.values()):
        return
    small = {"n": (min(config.n[0], TRIAL_ROWS),), "repetitions": 1, "games": TRIAL_LOGS, "recommend": None}
    small |= {"seeds": config.seeds[:1], "sampler": ("moments",), "method": config.method.first_setting}
    trial, tried = config.model_copy(update=small), set()
    for subgrid in subgrids(trial, begun(trial, {})).values():
        family = subgrid.families[0]
        if (sort := (family.label if isinstance(family, UserFamily) else None, family.space)) in tried:
            continue
        tried.add(sort)
        try:
            with config.running_user_code(), on_one_thread():
                _try_subgrid(subgrid)
        except (ConfigurationError, UserCodeError) as error:
            cause = error.__cause__ or error
            raise InputError(f"{config.name}: {cause if isinstance(cause, UserCodeError) else error}") from None


def _try_subgrid(subgrid: Subgrid) -> None:
    """Compute the first logs in batches, and then one of each regime alone. Its rows must come out the same."""
    from sirv_cli.study.amending import compared  # pyarrow.compute is slow to import

    config, step = subgrid.config, batch_size(subgrid)
    regimes = len(config.logging)
    logs = range(max(TRIAL_LOGS, 2 * regimes) if step > 1 else regimes)
    together = encode([rows for start in logs[::step] for rows in evaluate(subgrid, logs[start : start + step])])
    alone = encode([rows for log in logs[-max(regimes, 3) :] for rows in evaluate(subgrid, range(log, log + 1))])

    @cache
    def unsteady(table: str, column: str) -> list[str]:
        agreement = compared(from_bytes(together[table]), from_bytes(alone[table]), column)
        return [label for label, agrees in agreement.items() if not agrees]

    def named(columns: Sequence[str], table: str) -> str:
        entries = [
            one for key in columns for one in config.user_entries.get(key, ()) if one.label in unsteady(table, key)
        ]
        return " or ".join(f"{entry}{place_of(entry.load())}" for entry in entries[:3])

    differs = "gives a log another result when it is computed again, alone"
    if unsteady("candidates", "family"):
        raise UserCodeError(
            f"{named(('fit', 'family', 'logging', 'noise'), 'candidates') or 'a family'} {differs}. A fit must treat each "
            "log by itself, and a family or a regime must draw all chance from its rng"
        )
    if selectors := named(("selector",), "decisions"):
        raise UserCodeError(
            f"{selectors} {differs}, so its rows would depend on the batch. Treat each log by itself; for chance, add a "
            "parameter rngs, which has a generator for each log"
        )


def refuse_other_rows(
    folder: Path, config: Config, stored: Manifest, manifest: Manifest, pieces: Sequence[Piece]
) -> None:
    """Compute some stored logs again. If their rows differ, refuse, and name the selector, family or regime.

    No mark covers all that a user's code may read, so a study with any is always checked.
    """
    is_same_package = stored.get("code", {}).get("sirv", _package_version()) == _package_version()
    if not pieces or (is_same_package and not config.references and not config.given_code):
        return
    from sirv_cli.study.amending import compared  # pyarrow.compute is slow to import

    try:
        before, again = _computed_again(config, manifest, pieces)
    except (ConfigurationError, UserCodeError) as error:
        raise InputError(f"{folder}: a stored configuration can no longer be computed: {error}") from None

    def agreement(table: str, by: str | list[str]) -> dict[Any, bool]:
        return compared(before[table], again[table], by) if table in again else {}

    agrees = agreement("candidates", ["family", "logging"])  # whether the games and logs came out the same
    fits = agreement("candidates", "fit") if "fit" in before["candidates"].column_names else {}
    selectors = [name for name, same in agreement("decisions", "selector").items() if not same]
    keep_both = "change the name or --out to keep both"
    if not all(agrees.values()):
        suspects = _suspects(agrees, fits, config, is_same_package)
        cause = f"{suspects} no longer gives the stored rows, so new ones cannot join them"
        remedy = "Use --overwrite to start again, or"
    elif selectors:
        named = f"selector{'s' if len(selectors) > 1 else ''} {', '.join(selectors)}"
        cause = f"the code of the {named} no longer gives the stored rows"
        remedy = f"{' '.join(f'--redo {name}' for name in selectors)} computes only those again; or"
    else:
        return
    if advice := numpy_advice(stored):
        raise InputError(f"{folder}: {advice} Only if that does not help: {cause}. {remedy} {keep_both}")
    raise InputError(f"{folder}: {cause}. {remedy} {keep_both}")


def _computed_again(
    config: Config, manifest: Manifest, pieces: Sequence[Piece]
) -> tuple[dict[str, pa.Table], dict[str, pa.Table]]:
    """Return some logs' rows by table: as they are stored, and as today's code makes them."""
    from sirv_cli.study.amending import amended

    asked = Contents.of(config).rules
    batches: list[BatchRows] = []
    stored: dict[str, list[pa.Table]] = {"candidates": [], "decisions": []}
    with config.running_user_code(), on_one_thread():
        for subgrid, piece, log in _some_stored_logs(subgrids(config, manifest), pieces):
            rules = tuple(rule for rule in asked if rule in piece.contents.rules)
            batches += evaluate(subgrid, range(log, log + 1), Contents(rules, ()))
            key = subgrid.region.key(log)
            for table, found in stored.items():
                rows = from_bytes(piece.part.read(table))
                is_of_log = (np.asarray(rows["game"]) == key.game) & (np.asarray(rows["repetition"]) == key.repetition)
                found.append(amended(rows.filter(is_of_log), **manifest.get("amendments", {})))
    return (
        {table: pa.concat_tables(found, promote_options="default") for table, found in stored.items()},
        {table: from_bytes(data) for table, data in encode(batches).items()},
    )


def _some_stored_logs(
    every_subgrid: Mapping[int, Subgrid], pieces: Sequence[Piece]
) -> Iterator[tuple[Subgrid, Piece, int]]:
    """Yield the first log of each subgrid, regime and set of selectors; and as many more as are quick, spread over all."""
    by_region: dict[int, list[Piece]] = {}
    for piece in pieces:
        by_region.setdefault(piece.region.number, []).append(piece)
    for number, stored in by_region.items():
        subgrid, region = every_subgrid[number], stored[0].region
        logs_per_regime = region.logs_per_game // len(subgrid.config.logging)
        chosen: dict[Any, tuple[Piece, int]] = {}
        for piece in stored:
            for log in piece.logs[: region.logs_per_game : logs_per_regime]:
                chosen.setdefault((region.key(log).logging, frozenset(piece.contents.rules)), (piece, log))
        more = min(int(CHECKING_SECONDS / max(subgrid.seconds_by_size())), MOST_CHECKED_LOGS) // len(by_region)
        rng = np.random.default_rng(number)
        for piece in (stored[at] for at in rng.integers(len(stored), size=more)):
            log = piece.logs[rng.integers(len(piece.logs))]
            chosen[log] = piece, log
        yield from ((subgrid, piece, log) for piece, log in chosen.values())


def _suspects(agrees: dict[tuple[str, str], bool], fits: dict[str, bool], config: Config, is_same_package: bool) -> str:
    """Return the fits, families or regimes that would explain the pairs that differ."""
    odd_fits = {fit.label for fit in config.user_entries.get("fit", ()) if not fits.get(fit.label, True)}
    if odd_fits and any(fits.values()):
        return f"the fit {', '.join(sorted(odd_fits))}"
    families, regimes = ({pair[side] for pair in agrees} for side in (0, 1))
    odd_families, odd_regimes = ({pair[side] for pair, same in agrees.items() if not same} for side in (0, 1))
    user_regimes = {regime.label for regime in config.user_entries.get("logging", ())}
    may_be_regime = odd_regimes <= user_regimes or not is_same_package
    if odd_regimes < regimes and may_be_regime:
        odd_families = set()
    elif odd_families < families or not may_be_regime:
        odd_regimes = set()
    kinds = (("the fit", odd_fits), ("the family", odd_families), ("the logging regime", odd_regimes))
    named = [f"{kind} {', '.join(sorted(names)[:5])}" for kind, names in kinds if names]
    if not is_same_package:
        named.append("the package's own code")
    return " or ".join(named)
