"""The declared logging distribution: reading it, and checking a log's counts against it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote
from sirv_cli.logs.coder import ActionCoder, Profiles
from sirv_cli.paths import local_path
from sirv_cli.tables.batches import Request
from sirv_cli.tables.fields import Numbers, find_columns, label
from sirv_cli.tables.opening import is_path, read_table, source_name
from sirv_cli.tables.plain_yaml import Document, read_yaml
from sirv_cli.tables.writing import write_text, write_yaml

SUM_TOLERANCE = 2e-3  # admits probabilities rounded like 0.333
UNIFORM, OBSERVED = "uniform", "observed"
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".parquet", ".feather", ".arrow", ".dta", ".xlsx", ".jsonl"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
}


@dataclass(frozen=True)
class Policy:
    source: str
    profiles: Profiles
    probs: Floats  # nu, (P,)
    independent: bool
    from_log: bool = False  # then it is silent, not 0, on the profiles that the log lacks


def keyword(declared: Any) -> str | None:
    """ "uniform" or "observed", if that is what was given in place of a file."""
    word = declared.strip().casefold() if isinstance(declared, str) else None
    return word if word in (UNIFORM, OBSERVED) else None


def is_independent(declared: Any) -> bool:
    """Whether it is YAML or a mapping `{column: {label: probability}}`, rather than a table of profiles."""
    if is_path(declared):
        return local_path(declared).suffix.lower() not in _TABLE_SUFFIXES
    return isinstance(declared, Mapping)


def independent_document(declared: Any, name: str, encoding: str | None) -> Document:
    if is_path(declared):
        return read_yaml(local_path(declared), code_page=encoding)
    value = {}
    for column, own in declared.items():
        value[str(column)] = {str(action): p for action, p in own.items()} if hasattr(own, "items") else own
        if hasattr(own, "items") and len(value[str(column)]) < len(own):
            raise InputError(f"{name}: {column}: a label is listed twice")
    return Document(name, value=value)


def read_policy(declared: Any, columns: Sequence[str], warnings: list[str], encoding: str | None = None) -> Policy:
    """From a YAML file or mapping `{column: {label: probability}}`, or a table of profiles with `probability`."""
    if not is_independent(declared):
        return _joint(declared, columns, warnings, encoding)
    document = independent_document(declared, "logging", encoding)
    marginals = read_marginals(document, columns, warnings)
    profiles = Profiles.sorted(columns, [list(marginal) for marginal in marginals], document.source)
    probs = [np.array([own[name] for name in names]) for own, names in zip(marginals, profiles.labels, strict=True)]
    return Policy(document.source, profiles, profiles.space.product(probs), independent=True)


def normalised(probs: Floats, place: str, warnings: list[str], advice: str = "") -> Floats:
    total = math.fsum(probs)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"{place}: the probabilities sum to {total:.6g}, not 1{advice}")
    if abs(total - 1) > 1e-6:
        warnings.append(f"{place}: the probabilities sum to {total:.6g}, and were scaled to sum to 1.")
    return probs / total


def read_marginals(document: Document, columns: Sequence[str], warnings: list[str]) -> list[dict[str, float]]:
    """Each column's labels, with probabilities that sum to 1."""
    warnings += document.warnings
    if not isinstance(document.value, dict) or not document.value:
        raise document.error((), "expected one line for each action column, as in  aspirin: {Y: 0.5, N: 0.5}")
    keys = list(document.value)
    used = [keys[index] for index in find_columns(columns, keys, document.source).values()]
    if unused := [quote(key) for key in keys if key not in used]:
        warnings.append(f"{document.source} also declares {', '.join(unused)}, not among the action columns.")
    marginals = []
    for key in used:
        given = _marginal(document, key)
        probs = normalised(np.array(list(given.values())), document.where((key,)), warnings)
        marginals.append(dict(zip(given, probs.tolist(), strict=True)))
    return marginals


def _marginal(document: Document, column: str) -> dict[str, float]:
    entries = document.value[column]
    if not isinstance(entries, dict) or not entries:
        raise document.error((column,), "expected labels with their probabilities, as in {Y: 0.5, N: 0.5}")
    marginal = {}
    for key, cell in entries.items():
        try:
            if not label(key) or label(key) in marginal:
                raise InputError(f"the label {quote(label(key))} is {'listed twice' if label(key) else 'empty'}")
            marginal[label(key)] = probability = Numbers(largest=1).probability(str(cell))
            if not 0 <= probability <= 1:
                raise InputError(f"a probability lies in [0, 1], unlike {probability:g}")
        except InputError as error:
            raise document.error((column, key), str(error)) from None
    return marginal


def _joint(table: Any, columns: Sequence[str], warnings: list[str], encoding: str | None) -> Policy:
    source = source_name(table, "logging")
    coder = ActionCoder(columns, [1] * len(columns))
    declared: dict[tuple[int, ...], float] = {}
    request = Request(columns, (), ["probability"], encoding=encoding, warnings=warnings)
    for batch in read_table(table, request, source):
        actions = [coder.actions(batch, column, player) for player, column in enumerate(columns)]
        coder.check_size(batch)
        rows = zip(zip(*actions, strict=True), batch.numbers["probability"].tolist(), strict=True)
        for row, (profile, probability) in enumerate(rows):
            if profile in declared:
                raise batch.error(row, None, "this profile is listed twice")
            if not 0 <= probability <= 1:
                raise batch.error(row, "probability", f"a probability lies in [0, 1], unlike {probability:g}")
            declared[profile] = probability
    if not declared:
        raise InputError(f"{source}: no rows under the header")
    profiles = Profiles.sorted(columns, coder.labels, source)
    probs = np.zeros(profiles.space.sizes)
    probs[tuple(np.array(list(declared)).T)] = list(declared.values())
    order = [[found.index(name) for name in own] for found, own in zip(coder.labels, profiles.labels, strict=True)]
    return Policy(source, profiles, normalised(probs[np.ix_(*order)].ravel(), source, warnings), independent=False)


def policy_data(policy: Policy) -> Any:
    """`{column: {label: probability}}` for independent players; otherwise a DataFrame of profiles."""
    profiles, space = policy.profiles, policy.profiles.space
    if not policy.independent:
        import pandas as pd

        return pd.DataFrame(map(profiles.actions, range(space.profiles))).assign(probability=policy.probs)
    return {
        column: {
            name: float(f"{probability:.15g}")
            for name, probability in zip(own, space.unfold(policy.probs, i).sum(axis=(0, 2)), strict=True)
        }
        for i, (column, own) in enumerate(zip(profiles.columns, profiles.labels, strict=True))
    }


def write_policy(log: Path, policy: Policy) -> Path:
    path, data = log.with_suffix(".logging.yaml" if policy.independent else ".logging.csv"), policy_data(policy)
    if path.resolve() == Path(policy.source).resolve():
        return path  # the user's own file, which already says the same
    if policy.independent:
        write_yaml(path, data)
    else:
        write_text(path, data.to_csv(index=False, lineterminator="\n"))
    return path
