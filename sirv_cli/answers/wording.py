"""Sentences and roundings that the results share. docs/guarantees.md says why each assumption is needed."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, Context

from sirv_cli.logs.tallied import TalliedLog

LISTED_CHARACTERS = 200
COORDINATED = (
    "One coordinator draws each joint profile, and a deviating player commits to one action beforehand. "
    "Players who randomise separately are not covered."
)
UNCOORDINATED = "Each player draws its own action, with no coordinator, and deviates without seeing the others'."
INDEPENDENT_ROWS = (
    "Rows are independent, and this is the one analysis: no seed, setting or log size was chosen by its result."
)
ADAPTIVE_ROWS = (
    "Actions may follow earlier payoffs and the log may grow, but each profile's mean payoffs and the lists of actions "
    "never change."
)
EXACT_ROWS = "Payoffs have no noise."


def assumptions(log: TalliedLog, actions: Mapping[str, Sequence[str]], play: str, rows: str) -> list[str]:
    """`play` says how the deployment is played, and `rows` what is assumed of the rows."""
    listing = "; ".join(f"{player}: {', '.join(labels)}" for player, labels in actions.items())
    if len(listing) > LISTED_CHARACTERS:
        listing = listing[:LISTED_CHARACTERS].rpartition(" ")[0] + " ..."
    low, high = log.options.payoff_range
    return [
        f"The bound covers only the listed actions ({listing}).",
        play,
        *payoff_readings(log),
        EXACT_ROWS if log.options.exact else rows,
        f"Nothing else drives both actions and payoffs, and payoffs never leave [{low:.12g}, {high:.12g}].",
    ]


def payoff_readings(log: TalliedLog) -> Iterator[str]:
    """What the options made of the players and their payoff columns."""
    if log.plays.pooled:
        roles = ", ".join(f"{role.name}: {len(role.actions):,}" for role in log.plays.roles)
        yield (
            f"The game is symmetric within each role ({roles}): players of a role are interchangeable, and their "
            "seats are assigned at random."
        )
    if log.shared_payoff:
        yield (
            f"The one payoff column, {log.shared_payoff}, is taken as shared by all players. "
            "If they compete, give a column each, or --constant-sum."
        )
    if (total := log.options.constant_sum) is not None:
        yield f"The second player gets {total:.12g} minus the first player's payoff."


def round_up(bound: float, digits: int = 3) -> str:
    """A few digits, rounded so that an upper bound stays one."""
    return f"{float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(bound))):z.{max(digits, 6)}g}"


def round_down(bound: float, digits: int = 3) -> str:
    """The same for a lower bound."""
    return f"{-float(round_up(-bound, digits)):z.{max(digits, 6)}g}"


def bracket(lower: float, upper: float, digits: int = 3) -> str:
    """Rounded outwards; or one number, if the ends meet."""
    if upper - lower <= 1e-12 * max(abs(lower), abs(upper)):
        return f"{upper:z.6g}"
    return f"{round_down(lower, digits)} to {round_up(upper, digits)}"
