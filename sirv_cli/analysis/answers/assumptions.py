"""The assumptions that results state. docs/guarantees.md says why each assumption is needed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.tally.tallied_log import TalliedLog

LISTED_CHARACTERS = 200
FIXED_LISTS = ", but the lists of actions never change"


class Assumption(NamedTuple):
    """One thing that the bounds rest on, in a few words and in whole sentences."""

    in_brief: str
    in_full: str


COORDINATED = Assumption(
    "a coordinator draws each profile",
    "One coordinator draws each joint profile, and a deviating player commits to one action beforehand. "
    "Players who randomise separately are not covered.",
)
UNCOORDINATED = Assumption(
    "each player draws alone",
    "Each player draws its own action, with no coordinator, and deviates without seeing the others'.",
)
INDEPENDENT_ROWS = Assumption(
    "rows are independent, and analysed once",
    "Rows are independent, and this is the one analysis: no seed, setting or log size was chosen by its result.",
)
ADAPTIVE_ROWS = Assumption(
    "rows share no random effect (else use --cluster)",
    "Given all earlier rows, of any profile, each payoff still has its profile's mean. Fixed partners, sessions, and "
    "prompts or seeds that rows share break that, and can make the bounds false: name such groups with --cluster. "
    f"Actions may follow earlier payoffs and the log may grow{FIXED_LISTS}.",
)
EXACT_ROWS = Assumption(
    "payoffs have no noise",
    "Payoffs have no noise: each is its profile's true mean, and not an average of noisy plays.",
)
PRESPECIFIED_ROWS = Assumption(
    "rows are independent and analysed once, and the deployment was fixed beforehand",
    "Rows are independent, the deployment was fixed without this log's payoffs, and this is the one analysis.",
)
PRESPECIFIED_OBSERVED_ROWS = Assumption(
    "rows are independent and analysed once, and no action followed payoffs",
    f"{PRESPECIFIED_ROWS.in_full} No action in the log was chosen in view of earlier payoffs.",
)


def of_log(
    log: TalliedLog, actions: Mapping[str, Sequence[str]], play: Assumption, rows: Assumption
) -> list[Assumption]:
    """Return everything that a log's bounds assume. `play` says how the deployment is played, and `rows` what the rows are."""
    listing = "; ".join(f"{player}: {', '.join(labels)}" for player, labels in actions.items())
    if len(listing) > LISTED_CHARACTERS:
        listing = listing[:LISTED_CHARACTERS].rpartition(" ")[0] + " ..."
    payoff_range = "[{:.12g}, {:.12g}]".format(*log.options.payoff_range)
    return [
        Assumption("no other actions exist", f"The bound covers only the listed actions ({listing})."),
        play,
        *describe_payoff_readings(log),
        EXACT_ROWS if log.options.exact else _describe_clusters(log) or rows,
        Assumption(
            f"nothing else drives both actions and payoffs, which lie in {payoff_range}",
            f"Nothing else drives both actions and payoffs, and payoffs never leave {payoff_range}.",
        ),
    ]


def describe_payoff_readings(log: TalliedLog) -> Iterator[Assumption]:
    """Yield what the options made of the players and their payoff columns."""
    options = log.options
    if log.plays.pooled:
        roles = ", ".join(f"{role.name}: {len(role.actions):,}" for role in log.plays.roles)
        yield Assumption(
            "the log's seats were random or did not matter",
            f"The game is symmetric within each role ({roles}): players of a role are interchangeable. In the log, "
            "their seats were assigned at random or did not matter, and the same goes for the deployment.",
        )
    if options.drop_incomplete:
        yield Assumption(
            "incomplete plays were like the rest",
            "Why a play was incomplete has nothing to do with its payoffs. If losers time out or drop out, for "
            "example, the plays that remain are biased, and the bounds may be false.",
        )
    if log.shared_payoff:
        yield Assumption(
            f"all players share the payoff {log.shared_payoff}",
            f"The one payoff column, {log.shared_payoff}, is taken as shared by all players. "
            "If they compete, give a column each, or --constant-sum.",
        )
    if options.is_summary:
        rounding = "" if options.wins or options.winner else ", and none is rounded by more than the notes say"
        yield Assumption(
            "counts are of separate plays" + (", rounded as noted" if rounding else ""),
            f"Each mean is of as many separate plays as its count says, no two means share plays or seeds{rounding}.",
        )
    if options.reconcile:
        yield Assumption(
            "reconciled means are right",
            "Where (i, j) and (j, i) disagree, the mean of their readings is the mean of the games, with draws.",
        )
    if options.winner in options.actions or (options.wins and options.count is None and options.draws is None):
        yield Assumption(
            "only decisive games count",
            "A win pays 1 and a loss 0. The log has no draws, so the bounds are about decisive games: if draws were "
            "left out, the gains over all games differ.",
        )
    elif options.wins and options.draws is None and _has_one_sides_wins(options):
        yield Assumption(
            "no game was drawn",
            "A win pays 1 and a loss 0. Only one side's wins are given, so it lost the other games.",
        )
    elif options.winner or options.wins:
        yield Assumption("a tie is half a win", "A win pays 1, a loss 0, and a tie 1/2.")
    elif (total := options.constant_sum) is not None:
        in_full = f"The second player gets {total:.12g} minus the first player's payoff."
        if options.payoff_total is None:
            in_full = f"The payoffs add up to {total:.12g} in every profile, also in those that were never seen."
        yield Assumption(f"payoffs add up to {total:.12g}", in_full)


def _has_one_sides_wins(options: LogOptions) -> bool:
    return (options.separate_games or not options.symmetric) if options.matrix else len(options.payoffs) == 1


def _describe_clusters(log: TalliedLog) -> Assumption | None:
    if log.tally.clusters is None:
        return None
    clusters = f"{log.tally.clusters.of_plays.max() + 1:,} clusters by {', '.join(log.options.cluster)}"
    return Assumption(
        f"the {clusters} are independent, and their sizes do not depend on their noise",
        f"The {clusters} are independent of one another, and a cluster's random effect and noise do not affect which "
        "profiles it plays, or how often. A profile's mean is its mean over clusters. The log may grow by whole new "
        "clusters.",
    )
