"""From what `recommend` says of a simulator's log to an `Exploration`, and to the line that shows its progress."""

from dataclasses import fields

from sirv_cli.analysis.answers import openings
from sirv_cli.analysis.answers.assumptions import FIXED_LISTS, Assumption
from sirv_cli.analysis.answers.certification import Exploration, Recommendation
from sirv_cli.analysis.answers.rounding import format_duration, round_up
from sirv_cli.analysis.explore.folder import LogFolder, Past
from sirv_cli.analysis.explore.loop import RunProgress
from sirv_cli.analysis.logs.tally.seat_checks import SEATING, SEATS_DIFFER

SEPARATE_CALLS = Assumption(
    "the simulator keeps nothing between calls",
    "Each call's payoffs depend only on its actions and its seed: the simulator keeps nothing between calls.",
)


SAME_SIMULATOR = Assumption(
    "the change to the simulator affects no payoff",
    "Every version of the simulator that made a call gives each profile the same mean payoffs.",
)


def exploration(found: Recommendation, budget: int, folder: LogFolder, command: str) -> Exploration:
    """Return the answer of `recommend` for the folder's log, with what only the run knows."""
    shared = {field.name: getattr(found, field.name) for field in fields(found)}
    if found.status != "certified":
        spent = f"The budget of {budget:,} calls is spent; a larger --budget continues."

        def without_plan(words: str) -> str:
            return openings.join_sentences(words.partition(openings.WHERE_TO_SPEND)[0].strip(), spent)

        shared["message"] = without_plan(found.message)
        shared["summary"] = [*found.summary[:-1], without_plan(found.summary[-1])]
    # A role's seats were dealt at random, so the bounds hold even if the seats differ.
    shared["warnings"] = [warning for warning in found.warnings if not warning.startswith((SEATS_DIFFER, SEATING))]
    past, assumed = folder.past, [SEPARATE_CALLS]
    reused, delta_in_all = min(folder.calls_at_start, found.rows), min(past.delta_factor * past.largest_delta, 1)
    of_earlier_versions = min(past.calls_of_earlier_versions, found.rows)
    if reused:
        shared["notes"] = [*found.notes, f"It reused {reused:,} calls from earlier runs."]
    if of_earlier_versions:
        shared["warnings"].append(
            f"The simulator's source has changed: an earlier version made {of_earlier_versions:,} of the "
            f"{found.rows:,} calls. If the change affects any payoff, the bounds may be false, so use a new folder."
        )
        assumed.append(SAME_SIMULATOR)
    if past.retries:
        assumed.append(_describe_retries(past.retries))
    if past.delta_factor > 1:
        shared["assumptions"] = [assumption.replace(FIXED_LISTS, "") for assumption in found.assumptions]
        assumed.append(_describe_growth(found.delta, past))
    shared["assumptions"] = [*shared["assumptions"], *(assumption.in_full for assumption in assumed)]
    shared["brief_assumptions"] = [*found.brief_assumptions, *(assumption.in_brief for assumption in assumed)]
    by_calls = folder.certificates | {found.rows: found.certificate}
    history = [{"calls": calls, "certificate": certificate} for calls, certificate in by_calls.items()]
    return Exploration(
        **shared,
        budget=budget,
        history=history,
        command=command,
        reused=reused,
        calls_of_earlier_versions=of_earlier_versions,
        retries=past.retries,
        delta_in_all=delta_in_all,
    )


def _describe_retries(retries: int) -> Assumption:
    made = f"{retries:,} {'retry' if retries == 1 else 'retries'}"
    return Assumption(
        f"the failures behind {made} had nothing to do with the payoffs",
        f"There {'was' if retries == 1 else 'were'} {made}, with the same seeds. Whether a call failed has nothing to "
        "do with the payoffs that it would have given; or else its seed alone fixes them. If, say, long games time "
        "out and are played anew, the log is biased and the bounds may be false.",
    )


def _describe_growth(delta: float, past: Past) -> Assumption:
    factor, largest = round_up(past.delta_factor), f"{past.largest_delta:g}"
    unrecorded = "" if past.has_every_delta else " The folder's first runs did not record their delta."
    return Assumption(
        "how many actions were added was fixed beforehand",
        f"Actions were added after earlier calls, and may have been chosen from their results. This answer is wrong "
        f"with probability at most {delta:g} if their number was fixed beforehand. Otherwise the bound is the product of "
        f"two limits that you fixed beforehand: on the growth factor, which has reached {factor}, and on delta, which "
        f"has reached {largest}. It covers all of the folder's answers at once, and is no less than "
        f"{round_up(min(past.delta_factor * past.largest_delta, 1))}.{unrecorded}",
    )


def format_progress(run_progress: RunProgress) -> str:
    """Say in one line how a run is going."""
    parts = [f"{run_progress.calls:,} of at most {run_progress.budget:,} calls"]
    parts.append(
        "no certificate yet"
        if run_progress.certificate is None
        else f"certificate {round_up(run_progress.certificate)}"
    )
    if (seconds := run_progress.seconds_left) is not None:
        parts.append(f"{'roughly' if run_progress.calls_in_all else 'at most some'} {format_duration(seconds)} left")
    return ", ".join(parts) + (f"; {run_progress.slow_call}" if run_progress.slow_call else "")
