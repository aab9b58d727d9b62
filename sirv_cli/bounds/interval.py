"""A pair of bounds."""

from dataclasses import dataclass

from sirv_cli.arrays import Floats


@dataclass(frozen=True)
class Interval:
    lower: Floats
    upper: Floats

    @property
    def width(self) -> Floats:
        return self.upper - self.lower
