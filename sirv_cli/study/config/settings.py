"""The method's settings. A field of `Method` is the one declaration of a setting: its name, values, default and help.

The config key, the axis of the grid, the column of the results and the row of the manual all follow from it. A stored
study that lacks the setting reads as its default, so the default must be what the method did without it.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from sirv_cli.game.seats import MAX_PLAYERS
from sirv_cli.method.evidence import Settings
from sirv_cli.method.fit import RIDGE
from sirv_cli.simulation.sampling import HALF
from sirv_cli.study.config.reading import Reading
from sirv_cli.study.plugins.kinds import FIT, PROPENSITY, SOLVER, Kind
from sirv_cli.study.plugins.parameters import check_keys
from sirv_cli.values import SETTING_READERS, distinct, real, whole


def axis(read: Callable[[Any], Any], order: Callable[[Any], Any] | None = None) -> BeforeValidator:
    """Return a reader of one value, or a list of distinct ones."""
    return BeforeValidator(distinct(read, order))


def plugins(kind: Kind) -> BeforeValidator:
    """Return a reader of a list whose values are shipped, or are the user's code."""

    def validate(values: Any, info: ValidationInfo) -> tuple[str, ...]:
        return cast(Reading, info.context).user_code.read(kind, values)

    return BeforeValidator(validate)


class KeyGroup(BaseModel):
    """A mapping in a config, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, section: Any) -> Any:
        return check_keys(section, [name for name, field in cls.model_fields.items() if not field.exclude])


class Method(KeyGroup):
    """The keys under `method`. Each but `ranks` is a setting, and an axis of the grid."""

    ranks: Annotated[tuple[int, ...], axis(whole(1, MAX_PLAYERS))] = Field(
        default=(1, 2, 3),
        description="The candidate ranks: a set, not an axis. A rank above a game's number of players repeats its full fit.",
    )
    alpha: Annotated[tuple[float, ...], axis(SETTING_READERS["alpha"])] = Field(
        default=(Settings.alpha,), description="The weight of the fitted equilibrium in the deployment."
    )
    tau: Annotated[tuple[float, ...], axis(SETTING_READERS["tau"])] = Field(
        default=(Settings.tau,), description="The smallest rank whose score is this close to the best is chosen."
    )
    epsilon: Annotated[tuple[float, ...], axis(SETTING_READERS["epsilon"])] = Field(
        default=(Settings.epsilon,), description="The largest half-width of an interval at which a selector returns."
    )
    delta: Annotated[tuple[float, ...], axis(SETTING_READERS["delta"])] = Field(
        default=(Settings.delta,), description="The probability with which a bound may be false."
    )
    ridge: Annotated[tuple[float, ...], axis(real("from 1e-12 to 1e12", lambda x: 1e-12 <= x <= 1e12))] = Field(
        default=(RIDGE,), description="The shipped fit's penalty on the squares of its coefficients."
    )
    training_share: Annotated[tuple[float, ...], axis(real("above 0 and below 1", lambda x: 0 < x < 1))] = Field(
        default=(HALF,), description="The share of a log's rows that are for training, rounded down."
    )
    fit: Annotated[tuple[str, ...], plugins(FIT)] = Field(
        default=("ridge",), description="What fits each rank: the paper's, or [your own](extending.md)."
    )
    solver: Annotated[tuple[str, ...], plugins(SOLVER)] = Field(
        default=("welfare",),
        description="What picks each fitted game's equilibrium: the CCE of best welfare, or your own.",
    )
    propensities: Annotated[tuple[str, ...], plugins(PROPENSITY)] = Field(
        default=("known",),
        description="The logging distribution that the method is given: the true one, or an estimate from the training "
        "split. `empirical` is each profile's share, and `product` the product of each player's shares. Or your own.",
    )

    def combinations(self, keys: Iterable[str]) -> Iterator[dict[str, Any]]:
        """Yield each combination of the values of these settings, the last changing fastest."""
        axes = {key: getattr(self, key) for key in keys}
        return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


# Each setting and its default, which is the paper's value.
SETTINGS: dict[str, Any] = {name: field.default[0] for name, field in Method.model_fields.items() if name != "ranks"}
