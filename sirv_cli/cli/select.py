"""sirv select"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirv_cli.cli.options import Delta, Json, Log, Ranks, Seed, with_log_options
from sirv_cli.cli.terminal import (
    redirect_prints_to_stderr,
    say,
    say_assumptions,
    say_paragraph,
    say_plays,
    say_profiles,
    say_result,
    say_table,
)

if TYPE_CHECKING:
    from sirv_cli.analysis.answers.selection import Selection

SHOWN_PROFILES = 8
_FOR_ROLES = ("symmetric", "roles", "role", "reconcile", "separate_games")
_FOR_SUMMARIES = ("count", "sd", "rounded_to", "wins", "draws")
REFUSED = ("cluster", *_FOR_ROLES, *_FOR_SUMMARIES)


@with_log_options(refused=REFUSED)
def select(
    log: Log,
    *,
    logging: Annotated[
        str | None,
        typer.Option(metavar="uniform|observed|FILE", help="The logging distribution; a file is YAML or CSV."),
    ] = None,
    propensity: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A column with each profile's logging probability.")
    ] = None,
    split_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A column of train or calibration. [default: a fair coin]")
    ] = None,
    selector: Annotated[
        str, typer.Option(metavar="NAME", help="SIRV-Gap, SIRV-EB, ID-Mean, ... or MODULE:NAME.")
    ] = "SIRV-Pooled",
    fit: Annotated[str, typer.Option(metavar="NAME", help="What fits each rank: ridge, or MODULE:NAME.")] = "ridge",
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="What picks each fitted equilibrium: welfare, or MODULE:NAME.")
    ] = "welfare",
    ranks: Ranks = None,
    alpha: Annotated[float, typer.Option(help="Weight of the equilibrium in the deployment.")] = 0.5,
    tau: Annotated[float, typer.Option(help="Scores this close to the best are good enough.")] = 0.002,
    epsilon: Annotated[float, typer.Option(help="Largest half-width at which to return.")] = 0.12,
    delta: Delta = 0.05,
    seed: Seed = 0,
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """Choose a rank for a log and certify it, or abstain. The default selector is ours; SIRV-EB is the paper's."""
    from sirv_cli.api import select as api

    with redirect_prints_to_stderr():
        result = api.select(
            log,
            logging=logging,
            propensity=propensity,
            split_column=split_column,
            selector=selector,
            fit=fit,
            solver=solver,
            ranks=ranks,
            alpha=alpha,
            tau=tau,
            epsilon=epsilon,
            delta=delta,
            seed=seed,
            **log_options,
        )
    if say_result(result, as_json):
        _show(result)


def _show(result: "Selection") -> None:
    from sirv_cli.analysis.answers import rounding

    if not result.ranks:
        say_plays(result.deployment, SHOWN_PROFILES)
        say()
        say_paragraph(result.guarantee)
        return

    def format_bounds(lower: float | None, upper: float | None) -> str:
        if upper is None:
            return "-"
        return f"at most {rounding.round_up(upper)}" if lower is None else rounding.format_interval(lower, upper)

    say_table(
        ["Rank", "Score", "Worst target risk", "CCE gap", "Half-width"],
        (
            [
                f"{candidate.rank}{' (selected)' if candidate.rank == result.rank else ''}",
                f"{candidate.score:.4g}",
                format_bounds(candidate.risk_lower, candidate.risk_upper),
                format_bounds(candidate.gap_lower, candidate.gap_upper),
                "-" if candidate.half_width is None else f"{candidate.half_width:.3g}",
            ]
            for candidate in result.ranks
        ),
    )
    say_paragraph(f"The score is the {result.score_name}. Gaps are in payoff units; risks use payoffs moved to [0, 1].")
    say()
    if result.deployment:
        solved = "the fitted equilibrium" if result.solver == "welfare" else f"the answer of {result.solver}"
        say(f"Deployment: {result.settings.alpha:.0%} {solved}, the rest as logged.")
        say_plays(result.deployment, SHOWN_PROFILES)
        say()
        say_paragraph(result.guarantee)
        say_assumptions(result.assumptions)
        return
    shown = result.at_fault[:SHOWN_PROFILES]
    say(f"Profiles behind the abstention ({len(shown)} of {len(result.at_fault):,}):")
    numbers = [
        [f"{f.logging_probability:.3g}", f"{f.target_probability:.3g}", f"{f.calibration_rows:,}"] for f in shown
    ]
    say_profiles([profile.actions for profile in shown], ["Logged", "Needed", "Rows"], numbers)
    say_paragraph(
        "Logged is the logging probability, Needed the most that a deployment or deviation puts there, and Rows the "
        "calibration rows. Nothing is certified."
    )
