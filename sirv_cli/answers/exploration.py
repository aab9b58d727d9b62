"""From what `recommend` says of a simulator's log to an `Exploration`, and to the line that shows its progress."""

from dataclasses import fields

from sirv_cli.answers import sentences
from sirv_cli.answers.certification import Exploration, Recommendation
from sirv_cli.answers.rounding import duration, round_up
from sirv_cli.answers.wording import Assumption
from sirv_cli.exploration.loop import Outlook
from sirv_cli.logs.seating import SEATING
from sirv_cli.logs.symmetry import SEATS_DIFFER

SEPARATE_CALLS = Assumption(
    "the simulator keeps nothing between calls",
    "Each call's payoffs depend only on its actions and its seed: the simulator keeps nothing between calls.",
)


def exploration(found: Recommendation, budget: int, certificates: dict[int, float], command: str) -> Exploration:
    shared = {field.name: getattr(found, field.name) for field in fields(found)}
    if found.status != "certified":
        spent = f"The budget of {budget:,} calls is spent; a larger --budget continues."

        def without_plan(words: str) -> str:
            return sentences.paragraph(words.partition(sentences.WHERE_TO_SPEND)[0].strip(), spent)

        shared["message"] = without_plan(found.message)
        shared["summary"] = [*found.summary[:-1], without_plan(found.summary[-1])]
    # A role's seats were dealt at random, so the bounds hold even if the seats differ.
    shared["warnings"] = [warning for warning in found.warnings if not warning.startswith((SEATS_DIFFER, SEATING))]
    shared["assumptions"] = [*found.assumptions, SEPARATE_CALLS.in_full]
    shared["brief_assumptions"] = [*found.brief_assumptions, SEPARATE_CALLS.in_brief]
    by_calls = certificates | {found.rows: found.certificate}
    history = [{"calls": calls, "certificate": certificate} for calls, certificate in by_calls.items()]
    return Exploration(**shared, budget=budget, history=history, command=command)


def progress_line(outlook: Outlook) -> str:
    parts = [f"{outlook.calls:,} of at most {outlook.budget:,} calls"]
    parts.append(
        "no certificate yet" if outlook.certificate is None else f"certificate {round_up(outlook.certificate)}"
    )
    if (seconds := outlook.seconds_left) is not None:
        parts.append(f"{'roughly' if outlook.calls_in_all else 'at most some'} {duration(seconds)} left")
    return ", ".join(parts)
