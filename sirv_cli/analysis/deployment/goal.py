"""What the user asks of a recommendation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Goal:
    """What the user asks for, and what may be assumed of the log."""

    max_gap: float
    delta: float
    ranks: tuple[int, ...]
    independent: bool = False  # only deployments that need no coordinator
    adaptive: bool = False  # only the any-time bounds
    exact: bool = False  # payoffs have no noise

    @property
    def holds_out(self) -> bool:
        return not (self.adaptive or self.exact)
