"""The parts of an answer that several commands print."""

from typing import TYPE_CHECKING

from sirv_cli.cli.terminal import fits, say, say_assumptions, say_paragraph, say_plays, say_table

if TYPE_CHECKING:
    from sirv_cli.analysis.answers.certification import Certification, Recommendation
    from sirv_cli.analysis.answers.solution import Solution

SHOWN_GAINS = 8
SHOWN_PROFILES = 8
SHOWN_STRATEGIES = 100  # of each role


def say_strategies(result: "Certification | Solution", with_ratings: bool = True) -> None:
    """Print a table for each role: each strategy's rating if it has one, its share, and its gain against the mixture."""
    from sirv_cli.analysis.answers.strategy_tables import captions, spare_columns, strategy_tables

    tables, is_cut = strategy_tables(result, with_ratings), False
    for table in tables:
        columns = {"": [row.action for row in table.rows], **table.columns}
        heading = "Strategy" if len(tables) == 1 else table.role
        for title in spare_columns(columns) if table.rows[0].rating else ():  # a leaderboard stays in one piece
            if not fits([heading, *list(columns)[1:]], zip(*columns.values(), strict=True)):
                del columns[title]
                is_cut = True
        rows = list(zip(*columns.values(), strict=True))
        say_table([heading, *list(columns)[1:]], rows[:SHOWN_STRATEGIES])
        if len(rows) > SHOWN_STRATEGIES:
            say(f"... and {len(rows) - SHOWN_STRATEGIES:,} more; --json lists them all.")
        if table is tables[-1] and captions(tables):
            say_paragraph(captions(tables) + (" A wider window shows more columns." if is_cut else ""))
        say()


def _say_gains(result: "Certification") -> None:
    from sirv_cli.analysis.answers.rounding import format_interval, within
    from sirv_cli.analysis.answers.strategy_tables import APPROXIMATE, approximate_gains

    approximate, rows = approximate_gains(result), []
    for gain in result.gains[:SHOWN_GAINS]:
        row = [
            gain.player,
            gain.action,
            within(gain.estimate, gain.lower, gain.upper, 3),
            format_interval(gain.lower, gain.upper),
        ]
        rows.append([*row, approximate[gain.player, gain.action]] if approximate else row)
    header = ["Player", "Always plays", "Gain (estimate)", "Bounds", APPROXIMATE]
    say_table(header[: len(rows[0])], rows, labels=2)
    if len(result.gains) > SHOWN_GAINS:
        say(f"... and {len(result.gains) - SHOWN_GAINS:,} smaller gains; --json lists them all.")
    say()


def say_bounds(result: "Certification", with_ratings: bool = False) -> None:
    """Print the gains, with the strategies if play is independent; and then welfare, if it can vary."""
    from sirv_cli.analysis.answers.openings import describe_bootstrap
    from sirv_cli.analysis.answers.rounding import format_interval, round_up, within

    if result.strategies:
        say_strategies(result, with_ratings)
    else:
        _say_gains(result)
    if result.bootstrap:
        say_paragraph(describe_bootstrap(result))
        say()

    quantities = {
        "Welfare (mean payoff per player)": result.welfare,
        "Improvement over observed play": result.improvement,
    }
    rows = [
        [
            name,
            format_interval(quantity.lower, quantity.upper, 4),
            within(quantity.estimate, quantity.lower, quantity.upper),
        ]
        for name, quantity in quantities.items()
        if result.constant_sum is None
    ]
    if not result.strategies:
        rows.append(
            ["Gain of a player who sees its instruction first", f"at most {round_up(result.swap_certificate)}", ""]
        )
    if rows:
        say_table(["", "Bounds", "Estimate"], rows)
        say()


def say_recommendation(result: "Recommendation", verbose: bool) -> None:
    """Print what was asked, and then what is proved. Only `verbose` adds how the answer was chosen."""
    lead, *after = result.summary
    for paragraph in (lead, *([] if after else result.notes)):
        say_paragraph(paragraph)
    say()
    if result.leads_with_guess:
        say_strategies(result)
    elif after:
        say_bounds(result, with_ratings=True)
    else:
        if result.ratings:
            say_strategies(result)
        _say_deployment(result)
    for paragraph in (*after, *([" ".join(result.notes)] if after and result.notes else [])):
        say_paragraph(paragraph)
    if result.leads_with_guess and (verbose or result.bootstrap):
        say()
        say_paragraph(result.message.removeprefix(" ".join(result.summary[:-1])).strip())
        _say_deployment(result)
    if verbose:
        _say_candidates(result)
    say_what_is_assumed(result, verbose)


def say_what_is_assumed(result: "Certification", verbose: bool) -> None:
    """Print every assumption: in a few words each, or with `verbose` in full."""
    if verbose:
        say_assumptions(result.assumptions)
    else:
        say_paragraph(f"It assumes: {'; '.join(result.brief_assumptions)}. --verbose says more.")


def _say_deployment(result: "Recommendation") -> None:
    is_one_cell = len(result.deployment) == 1
    if result.strategies:
        say("Deployment: " + ("each player always takes one action." if is_one_cell else "each player draws alone."))
    else:
        say(
            "Deployment: a coordinator "
            + ("assigns the seats at random." if is_one_cell else "draws one joint profile.")
        )
        say_plays(result.deployment, SHOWN_PROFILES)
        say()
    say_bounds(result)


def _say_candidates(result: "Recommendation") -> None:
    from sirv_cli.analysis.answers.openings import PREFERENCE
    from sirv_cli.analysis.answers.rounding import format_interval, round_up

    columns = 4 if result.constant_sum is None else 3  # the last is welfare
    rows = []
    for number, candidate in enumerate(result.candidates, 1):
        mark, welfare = (
            " *" if number == result.candidate else "",
            format_interval(candidate.welfare.lower, candidate.welfare.upper, 4),
        )
        rows.append([f"{number}{mark}", candidate.source, round_up(candidate.certificate), welfare][:columns])
    say_table(["", "Candidate", "Certificate", "Welfare"][:columns], rows, labels=2)
    at_once = (
        f"All bounds hold at once, with probability at least {1 - result.delta:.12g}; --candidate N picks another."
    )
    say_paragraph(f"{at_once} {PREFERENCE}" if result.constant_sum is None else at_once)
    say()


def say_written(**paths: str | None) -> None:
    """Say which files were written. Each keyword names what its file holds."""
    for what, path in paths.items():
        if path:
            say(f"Wrote the {what} to {path}.")
