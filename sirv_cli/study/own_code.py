"""The selectors, logging regimes and noise models of a study that are not shipped, and how a worker gets them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.errors import InputError, OwnCodeError, described, quote
from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS, Selector
from sirv_cli.outside import Reference
from sirv_cli.simulation.noise import NOISES, SHIPPED_NOISES, Noise
from sirv_cli.simulation.regimes import REGIMES, SHIPPED_REGIMES, Regime
from sirv_cli.study.own_games import OwnRegime
from sirv_cli.study.own_selectors import own_selector

# By config key: the names that there are, with any that a script has added; and those that the package ships.
REGISTRIES: dict[str, tuple[Mapping[str, Any], tuple[str, ...]]] = {
    "selectors": (SELECTORS, SHIPPED_SELECTORS),
    "logging": (REGIMES, SHIPPED_REGIMES),
    "noise": (NOISES, SHIPPED_NOISES),
}


def imported(reference: Reference) -> Any:
    """Return what the reference names, or one message that says why it cannot be had."""
    try:
        return reference.load()
    except (Exception, SystemExit) as error:
        raise OwnCodeError(f"cannot import {quote(reference)}: {described(error)}") from None


@dataclass(frozen=True)
class OwnCode:
    """By config key and name: a `Reference`, or the object that a script added to a registry, which is sent whole."""

    entries: dict[tuple[str, str], Any] = field(default_factory=dict)

    @property
    def references(self) -> list[Reference]:
        return [entry for entry in self.entries.values() if isinstance(entry, Reference)]

    def selector(self, name: str) -> Selector:
        """Return the selector of this name, shipped or not."""
        return self._find("selectors", name, own_selector)

    def regime(self, name: str) -> Regime:
        """Return the logging regime of this name, shipped or not."""
        return self._find("logging", name, _own_regime)

    def noise(self, name: str) -> Noise:
        """Return the noise model of this name, shipped or not."""
        return self._find("noise", name, lambda _, found: found)

    def _find(self, key: str, name: str, checked: Callable[[str, Any], Any]) -> Any:
        if (entry := self.entries.get((key, name))) is None:
            return REGISTRIES[key][0][name]
        return checked(name, imported(entry) if isinstance(entry, Reference) else entry)


def _own_regime(name: str, found: Any) -> Regime:
    if not callable(found):
        raise InputError(f"{name} is no function regime(space, rng)")
    return OwnRegime(name, found)
