"""Log options that cannot be given together."""

from sirv_cli.analysis.log_options import UNBOUNDED, LogOptions, flag_of
from sirv_cli.analysis.logs.shapes.wins import BY_LABEL
from sirv_cli.errors import InputError, quote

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
    """Refuse log options that contradict one another, before any file is read."""
    for check in (_check_matrix, _check_winner, _check_wins, _check_summary, _check_pairs, _check_shape, _check_filter):
        check(options)


def _check_matrix(options: LogOptions) -> None:
    for name in options.in_use if options.matrix else ():
        if name in _NOT_WITH_MATRIX:
            raise InputError(f"a --matrix has no columns to name or rows to drop, so leave out {flag_of(name)}")
    if options.matrix and not options.is_summary and not options.exact and not options.keeps_units:
        raise InputError(
            "--matrix needs --count, the number of plays behind each entry; or --wins, if the entries are numbers of "
            "wins; or --exact, if they have no noise"
        )


def _check_winner(options: LogOptions) -> None:
    if options.winner_codes:
        _check_codes(options)
    if options.winner is None:
        return
    if options.payoffs or options.play or len(options.actions) != 2:
        raise InputError("--winner takes the place of --payoffs, in a log with two action columns and a row per play")
    _check_pays_for_wins("--winner", options)
    if options.winner in options.actions and not options.symmetric:
        raise InputError("a column of winners and one of losers do not say who sat where, so they need --symmetric")


def _check_codes(options: LogOptions) -> None:
    if options.winner is None or options.winner in options.actions:
        raise InputError("--winner-codes says what a column of results holds, so name that column with --winner")
    codes = [code.casefold() for code in options.winner_codes]
    if len(codes) < 2:
        raise InputError("--winner-codes needs a code for the first seat's win and one for the second's, as in 1,2,0")
    distinct = codes[2:] if codes[:2] == [BY_LABEL, BY_LABEL] else codes
    if repeated := [code for code in distinct if distinct.count(code) > 1]:
        raise InputError(
            f"--winner-codes has {quote(repeated[0]) if repeated[0] else 'a blank'} twice. If the column holds the "
            f"winner's label, begin with {BY_LABEL},{BY_LABEL}"
        )


def _check_pays_for_wins(flag: str, options: LogOptions) -> None:
    has_other_range = options.payoff_range not in ((0, 1), UNBOUNDED)
    if has_other_range or options.constant_sum not in (None, 1) or options.sd is not None:
        raise InputError(f"{flag} pays 1, 0 or 1/2, so leave out --payoff-range, --constant-sum and --sd")


def _check_wins(options: LogOptions) -> None:
    if not options.wins:
        if options.draws is not None:
            raise InputError("--draws goes with numbers of wins, so it needs --wins")
        return
    if options.winner or (options.actions and len(options.actions) != 2):
        raise InputError(
            "--wins is for a --matrix, or for two action columns with one or both sides' wins as --payoffs"
        )
    if len(options.payoffs) == 2 and len(set(options.payoffs)) == 1:
        raise InputError("--wins needs another column for the second side's wins, or else --count")
    _check_pays_for_wins("--wins", options)


def _check_summary(options: LogOptions) -> None:
    if options.rounded_to is not None and (options.count is None or options.wins or options.winner):
        raise InputError("--rounded-to is for the means that --count goes with, and not for wins or single plays")
    if not options.is_summary:
        if options.sd is not None:
            raise InputError("--sd is the scatter of the plays that --count counts, so it needs --count")
        return
    flag = "--wins" if options.wins else "--count"
    if options.exact:
        raise InputError(f"{flag} is for the results of noisy plays, and --exact for payoffs with no noise; give one")
    if options.play or options.cluster:
        raise InputError(f"with {flag} a row sums up many plays, so it cannot go with --play or --cluster")


def _check_pairs(options: LogOptions) -> None:
    if options.reconcile and options.separate_games:
        raise InputError("--reconcile takes (i, j) and (j, i) for the same games, and --separate-games not; give one")
    if not (options.reconcile or options.separate_games):
        return
    flag = "--reconcile" if options.reconcile else "--separate-games"
    is_one_role = options.symmetric or (len(options.roles) == 2 and len(set(options.roles)) == 1)
    if not is_one_role or options.play or len(options.actions) not in (0, 2):
        raise InputError(f"{flag} is about the pairings of two interchangeable players, so it needs --symmetric")
    if (options.cluster or options.exact) and not (options.matrix or options.keeps_units):
        raise InputError(f"{flag} is about how games are counted, so it cannot go with --cluster, or --exact rows")
    if options.reconcile and options.winner in options.actions:
        raise InputError("each row of winners and losers has games of its own, so there is nothing to --reconcile")
    if options.separate_games and options.matrix and options.payoff_total is None:
        raise InputError("with --separate-games an entry must settle both players' payoffs, so give --constant-sum C")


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
    may_have_sum = (players, payoffs) == (2, 1) or 2 < players == payoffs or options.winner or options.wins
    if options.constant_sum is not None and players and not may_have_sum:
        raise InputError(
            "--constant-sum is for two action columns and the first player's payoff column, or for more players with a "
            "payoff column each"
        )


def _check_filter(options: LogOptions) -> None:
    outcomes = [*options.payoffs, options.winner, *(options.actions if options.winner in options.actions else ())]
    outcomes += [options.draws] if isinstance(options.draws, str) else []
    for column in options.where:
        if column in outcomes:
            raise InputError(
                f"--where {quote(column)}: that is a payoff column. Keeping rows by their payoff biases every mean, "
                "so no bound would hold"
            )
