"""A pair of bounds."""

from dataclasses import dataclass

from sirv_cli.arrays import Floats


@dataclass(frozen=True)
class Interval:
    """A lower and an upper bound on each of an array of quantities.

    Attributes:
        lower: The lower bounds.
        upper: The upper bounds, in the same shape.
    """

    lower: Floats
    upper: Floats

    @property
    def width(self) -> Floats:
        """The upper bounds less the lower."""
        return self.upper - self.lower
