"""Checks on what a user's code returns. Each takes that and then the code's own arguments, and gives the checked value.

A message goes on from the name of the code, as in "the fit shrunk (mine.py, line 3) gave a prediction that has NaN".
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.decision import ESTIMANDS, Deployment
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import Interval
from sirv_cli.method.moments import Moments
from sirv_cli.method.selectors import Assessment
from sirv_cli.method.targets import Scope
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import Logs

ROUNDING = 1e-6  # by which a number may miss its bounds, as in single precision or from a numerical solver


def check_assessment(returned: Any, evidence: Evidence, scope: Scope) -> Assessment | Deployment:
    if isinstance(returned, Deployment):
        return _check_deployment(returned, evidence.logging_probs.shape)
    if not isinstance(returned, Assessment):
        raise InputError(
            f"returned a {type(returned).__name__}; wrap its scores as Assessment(score=...), or what it plays as a Deployment"
        )
    if not isinstance(returned.estimand, str) or returned.estimand not in ESTIMANDS:
        raise InputError(f"gave the estimand {quote(returned.estimand)}, which must be 'risk' or 'bias'")
    logs, ranks, players, _ = evidence.candidates.predictions.shape
    parts: dict[str, Any] = {"estimand": returned.estimand}
    for name in (part.name for part in fields(returned) if part.name != "estimand"):
        value = getattr(returned, name)
        shape: tuple[int, ...] = (logs, ranks)
        axes = "logs, ranks"
        if name == "target_risks":
            shape += (players, ranks, evidence.targets.per_candidate)
            axes += ", players, ranks, targets"
        numbers = partial(_numbers, axes=axes, may_be_infinite=True)
        if value is None and name != "score":
            continue
        if name not in ("target_risks", "worst_risk", "gap"):
            parts[name] = numbers(value, f"gave a {name}", shape)
        elif isinstance(value, Interval):
            if value._deployments is not None and not np.array_equal(value._deployments, evidence.targets.deployments):
                raise InputError(
                    "bounds other deployments than the study's, against which it would be scored. To change what is "
                    "deployed, use method.propensities, method.solver or method.alpha, or return a Deployment"
                )
            parts[name] = Interval(*(numbers(end, f"gave a {name}", shape) for end in (value.lower, value.upper)))
        else:
            raise InputError(f"gave a {type(value).__name__} as {name}, which must be an Interval(lower, upper)")
    if np.isneginf(parts["score"]).any():
        raise InputError("gave a score of minus infinity; plus infinity rules a candidate out")
    return Assessment(**parts)


def _check_deployment(returned: Deployment, shape: tuple[int, ...]) -> Deployment:
    probabilities = _distributions(returned.probabilities, shape, "logs, profiles")
    certificate, abstains = returned.certificate, returned.abstains
    if certificate is not None:
        certificate = _numbers(certificate, "gave a certificate", shape[:1], axes="logs,", may_be_nan=True)
    if abstains is not None:
        flags = _numbers(abstains, "gave an `abstains`", shape[:1], axes="logs,")
        if not np.isin(flags, (0, 1)).all():
            raise InputError("gave an `abstains` that is neither true nor false")
        abstains = flags == 1
    return Deployment(probabilities, certificate, abstains)


def check_predictions(returned: Any, space: ActionSpace, train: Moments, ranks: Sequence[int]) -> Floats:
    shape = len(train.counts), len(ranks), space.players, space.profiles
    predictions = _numbers(returned, "gave a prediction", shape, axes="logs, ranks, players, profiles")
    return _within(predictions, 0, 1, "predicted payoffs", "[0, 1]; clip them")


def check_equilibria(returned: Any, space: ActionSpace, predictions: Floats) -> Floats:
    return _distributions(returned, (len(predictions), space.profiles), "games, profiles")


def check_propensities(returned: Any, space: ActionSpace, train: Moments) -> Floats:
    return _distributions(returned, train.counts.shape, "logs, profiles")


def _distributions(returned: Any, shape: tuple[int, ...], axes: str) -> Floats:
    """Return a distribution in each row. One that misses by a numerical solver's tolerance is normalised."""
    rows = _numbers(returned, "gave a distribution", shape, axes=axes)
    if rows.min() < -ROUNDING:
        raise InputError(f"gave the negative probability {rows.min():.6g}")
    sums = (rows := np.maximum(rows, 0)).sum(axis=1, keepdims=True)
    if (errors := np.abs(sums - 1)).max() > _rounding_of_sum(shape[-1]):
        raise InputError(f"gave probabilities that sum to {sums.flat[errors.argmax()]:.9g}, not 1")
    return np.where(errors > 1e-13, rows / sums, rows)


def _rounding_of_sum(terms: int) -> float:
    return ROUNDING * max(1, math.sqrt(terms) / 8)


def check_metric(returned: Any, space: ActionSpace, payoffs: Floats, deployments: Floats) -> Floats:
    if returned is None:
        raise InputError("returned nothing")
    values = _numbers(returned, "gave a result", (len(payoffs),), axes="logs,", may_be_nan=True)
    if np.isinf(values).any():
        raise InputError("gave an infinite number; give NaN where it does not apply")
    return values


def check_payoffs(returned: Any, family: Family) -> Floats:
    shapes = (family.players, family.space.profiles), (family.players, *family.space.sizes)
    table, (low, high) = _numbers(returned, "drew a table", *shapes, axes="players, profiles"), family.payoff_bounds
    return _within(table, low, high, "drew payoffs", f"its payoff_bounds of {low:g} to {high:g}")


def check_logging(returned: Any, space: ActionSpace, rng: np.random.Generator) -> Floats:
    if isinstance(returned, np.ndarray) and returned.shape == (space.profiles,):
        return _probabilities(returned, "the profiles")
    try:
        items = list(returned)
        shapes = [np.shape(item) for item in items]
    except (TypeError, ValueError):
        items, shapes = [], []
    if shapes == [()] * space.profiles:
        return _probabilities(items, "the profiles")
    if shapes == [(size,) for size in space.sizes]:
        return space.product([_probabilities(item, f"player {player}") for player, item in enumerate(items, 1)])
    gave = f"{len(shapes):,} numbers" if set(shapes) == {()} else f"the shapes {shapes[:20]}"
    raise InputError(
        f"must give each player's probabilities, in lists of the lengths {list(space.sizes)}, or one flat array of "
        f"{space.profiles:,} joint probabilities; it gave {gave}"
    )


def _probabilities(values: Any, whose: str) -> Floats:
    probabilities = _numbers(values, f"gave {whose} a distribution", (len(values),), axes="actions")
    if probabilities.min() < 0:
        raise InputError(f"gave {whose} the negative probability {probabilities.min():.6g}")
    if abs(probabilities.sum() - 1) > _rounding_of_sum(len(probabilities)):
        raise InputError(f"gave {whose} probabilities that sum to {probabilities.sum():.12g}, not 1")
    return probabilities / probabilities.sum()


def check_scales(returned: Any, seed: int, shape: tuple[int, int]) -> Floats:
    return _numbers(returned, "gave a scale")


def check_variance(returned: Any, payoffs: Floats, scales: Floats) -> Floats:
    variance = _numbers(returned, "gave a variance")
    with suppress(ValueError):
        variance = np.broadcast_to(variance, payoffs.shape)
    if variance.min() < 0:
        raise InputError("gave a negative variance")
    return _numbers(variance, "gave a variance", payoffs.shape, axes="logs, players, profiles")


def check_observations(returned: Any, rng: np.random.Generator, payoffs: Floats, scales: Floats) -> Floats:
    observed = _numbers(returned, "gave an observation", payoffs.shape, axes="players, rows")
    return _within(observed, 0, 1, "observed payoffs", "[0, 1]") if observed.size else observed


def check_splits(returned: Any, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
    if not (isinstance(returned, tuple | list) and [type(split) for split in returned] == [Moments, Moments]):
        raise InputError("must return two Moments: those of the training split, and of the calibration split")
    splits = []
    for split in returned:
        counts = _numbers(split.counts, "gave a count", payoffs[:, 0].shape, axes="logs, profiles")
        sums = {
            name: _numbers(
                getattr(split, name), f"gave a value of {name}", payoffs.shape, axes="logs, players, profiles"
            )
            for name in ("mean", "m2", "m3", "m4")
        }
        if counts.min() < 0 or (np.minimum(sums["m2"], sums["m4"]) < -ROUNDING * (1 + counts[:, None])).any():
            raise InputError("gave a negative count, m2 or m4")
        sums |= {name: np.maximum(sums[name], 0) for name in ("m2", "m4")}
        splits.append(Moments(counts, **sums))
    return splits[0], splits[1]


def _numbers(
    value: Any,
    what: str,
    *shapes: tuple[int, ...],
    axes: str = "",
    may_be_infinite: bool = False,
    may_be_nan: bool = False,
) -> Floats:
    """Return an array that has one of these shapes, in the first. `what` is a verb and its object, as in "gave a score".

    A masked value is NaN.
    """
    try:
        if isinstance(value, np.ma.MaskedArray | list | tuple):
            with warnings.catch_warnings(action="ignore"):  # that a masked element becomes NaN
                value = np.ma.array(value, dtype=np.float64).filled(np.nan)
        array = np.array(value, dtype=np.float64, copy=None if may_be_infinite else True)
    except (TypeError, ValueError):
        raise InputError(f"{what} that is no array of numbers") from None
    if shapes and array.shape not in shapes:
        raise InputError(f"{what} of shape {array.shape}, where ({axes}) is {shapes[0]}")
    if not may_be_nan and (np.isnan(array).any() or not (may_be_infinite or np.isfinite(array).all())):
        raise InputError(f"{what} that has NaN" + ("" if may_be_infinite else " or an infinite number"))
    return array.reshape(shapes[0]) if shapes else array


def _within(values: Floats, low: float, high: float, what: str, bounds: str) -> Floats:
    if values.min() < low - ROUNDING or values.max() > high + ROUNDING:
        raise InputError(f"{what} from {values.min():.4g} to {values.max():.4g}, outside {bounds}")
    return np.clip(values, low, high)
