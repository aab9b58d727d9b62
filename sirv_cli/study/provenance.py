"""Which code made a study's rows, and whether today's code still makes them (docs/running.md#when-the-code-changes)."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.errors import InputError, OwnCodeError
from sirv_cli.outside import Reference
from sirv_cli.simulation.own_games import OwnFamily
from sirv_cli.study.evaluate import ConfigurationError, batch_size, evaluate, on_one_thread
from sirv_cli.study.grid import LogKey, Subgrid, subgrids
from sirv_cli.study.schema import Config
from sirv_cli.study.store import Part
from sirv_cli.study.tables import KEYS, Contents, encode

PACKAGE_FOLDERS = ("game", "solvers", "bounds", "method", "simulation", "study")  # whose code can change a decision
TRIAL_LOGS, TRIAL_ROWS = 7, 2_000  # seven, which is seldom the length of another axis
CHECKING_SECONDS, MOST_CHECKED_LOGS = 1.5, 48  # beyond one log of each subgrid and regime
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-5, 1e-9  # another processor rounds the single-precision sums otherwise


@cache
def _package_version() -> str:
    root = Path(__file__).parent.parent
    files = sorted([*root.glob("*.py"), *(path for name in PACKAGE_FOLDERS for path in (root / name).glob("*.py"))])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def code_record(config: Config) -> dict[str, Any]:
    """Return a version for the package, and for each piece of the user's code. It is None where there is no source."""
    record: dict[str, Any] = {"sirv": _package_version()}
    record |= {str(reference): reference.version for reference in config.references}
    record |= {name: None for (_, name), one in config.own_code.entries.items() if not isinstance(one, Reference)}
    return record | {one.kind: None for one in config.families if not type(one).__module__.startswith("sirv_cli.")}


def try_own_code(config: Config) -> None:
    """Run the user's code on a few small logs, so that a fault gets one message before any work is stored."""
    if not config.own_code.entries and not any(isinstance(family, OwnFamily) for family in config.families):
        return
    small = {"n": (min(config.n[0], TRIAL_ROWS),), "repetitions": 1, "games": TRIAL_LOGS, "recommend": None}
    small |= {"seeds": config.seeds[:1], "sampler": ("moments",), "method": config.method.first_setting}
    tried = set()
    for subgrid in subgrids(config.model_copy(update=small)):
        family = subgrid.families[0]
        if (sort := family.label if isinstance(family, OwnFamily) else family.space) in tried:
            continue
        tried.add(sort)
        logs, step = max(TRIAL_LOGS, len(config.logging)), batch_size(subgrid)
        for start in range(0, logs if step > 1 else len(config.logging), step):
            try:
                with on_one_thread():
                    list(evaluate(subgrid, range(start, min(start + step, logs))))
            except (ConfigurationError, OwnCodeError) as error:
                cause = error.__cause__ or error
                raise InputError(f"{config.name}: {cause if isinstance(cause, OwnCodeError) else error}") from None


def refuse_other_rows(
    folder: Path,
    every_subgrid: Sequence[Subgrid],
    parts: Sequence[Part],
    ignored: Collection[str],
    is_same_package: bool,
) -> None:
    """Compute some stored logs again. If their rows differ, refuse, and name the selector, family or regime."""
    agrees: dict[tuple[str, str], bool] = {}  # by family and regime, whether the games and logs came out the same
    selectors: dict[str, None] = {}
    for subgrid, part, log in _some_stored_logs(every_subgrid, parts):
        stored = part.contents or Contents.of(subgrid.config)
        rules = tuple(rule for rule in stored.rules if rule[1] not in ignored)
        try:
            with on_one_thread():
                tables = encode(list(evaluate(subgrid, range(log, log + 1), Contents(rules, ()))))
        except (ConfigurationError, OwnCodeError) as error:
            raise InputError(f"{folder}: a stored configuration can no longer be computed: {error}") from None
        key = subgrid.key(log)
        for family, same in _comparisons(part.files["candidates"], tables["candidates"], key, subgrid, "family"):
            agrees[family, key.logging] = same and agrees.get((family, key.logging), True)
        if rules:
            compared = _comparisons(part.files["decisions"], tables["decisions"], key, subgrid, "selector")
            selectors |= {name: None for name, same in compared if not same}
    keep_both = "change the name or --out to keep both"
    if not all(agrees.values()):
        raise InputError(
            f"{folder}: {_suspects(agrees, every_subgrid[0].config, is_same_package)} no longer gives the stored rows, "
            f"so new ones cannot join them. Use --overwrite to start again, or {keep_both}"
        )
    if selectors:
        raise InputError(
            f"{folder}: the code of the selector{'s' * (len(selectors) > 1)} {', '.join(selectors)} no longer gives "
            f"the stored rows. {' '.join(f'--redo {name}' for name in selectors)} computes only those again; or "
            f"{keep_both}"
        )


def _some_stored_logs(every_subgrid: Sequence[Subgrid], parts: Sequence[Part]) -> Iterator[tuple[Subgrid, Part, int]]:
    """Yield the first log of each subgrid and regime; and as many more as are quick, spread over all that is stored."""
    for subgrid in every_subgrid:
        own = [part for part in parts if part.subgrid == subgrid.number]
        chosen: dict[Any, tuple[Part, int]] = {}
        for part in own:
            for log in (
                part.logs[: subgrid.logs // subgrid.config.games] if len(chosen) < len(subgrid.config.logging) else ()
            ):
                chosen.setdefault(subgrid.key(log).logging, (part, log))
        more = min(int(CHECKING_SECONDS / max(subgrid.seconds_by_size())), MOST_CHECKED_LOGS) // len(every_subgrid)
        rng = np.random.default_rng(subgrid.number)
        for part in (own[at] for at in rng.integers(len(own), size=more)) if own else ():
            log = part.logs[rng.integers(len(part.logs))]
            chosen[log] = part, log
        yield from ((subgrid, part, log) for part, log in chosen.values())


def _comparisons(stored: Path, fresh: bytes, key: LogKey, subgrid: Subgrid, by: str) -> Iterator[tuple[str, bool]]:
    """Yield for each fresh row its value in the column `by`, and whether the stored row is the same."""
    from sirv_cli.study.amending import amended, from_bytes  # pyarrow.compute is slow to import

    def rows(table: pa.Table) -> dict[Any, dict[str, Any]]:
        is_own = np.all([np.asarray(table[name]) == value for name, value in key._asdict().items()], axis=0)
        names = [name for name in (*KEYS, "scope", "selector") if name in table.column_names]
        return {tuple(row[name] for name in names): row for row in table.filter(is_own).to_pylist()}

    old = rows(amended(from_bytes(stored.read_bytes()), (), subgrid.renamed))
    for configuration, row in rows(from_bytes(fresh)).items():
        before = old.get(configuration, {})
        yield row[by], all(_is_same(before.get(name), value) for name, value in row.items())


def _is_same(stored: Any, fresh: Any) -> bool:
    if isinstance(stored, float) and isinstance(fresh, float):
        return stored == fresh or abs(stored - fresh) <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(stored)
    return bool(stored == fresh)


def _suspects(agrees: dict[tuple[str, str], bool], config: Config, is_same_package: bool) -> str:
    """Return the families or the regimes that would explain the pairs that differ."""
    families, regimes = ({pair[side] for pair in agrees} for side in (0, 1))
    odd_families, odd_regimes = ({pair[side] for pair, same in agrees.items() if not same} for side in (0, 1))
    own_regimes = {name for key, name in config.own_code.entries if key == "logging"}
    may_be_regime = odd_regimes <= own_regimes or not is_same_package
    if odd_regimes < regimes and may_be_regime:
        odd_families = set()
    elif odd_families < families or not may_be_regime:
        odd_regimes = set()
    kinds = (("the family", odd_families), ("the logging regime", odd_regimes))
    named = [f"{kind} {', '.join(sorted(names)[:5])}" for kind, names in kinds if names]
    return " or ".join(named + ["the package's own code"] * (not is_same_package))
