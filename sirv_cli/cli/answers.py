"""The parts of an answer that several commands print."""

from typing import TYPE_CHECKING

from sirv_cli.cli.tables import say_plays, say_table
from sirv_cli.cli.terminal import say, say_assumptions, say_paragraph

if TYPE_CHECKING:
    from sirv_cli.answers.certification import Certification, Recommendation
    from sirv_cli.answers.solution import Solution

SHOWN_GAINS = 8
SHOWN_PROFILES = 8
SHOWN_STRATEGIES = 100  # of each role


def say_ratings(result: "Certification | Solution") -> None:
    """A table for each role: strategy, share, and gain against the mixture."""
    from sirv_cli.answers.ratings import APPROXIMATE, ratings, texts

    by_role = ratings(result)
    for role, table in by_role.items():
        rows = list(texts(table))[:SHOWN_STRATEGIES]
        title = "Strategy" if len(by_role) == 1 else role
        if any(bounds for *_, bounds in rows):
            header = [title, "Share", "Gain (estimate)", "Bounds", *([APPROXIMATE] if table[0].approximate else [])]
            full = ([*row[:3], row[3] or row[2], one.approximate] for row, one in zip(rows, table, strict=False))
            say_table(header, (row[: len(header)] for row in full))
        else:
            say_table([title, "Share", "Gain"], (row[:3] for row in rows))
        if len(table) > len(rows):
            say(f"... and {len(table) - len(rows):,} more; --json lists them all.")
        say()


def _say_gains(result: "Certification") -> None:
    from sirv_cli.answers.ratings import APPROXIMATE, approximate_gains
    from sirv_cli.answers.rounding import bracket, within

    approximate, rows = approximate_gains(result), []
    for one in result.gains[:SHOWN_GAINS]:
        row = [one.player, one.action, within(one.estimate, one.lower, one.upper, 3), bracket(one.lower, one.upper)]
        rows.append([*row, approximate[one.player, one.action]] if approximate else row)
    header = ["Player", "Always plays", "Gain (estimate)", "Bounds", APPROXIMATE]
    say_table(header[: len(rows[0])], rows, labels=2)
    if len(result.gains) > SHOWN_GAINS:
        say(f"... and {len(result.gains) - SHOWN_GAINS:,} smaller gains; --json lists them all.")
    say()


def say_brackets(result: "Certification") -> None:
    """The gains, with the strategies if play is independent; and then welfare, if it can vary."""
    from sirv_cli.answers.rounding import bracket, round_up, within
    from sirv_cli.answers.sentences import about_bootstrap

    if result.strategies:
        say_ratings(result)
    else:
        _say_gains(result)
    if result.bootstrap:
        say_paragraph(about_bootstrap(result))
        say()

    quantities = {
        "Welfare (mean payoff per player)": result.welfare,
        "Improvement over observed play": result.improvement,
    }
    rows = [
        [name, bracket(one.lower, one.upper, 4), within(one.estimate, one.lower, one.upper)]
        for name, one in quantities.items()
        if result.constant_sum is None
    ]
    if not result.strategies:
        rows.append(
            ["Gain of a player who sees its instruction first", f"at most {round_up(result.swap_certificate)}", ""]
        )
    if rows:
        say_table(["", "Bounds", "Estimate"], rows)
        say()


def say_recommendation(result: "Recommendation") -> None:
    from sirv_cli.answers.rounding import bracket, round_up
    from sirv_cli.answers.sentences import PREFERENCE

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
    say_brackets(result)

    columns = 4 if result.constant_sum is None else 3  # the last is welfare
    rows = []
    for number, one in enumerate(result.candidates, 1):
        mark, welfare = " *" if number == result.candidate else "", bracket(one.welfare.lower, one.welfare.upper, 4)
        rows.append([f"{number}{mark}", one.source, round_up(one.certificate), welfare][:columns])
    say_table(["", "Candidate", "Certificate", "Welfare"][:columns], rows, labels=2)
    at_once = (
        f"All bounds hold at once, with probability at least {1 - result.delta:.12g}; --candidate N picks another."
    )
    say_paragraph(f"{at_once} {PREFERENCE}" if result.constant_sum is None else at_once)
    say()
    say_assumptions(result.assumptions)


def say_written(**paths: str | None) -> None:
    """Each keyword names what was written."""
    for what, path in paths.items():
        if path:
            say(f"Wrote the {what} to {path}.")
