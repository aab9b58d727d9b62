"""A user's noise model, behind the checks that every plug-in has."""

import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import place_of
from sirv_cli.method.moments import Moments
from sirv_cli.method.rows import Rows
from sirv_cli.simulation.noise import NOISES, Noise, observe_log, reduce_rows
from sirv_cli.simulation.sampling import Logs
from sirv_cli.study.plugins import checks
from sirv_cli.study.plugins.entries import UserCode, UserEntry
from sirv_cli.study.plugins.kinds import NOISE
from sirv_cli.study.plugins.running import PluginError, attribute_errors_to, call_checked

NOISE_MEMBERS = ("headroom", "scales", "variance", "moments")  # but `observe` may stand for the last


def load_noise(user_code: UserCode, label: str) -> Noise:
    """Return the noise model with this label, shipped or not."""
    if (entry := user_code.entry(NOISE, label)) is None:
        return NOISES[label]
    code = entry.load()
    with attribute_errors_to(entry):
        model: Any = code(**entry.given) if inspect.isclass(code) else code
        needed = NOISE_MEMBERS[:-1] if hasattr(model, "observe") else NOISE_MEMBERS
        if lacking := [name for name in needed if not hasattr(model, name)]:
            raise TypeError(f"it{place_of(code)} has no {lacking[0]}; it needs {', '.join(NOISE_MEMBERS)}")
        if not 0 <= (headroom := float(model.headroom)) <= 0.5:
            raise ValueError(f"its headroom must be from 0 to 0.5, not {headroom:g}")
    if (readers := user_code.row_readers) and not hasattr(model, "observe"):
        raise PluginError(entry, f"{place_of(code)} has no `observe`, so it has no rows to give {readers[0]}")
    return _CheckedNoise(entry, model, headroom)


@dataclass(frozen=True)
class _CheckedNoise:
    entry: UserEntry
    model: Any
    headroom: float

    def scales(self, seed: int, shape: tuple[int, int]) -> Floats:
        return call_checked(self.entry, self.model.scales, checks.check_scales, seed, shape)

    def variance(self, payoffs: Floats, scales: Floats) -> Floats:
        return call_checked(self.entry, self.model.variance, checks.check_variance, payoffs, scales)

    def moments(self, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
        if not hasattr(self.model, "moments"):
            return reduce_rows(observe_log(self, logs, log, payoffs[log], scales[log]) for log in range(len(payoffs)))
        return call_checked(self.entry, self.model.moments, checks.check_splits, logs, payoffs, scales)

    def observe(self, rng: np.random.Generator, payoffs: Floats, scales: Floats) -> Floats:
        if not hasattr(self.model, "observe"):
            raise PluginError(self.entry, " has no `observe`, so its logs have no rows")
        return call_checked(self.entry, self.model.observe, checks.check_observations, rng, payoffs, scales)

    def draw_rows(self, logs: Logs, log: int, payoffs: Floats, scales: Floats) -> Rows:
        """Return a log's rows, and refuse them if they are not those of the model's own `moments`."""
        draw = getattr(self.model, "draw_rows", None) or partial(
            observe_log, self
        )  # one of ours may have been subclassed
        rows = draw(logs, log, payoffs, scales)
        if hasattr(self.model, "moments"):
            stated = self.moments(logs.only(log), payoffs[None], scales[None])
            for theirs, ours in zip(stated, reduce_rows([rows]), strict=True):
                if not np.allclose(theirs.counts[:, None] * theirs.mean, ours.counts[:, None] * ours.mean, 1e-5, 1e-5):
                    raise PluginError(
                        self.entry,
                        f"{place_of(self.model.moments)} gives moments that are not those of the rows that `observe` draws. "
                        "Remove its `moments`, and they will be worked out from the rows",
                    )
        return rows
