"""Which code made a study's rows, and whether today's code still makes them (docs/running.md#when-the-code-changes)."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sirv_cli.errors import InputError, UserCodeError, place_of
from sirv_cli.outside import edited
from sirv_cli.study.config.schema import Config
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.evaluate import ConfigurationError, batch_size, evaluate
from sirv_cli.study.grid import Subgrid, subgrids
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.store.inventory import Piece
from sirv_cli.study.store.tables import BatchRows, Contents, encode, from_bytes
from sirv_cli.study.store.updating import begun, recommend_revision
from sirv_cli.study.store.versions import numpy_advice
from sirv_cli.workers.threads import on_one_thread

if TYPE_CHECKING:
    from sirv_cli.study.compare import Comparison

PACKAGE = "sirv"  # among the hashes of a study's code
DECIDING_FOLDERS = ("game", "method", "simulation", "study")  # whose code can change a decision
TRIAL_LOGS, TRIAL_ROWS = 7, 2_000  # seven, which is seldom the length of another axis
CHECKING_SECONDS, MOST_CHECKED_LOGS = 1.5, 48  # for logs at random, beyond those that must be checked
KEEP_BOTH = "change the name or --out to keep both"


@cache
def _hash_of_package(recommends: bool) -> str:
    root, folders = Path(__file__).parent.parent, [*DECIDING_FOLDERS, *(["analysis"] if recommends else [])]
    files = sorted([*root.glob("*.py"), *(path for name in folders for path in (root / name).rglob("*.py"))])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def code_record(config: Config) -> dict[str, Any]:
    """Return the hashes of the package and of the user's modules. Code that a script gave has None."""
    return {**config.marks, **dict.fromkeys(config.given_code), PACKAGE: _hash_of_package(bool(config.recommend))}


def try_user_code(config: Config) -> None:
    """Run the user's code on a few logs, so that an error gets one message before any work is stored."""
    if not any(config.user_entries.values()):
        return
    few = {"repetitions": 1, "games": TRIAL_LOGS, "recommend": None, "seeds": config.seeds[:1], "sampler": ("moments",)}
    few |= {key: config.values(key)[:1] for key, default in SETTINGS.items() if not isinstance(default, str)}
    small = min(config.n[0], TRIAL_ROWS)
    for n in dict.fromkeys([small, config.n[-1]]):
        trial, tried = config.with_values(few | {"n": (n,)}), set()
        for subgrid in subgrids(trial, begun(trial, {})).values():
            family = subgrid.families[0]
            if (sort := (family.label if isinstance(family, UserFamily) else None, family.space)) in tried:
                continue
            tried.add(sort)
            try:
                with config.running_user_code(), on_one_thread():
                    _try_logs(subgrid)
            except UserCodeError as error:
                raise InputError(f"{config.name}: {error}") from None
            except ConfigurationError as error:
                if n == small:
                    cause = error.__cause__ if isinstance(error.__cause__, UserCodeError) else error
                    raise InputError(f"{config.name}: {cause}") from None


def _try_logs(subgrid: Subgrid) -> None:
    """Compute the first logs in batches, and then each alone. Their rows must come out the same."""
    from sirv_cli.study.store.edits import compared  # pyarrow.compute is slow to import

    config, step = subgrid.config, batch_size(subgrid)
    regimes = len(config.logging)
    logs = range(max(TRIAL_LOGS, 2 * regimes) if step > 1 else regimes)
    together, alone = (
        encode([rows for at in logs[::size] for rows in evaluate(subgrid, logs[at : at + size])], config.method.ranks)
        for size in (step, 1)
    )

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


def check_stored_rows(comparison: "Comparison") -> str:
    """Compute some stored logs again, and refuse if their rows differ. If they agree, return a note of any changed code.

    No hash covers all that a user's code may read, so a study with any is always checked.
    """
    from sirv_cli.study.store.edits import compared  # pyarrow.compute is slow to import

    config, folder, stored = comparison.config, comparison.store.folder, comparison.stored or {}
    changed = edited(stored.get("code", {}), code_record(config))
    if not comparison.holdings.pieces or not (changed or config.references or config.given_code):
        return ""
    try:
        before, again = _compute_again(comparison, every_value=bool(changed or config.given_code))
    except (ConfigurationError, UserCodeError) as error:
        raise InputError(f"{folder}: a stored configuration can no longer be computed: {error}") from None

    def agreement(table: str, by: str | list[str]) -> dict[Any, bool]:
        return compared(before[table], again[table], by) if table in again else {}

    agrees = agreement("candidates", ["family", "logging"])  # whether the games and logs came out the same
    fits = agreement("candidates", "fit") if "fit" in before["candidates"].column_names else {}
    selectors = [name for name, same in agreement("decisions", "selector").items() if not same]
    remedy = "Use --overwrite to start again, or"
    if not all(agrees.values()):
        culprit = _suspects(agrees, fits, config, PACKAGE not in changed)
    elif selectors:
        culprit = f"the code of the selector{'s' if len(selectors) > 1 else ''} {', '.join(selectors)}"
        remedy = f"{' '.join(f'--redo {name}' for name in selectors)} computes only those again; or"
    elif not all(agreement("recommendations", "method").values()):
        culprit = "the code of recommend"
    else:
        passed = "The stored logs that were computed again, for each value of each axis, came out the same."
        return f"{config.name}: the code of {', '.join(changed)} has changed. {passed}" if changed else ""
    refusal = f"{culprit} no longer gives the stored rows, so new ones cannot join them. {remedy} {KEEP_BOTH}"
    if advice := numpy_advice(stored):
        refusal = f"{advice} Only if that does not help: {refusal}"
    raise InputError(f"{folder}: {refusal}")


def _compute_again(comparison: "Comparison", every_value: bool) -> tuple[dict[str, pa.Table], dict[str, pa.Table]]:
    """Return some logs' rows by table: as they are stored, and as today's code makes them."""
    from sirv_cli.study.store.edits import amended

    config, manifest = comparison.config, comparison.manifest
    asked = Contents.of(config)
    if manifest.get("recommend_revision") != recommend_revision(config):  # it gets no further recommendations
        asked = Contents(asked.rules)
    batches: list[BatchRows] = []
    stored: dict[str, list[pa.Table]] = {}
    for subgrid, piece, log in _logs_to_check(comparison.subgrids, comparison.holdings.pieces, every_value):
        with config.running_user_code(), on_one_thread():
            batches += evaluate(subgrid, [log], asked.less(asked.less(piece.contents)))
        key = subgrid.region.key(log)
        for table in piece.part.files:
            rows = from_bytes(piece.part.read(table))
            is_of_log = (np.asarray(rows["game"]) == key.game) & (np.asarray(rows["repetition"]) == key.repetition)
            stored.setdefault(table, []).append(amended(rows.filter(is_of_log), **manifest.get("amendments", {})))
    return (
        {table: pa.concat_tables(found, promote_options="default") for table, found in stored.items()},
        {table: from_bytes(data) for table, data in encode(batches, config.method.ranks).items()},
    )


def _logs_to_check(
    every_subgrid: Mapping[int, Subgrid], pieces: Sequence[Piece], every_value: bool
) -> Iterator[tuple[Subgrid, Piece, int]]:
    """Yield a log for each region, set of selectors and regime, and perhaps each n; and as many more as are quick."""
    by_region: dict[int, list[Piece]] = {}
    for piece in pieces:
        by_region.setdefault(piece.region.number, []).append(piece)
    for number, stored in by_region.items():
        subgrid, region = every_subgrid[number], stored[0].region
        chosen, covered = dict[int, Piece](), set[Any]()
        for piece in stored:
            for log in piece.logs[: region.logs_per_game : len(region.box["repetitions"])]:
                key, rules = region.key(log), frozenset(piece.contents.rules)
                if not (values := {(rules, key.logging), (rules, key.n if every_value else 0)}) <= covered:
                    chosen[log], covered = piece, covered | values
        more = min(int(CHECKING_SECONDS / max(subgrid.seconds_by_size())), MOST_CHECKED_LOGS) // len(by_region)
        rng = np.random.default_rng(number)
        for piece in (stored[at] for at in rng.integers(len(stored), size=more)):
            chosen[piece.logs[rng.integers(len(piece.logs))]] = piece
        yield from ((subgrid, piece, log) for log, piece in chosen.items())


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
