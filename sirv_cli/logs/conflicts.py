"""Log options that cannot be given together."""

from sirv_cli.errors import InputError, quote
from sirv_cli.log_options import UNBOUNDED, LogOptions, flag_of

_NOT_WITH_MATRIX = (
    "actions",
    "payoffs",
    "winner",
    "roles",
    "play",
    "seat",
    "role",
    "where",
    "cluster",
    "drop_incomplete",
)


def refuse_conflicts(options: LogOptions) -> None:
    for check in (_check_matrix, _check_winner, _check_summary, _check_shape, _check_filter):
        check(options)


def _check_matrix(options: LogOptions) -> None:
    for name in options.in_use if options.matrix else ():
        if name in _NOT_WITH_MATRIX:
            raise InputError(f"a --matrix has no columns to name or rows to drop, so leave out {flag_of(name)}")
    if options.matrix and options.count is None and not options.exact and not options.keeps_units:
        raise InputError(
            "--matrix needs --count, the number of plays behind each entry; or --exact, if the entries have no noise"
        )


def _check_winner(options: LogOptions) -> None:
    if options.winner is None:
        return
    if options.payoffs or options.play or len(options.actions) != 2:
        raise InputError("--winner takes the place of --payoffs, in a log with two action columns and a row per play")
    if (
        options.payoff_range not in ((0, 1), UNBOUNDED)
        or options.constant_sum not in (None, 1)
        or options.sd is not None
    ):
        raise InputError("--winner pays 1, 0 or 1/2, so leave out --payoff-range, --constant-sum and --sd")
    if options.winner in options.actions and not options.symmetric:
        raise InputError("a column of winners and one of losers do not say who sat where, so they need --symmetric")


def _check_summary(options: LogOptions) -> None:
    if options.count is None:
        if options.sd is not None:
            raise InputError("--sd is the scatter of the plays that --count counts, so it needs --count")
        return
    if options.exact:
        raise InputError("--count is for averages of noisy plays, and --exact for payoffs with no noise; give one")
    if options.play or options.cluster:
        raise InputError("with --count a row sums up many plays, so it cannot go with --play or --cluster")


def _check_shape(options: LogOptions) -> None:
    players, payoffs = len(options.actions), len(options.payoffs)
    if options.play:
        if [bool(options.seat), bool(options.role), options.symmetric].count(True) != 1 or options.roles:
            raise InputError("--play needs exactly one of --seat COLUMN, --role COLUMN and --symmetric")
        if max(players, payoffs) > 1:
            raise InputError("with --play a row is one player, so --actions and --payoffs are one column each")
    elif options.seat or options.role:
        raise InputError("--seat and --role are for a log with a row per player; name the play with --play COLUMNS")
    if options.symmetric and options.roles:
        raise InputError("give one of --symmetric and --roles")
    if players and payoffs not in (0, 1, players):
        raise InputError(f"payoffs: {payoffs} columns for {players} players; give one each, or one that all share")
    if players and options.roles and len(options.roles) != players:
        raise InputError(f"roles: {len(options.roles)} roles for {players} action columns; give one each")
    if options.constant_sum is not None and players and (players, payoffs) != (2, 1) and not options.winner:
        raise InputError("--constant-sum is for two action columns and the first player's payoff column")


def _check_filter(options: LogOptions) -> None:
    outcomes = [*options.payoffs, options.winner, *(options.actions if options.winner in options.actions else ())]
    for column in options.where:
        if column in outcomes:
            raise InputError(
                f"--where {quote(column)}: that is a payoff column. Keeping rows by their payoff biases every mean, "
                "so no bound would hold"
            )
