"""sirv select"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sirv_cli.cli.terminal import Json, say, say_json, say_paragraph, say_plays, say_table, warn

if TYPE_CHECKING:
    from sirv_cli.api.selection import Selection

SHOWN_PROFILES = 8


def select(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV, TSV or Parquet file with one row per play.")],
    actions: Annotated[str, typer.Option(metavar="A,B,C", help="One action column per player.")],
    payoffs: Annotated[str, typer.Option(metavar="X,Y,Z", help="One payoff column per player, or one for all.")],
    logging: Annotated[
        str | None, typer.Option(metavar="uniform|FILE", help="The logging distribution: uniform, YAML or CSV.")
    ] = None,
    propensity: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A column with each profile's logging probability.")
    ] = None,
    payoff_range: Annotated[
        tuple[float, float], typer.Option(metavar="LO HI", help="Bounds that no payoff could ever pass.")
    ] = (0.0, 1.0),
    split_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A column of train or calibration. [default: a fair coin]")
    ] = None,
    selector: Annotated[str, typer.Option(metavar="NAME", help="SIRV-Gap, SIRV-EB, ID-Mean, ...")] = "SIRV-Pooled",
    ranks: Annotated[str | None, typer.Option(metavar="1,2,3", help="Candidate ranks. [default: 1 up to 3]")] = None,
    alpha: Annotated[float, typer.Option(help="Weight of the equilibrium in the deployment.")] = 0.5,
    tau: Annotated[float, typer.Option(help="Scores this close to the best are good enough.")] = 0.002,
    epsilon: Annotated[float, typer.Option(help="Largest half-width at which to return.")] = 0.12,
    delta: Annotated[float, typer.Option(help="Failure probability.")] = 0.05,
    seed: Annotated[int, typer.Option(help="Seed of the random split.")] = 0,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if it is ambiguous.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A text encoding, such as cp1251.")] = None,
    as_json: Json = False,
) -> None:
    """Choose a rank for your own log and certify its deployment, or abstain."""
    from sirv_cli.api import logs

    result = logs.select(
        log,
        actions=actions,
        payoffs=payoffs,
        logging=logging,
        propensity=propensity,
        payoff_range=payoff_range,
        split_column=split_column,
        selector=selector,
        ranks=ranks,
        alpha=alpha,
        tau=tau,
        epsilon=epsilon,
        delta=delta,
        seed=seed,
        decimal=decimal,
        encoding=encoding,
    )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        say_json(result.to_dict())
    else:
        _show(result)


def _show(result: "Selection") -> None:
    from sirv_cli.api.selection import round_down, round_up

    def bracket(lower: float | None, upper: float | None) -> str:
        if upper is None:
            return "-"
        return f"at most {round_up(upper)}" if lower is None else f"{round_down(lower)} to {round_up(upper)}"

    say_paragraph(str(result))
    say()
    say_table(
        ["Rank", "Score", "Worst target risk", "CCE gap", "Half-width"],
        (
            [
                f"{one.rank}{' (selected)' if one.rank == result.rank else ''}",
                f"{one.score:.4g}",
                bracket(one.risk_lower, one.risk_upper),
                bracket(one.gap_lower, one.gap_upper),
                "-" if one.half_width is None else f"{one.half_width:.3g}",
            ]
            for one in result.ranks
        ),
    )
    say_paragraph(f"The score is the {result.score_name}. Gaps are in payoff units; risks use payoffs moved to [0, 1].")
    say()
    if result.deployment:
        say(f"Deployment: {result.settings.alpha:.0%} the fitted equilibrium, the rest as logged.")
        say_plays(result.deployment, SHOWN_PROFILES)
        say()
        say_paragraph(result.guarantee)
        return
    columns, shown = list(result.at_fault[0].actions), result.at_fault[:SHOWN_PROFILES]
    say(f"Profiles at fault ({len(shown)} of {len(result.at_fault):,}):")
    say_table(
        [*columns, "Logged", "Needed", "Rows"],
        (
            [
                *f.actions.values(),
                f"{f.logging_probability:.3g}",
                f"{f.target_probability:.3g}",
                f"{f.calibration_rows:,}",
            ]
            for f in shown
        ),
        labels=len(columns),
    )
    say_paragraph(
        "Logged is the logging probability, Needed the most that a deployment or deviation puts there, and Rows the "
        "calibration rows. Nothing is certified."
    )
    if result.status == "imprecise":
        say_paragraph("Fewer action columns, merged labels or a smaller --alpha would need fewer rows.")
