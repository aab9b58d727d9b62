"""The assumptions that results state. docs/guarantees.md says why each assumption is needed."""

from collections.abc import Iterator, Mapping, Sequence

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
    "Given all earlier rows, of any profile, each payoff still has its profile's mean. Fixed partners, sessions, and "
    "prompts or seeds that rows share break that, and can make the bounds false: name such groups with --cluster. "
    "Actions may follow earlier payoffs and the log may grow, but the lists of actions never change."
)
EXACT_ROWS = "Payoffs have no noise: each is its profile's true mean, and not an average of noisy plays."
PRESPECIFIED_ROWS = (
    "Rows are independent, the deployment was fixed without this log's payoffs, and this is the one analysis."
)
PRESPECIFIED_OBSERVED = "No action in the log was chosen in view of earlier payoffs."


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
        EXACT_ROWS if log.options.exact else _clustered_rows(log) or rows,
        f"Nothing else drives both actions and payoffs, and payoffs never leave [{low:.12g}, {high:.12g}].",
    ]


def payoff_readings(log: TalliedLog) -> Iterator[str]:
    """What the options made of the players and their payoff columns."""
    if log.plays.pooled:
        roles = ", ".join(f"{role.name}: {len(role.actions):,}" for role in log.plays.roles)
        yield (
            f"The game is symmetric within each role ({roles}): players of a role are interchangeable. In the log, "
            "their seats were assigned at random or did not matter, and the same goes for the deployment."
        )
    if log.options.drop_incomplete:
        yield (
            "Why a play was incomplete has nothing to do with its payoffs. If losers time out or drop out, for "
            "example, the plays that remain are biased, and the bounds may be false."
        )
    if log.shared_payoff:
        yield (
            f"The one payoff column, {log.shared_payoff}, is taken as shared by all players. "
            "If they compete, give a column each, or --constant-sum."
        )
    options = log.options
    if options.is_summary:
        rounding = "" if options.wins or options.winner else ", and none is rounded by more than the notes say"
        yield f"Each mean is of as many separate plays as its count says, no two means share plays or seeds{rounding}."
    if options.reconcile:
        yield "Where (i, j) and (j, i) disagree, the mean of their readings is the mean of the games, with draws."
    if options.winner in options.actions or (options.wins and options.count is None and options.draws is None):
        yield (
            "A win pays 1 and a loss 0. The log has no draws, so the bounds are about decisive games: if draws were "
            "left out, the gains over all games differ."
        )
    elif options.winner or options.wins:
        yield "A win pays 1, a loss 0, and a tie 1/2."
    elif (total := log.options.constant_sum) is not None:
        yield f"The second player gets {total:.12g} minus the first player's payoff."


def _clustered_rows(log: TalliedLog) -> str:
    if log.tally.clusters is None:
        return ""
    return (
        f"The {log.tally.clusters.of_plays.max() + 1:,} clusters by {', '.join(log.options.cluster)} are independent "
        "of one another, and a cluster's own luck does not affect which profiles it plays, or how often. A profile's "
        "mean is its mean over clusters. The log may grow by whole new clusters."
    )
