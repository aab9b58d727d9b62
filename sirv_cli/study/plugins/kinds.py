"""The kinds of plug-in. A kind's row here gives its place in a config and in the results, its checks and its manual."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.method.baselines import BASELINES
from sirv_cli.method.fit import FITS
from sirv_cli.method.propensities import PROPENSITIES
from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS
from sirv_cli.method.sirv import SOLVERS
from sirv_cli.simulation.families import FAMILIES
from sirv_cli.simulation.noise import NOISES, SHIPPED_NOISES
from sirv_cli.simulation.players import PLAYERS
from sirv_cli.simulation.regimes import REGIMES, SHIPPED_REGIMES
from sirv_cli.simulation.textbook import TEXTBOOK
from sirv_cli.study.plugins import checks


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of code that a user may add to a study."""

    key: str  # of the list in a config
    column: str  # of the results, which holds its label; but a metric's label is the name of a column
    noun: str
    registry: Mapping[str, Any] = field(repr=False)  # the shipped ones, and any that a script has added
    shipped: tuple[str, ...]
    contract: str  # for the manual
    arguments: tuple[str, ...] = ()  # which a function is passed first; a class has none
    offers: tuple[str, ...] = ()  # keywords that it is passed if it has them
    on_request: tuple[str, ...] = ()  # the same, unless it gives them a default or the config sets them
    check: Callable[..., Any] = lambda returned, *arguments: returned
    # Ours too, but they give way to a user's code of the same name. A selector or regime is run just as a user's is.
    bundled: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _kind_with_key, (self.key,)


KINDS = (
    SELECTOR := Kind(
        *("selectors", "selector", "selector", SELECTORS, SHIPPED_SELECTORS),
        "It gets the [`Evidence`](api.md#evidence) of a batch, never the true game, and returns an "
        "[`Assessment`](api.md#assessment) or a [`Deployment`](api.md#deployment). `rngs` has a NumPy generator for each "
        "log, and `rows` its [`Rows`](api.md#rows). For another confidence procedure, "
        "pass simultaneous intervals to [`assess_by_intervals`](api.md#assess_by_intervals). It may be a "
        "[`Selector`](api.md#selector).",
        arguments=("evidence", "scope"),
        offers=("rngs",),
        on_request=("rows",),
        check=checks.check_assessment,
        bundled=BASELINES,
    ),
    FIT := Kind(
        *("fit", "fit", "fit", FITS, tuple(FITS)),
        "It gets the [`Moments`](api.md#moments) of the training split, and returns predictions (B, K, N, P) in [0, 1]. "
        "`rows` has only the training rows. The paper's guarantee holds for any fit.",
        arguments=("space", "train", "ranks"),
        on_request=("rows",),
        check=checks.check_predictions,
    ),
    SOLVER := Kind(
        *("solver", "solver", "solver", SOLVERS, tuple(SOLVERS)),
        "It gets M fitted games (M, N, P), and returns a distribution for each, (M, P). The certificate holds for any solver.",
        arguments=("space", "predictions"),
        check=checks.check_equilibria,
    ),
    PROPENSITY := Kind(
        *("propensities", "propensities", "propensity estimator", PROPENSITIES, tuple(PROPENSITIES)),
        "It returns an estimate of the logging distribution, (B, P). `rows` has only the training rows. "
        "[Most guarantees survive](guarantees.md#17-another-solver-or-an-estimated-logging-distribution).",
        arguments=("space", "train"),
        on_request=("rows",),
        check=checks.check_propensities,
    ),
    METRIC := Kind(
        *("metrics", "metric", "metric", {}, ()),
        "It gets the true mean payoffs (B, N, P) and what was deployed (B, P), abstention or not. It returns a number for each "
        'log, or NaN for "does not apply", which becomes the column `NAME`.',
        arguments=("space", "payoffs", "deployments"),
        offers=("evidence", "decision"),
        check=checks.check_metric,
    ),
    FAMILY := Kind(
        *("families", "family", "family", FAMILIES, tuple(FAMILIES)),
        "A subclass of [`Family`](api.md#family), whose fields are its parameters.",
        bundled={family.kind: family for family in TEXTBOOK},
    ),
    REGIME := Kind(
        *("logging", "logging", "logging regime", REGIMES, SHIPPED_REGIMES),
        "It returns each player's probabilities, or P joint probabilities. `payoffs` is the game's mean payoffs (N, P); "
        "if you take it, each family has logs of its own. With `play` and `n` it [plays the log itself](extending.md#logging).",
        arguments=("space", "rng"),
        offers=("payoffs",),
        on_request=("play", "n"),
        check=checks.check_logging,
        bundled=PLAYERS,
    ),
    NOISE := Kind(
        *("noise", "noise", "noise model", NOISES, SHIPPED_NOISES),
        "A class or an object with [these members](configs.md#noise-models).",
    ),
)


def _kind_with_key(key: str) -> Kind:
    return next(kind for kind in KINDS if kind.key == key)
