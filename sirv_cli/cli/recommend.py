"""sirv recommend"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirv_cli.cli.certify import say_brackets
from sirv_cli.cli.options import DeclaredActions, Delta, Json, Log, Ranks, Seed, with_log_options
from sirv_cli.cli.tables import say_plays, say_table
from sirv_cli.cli.terminal import say, say_assumptions, say_paragraph, say_result, showing_progress
from sirv_cli.errors import InputError

if TYPE_CHECKING:
    from sirv_cli.answers.certification import Recommendation

SHOWN_PROFILES = 8


@with_log_options
def recommend(
    log: Log,
    *,
    max_gap: Annotated[
        float | None, typer.Option(metavar="G", help="The largest gap to allow. [default: 1% of the payoff range]")
    ] = None,
    independent: Annotated[bool, typer.Option("--independent", help="Only play that needs no coordinator.")] = False,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="The log grows until the answer suits, or actions followed payoffs.")
    ] = False,
    ranks: Ranks = None,
    logging: DeclaredActions = None,
    delta: Delta = 0.05,
    seed: Seed = 0,
    candidate: Annotated[int, typer.Option(metavar="N", help="Report and write this one of the candidates.")] = 1,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the deployment: .csv, or .yaml with --independent.")
    ] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write where to spend the next rows, as CSV.")
    ] = None,
    rows: Annotated[str | None, typer.Option(metavar="M", help="How many rows --plan spends.")] = None,
    html: Annotated[str | None, typer.Option(metavar="FILE", help="Write one self-contained page.")] = None,
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """What is the best deployment that a log can vouch for, and what should be logged next?"""
    from sirv_cli.api import recommend as api

    if rows is not None and plan is None:
        raise InputError("--rows M is the size of a plan, so it needs --plan FILE")
    with showing_progress() as progress:
        result = api.recommend(
            log,
            max_gap=max_gap,
            independent=independent,
            adaptive=adaptive,
            ranks=ranks,
            logging=logging,
            delta=delta,
            seed=seed,
            candidate=candidate,
            out=out,
            plan=plan,
            rows=rows,
            html=html,
            progress=progress,
            **log_options,
        )
    if not say_result(result, as_json):
        return
    _show(result)
    for what, path in (("the deployment", out), ("the page", html), ("the plan", plan)):
        if path:
            say(f"Wrote {what} to {path}.")
    if result.plan:
        say("Add the planned rows to the log, and then run:")
        say(f"  {result.plan.command}")


def _show(result: "Recommendation") -> None:
    from sirv_cli.answers.rounding import bracket, round_up
    from sirv_cli.answers.sentences import PREFERENCE

    if result.strategies:
        is_pure = len(result.deployment) == 1
        say("Deployment: " + ("each player always takes one action." if is_pure else "each player draws alone."))
        chances = [(player, action, p) for player, own in result.strategies.items() for action, p in own.items() if p]
        say_table(["Player", "Action", "Probability"], ([*names, f"{p:.4g}"] for *names, p in chances), labels=2)
    else:
        is_one_cell = len(result.deployment) == 1  # which needs a coordinator only to say who takes which action
        say(
            "Deployment: a coordinator "
            + ("assigns the seats at random." if is_one_cell else "draws one joint profile.")
        )
        say_plays(result.deployment, SHOWN_PROFILES)
    say()
    say_brackets(result)
    rows = (
        [
            f"{number}{' *' if number == result.candidate else ''}",
            one.source,
            round_up(one.certificate),
            bracket(one.welfare.lower, one.welfare.upper, 4),
        ]
        for number, one in enumerate(result.candidates, 1)
    )
    say_table(["", "Candidate", "Certificate", "Welfare"], rows, labels=2)
    say_paragraph(
        f"All bounds hold at once, with probability at least {1 - result.delta:.12g}; --candidate N picks another. "
        + PREFERENCE
    )
    say()
    say_assumptions(result.assumptions)
