"""The opening words of `certify` and `recommend`. None may say more than the bounds prove."""

from sirv_cli.analysis.answers.certification import Certification, Gain
from sirv_cli.analysis.answers.rounding import digits_for, ends_meet, format_interval, round_down, round_up, within
from sirv_cli.analysis.deployment.candidates import NEGLIGIBLE_WELFARE

PREFERENCE = (
    f"Lower bounds on welfare within {NEGLIGIBLE_WELFARE:.2%} of the payoff range count as equal. Of those, play that needs no "
    "coordinator comes first, and then the smaller certificate."
)
WHERE_TO_SPEND = "--plan FILE --rows M says where to spend"
FIXED = "tends to be too high, being the largest of several noisy estimates"
MAY_BE_FITTED = f"{FIXED}; but it tends to be too low if the deployment was fitted to this log"
FITTED = "tends to be too low since the deployment was fitted to this log"
OUT_IS_NOT_THE_POINT_ESTIMATE = (
    "--out wrote the deployment of smallest certificate, not the point estimate. --candidate guess writes that."
)
SEARCH_FAILED = "The payoffs are not the cause: an equilibrium exists, but the search for it failed."


def describe_gap(found: Certification, exact: bool) -> str:
    """Say what the log proves of the deployment's gap."""
    gap = format_interval(found.gap_lower, found.certificate)
    opening = f"From {found.rows:,} plays, the deployment's CCE gap (exploitability) is {gap}"
    if exact and ends_meet(found.gap_lower, found.certificate):
        return f"{opening}: the most that a fixed deviation gains on average."
    probability = "" if exact else f" with probability at least {1 - found.delta:.12g}"
    certificate = round_up(found.certificate, digits_for(found.gap_lower, found.certificate))
    return f"{opening}{probability}: no player gains more than {certificate} on average by switching to a fixed action."


def describe_guarantee(found: Certification) -> str:
    """Return what a recommendation promises, as the end of a sentence."""
    stable = f"no player gains more than {round_up(found.certificate)} on average by switching to a fixed action"
    if found.constant_sum is not None:
        return f"{stable}."
    welfare = found.welfare
    lower_bound = round_down(welfare.lower, digits_for(welfare.lower, welfare.upper, 4))
    return f"{stable}, and the mean payoff per player is at least {lower_bound}."


def describe_no_equilibrium(found: Certification) -> str:
    """Name a deviation that provably gains, if there is one."""
    return f"It is no equilibrium: {_describe_deviation(_find_surest_gain(found))}." if found.gap_lower > 0 else ""


def describe_positive_gap(found: Certification) -> str:
    return (
        f"Its gap is provably above 0: {_describe_deviation(_find_surest_gain(found))}." if found.gap_lower > 0 else ""
    )


def describe_frequencies(found: Certification, significant_gain: Gain | None) -> str:
    """Say what the gap of observed play means. `significant_gain` is a gain that chance cannot explain, if there is one."""
    scope = "That confidence interval is about the log's frequencies, which differ by chance from the players' own probabilities."
    if significant_gain:
        return (
            f"{scope} It is no equilibrium: {_describe_deviation(significant_gain)}, and chance cannot explain that "
            f"(by a separate test at level {found.delta:g})."
        )
    if found.gap_lower > 0:
        deviation = _describe_deviation(_find_surest_gain(found))
        return (
            f"{scope} Under the frequencies, {deviation}. But this log cannot rule out that chance alone explains it."
        )
    return scope


def describe_gap_estimate(found: Certification, bias: str) -> str:
    """Return the estimated gap, and which way it errs: `bias` is FIXED, MAY_BE_FITTED or FITTED."""
    if ends_meet(found.gap_lower, found.certificate):
        return ""
    estimate = within(found.gap_estimate, found.gap_lower, found.certificate, 3)
    return f"The estimated gap is {estimate}, which {bias}."


def describe_bootstrap(found: Certification) -> str:
    """Give the bootstrap's interval for the gap and its limits, if there is one."""
    if found.bootstrap is None:
        return ""
    unseen = found.bootstrap.unseen_weight
    return join_sentences(
        f"By the bootstrap, the gap is approximately {format_interval(found.bootstrap.gap_lower, found.bootstrap.gap_upper)}. "
        f"Each bootstrap interval aims at {100 * (1 - found.delta):.12g}% by itself. They are no guarantee, and "
        "decide nothing.",
        f"Up to {100 * unseen:.3g}% of a gain's weight rests on unseen cells. There the intervals have no data, and miss far "
        "more often than they aim to."
        if unseen
        else "",
    )


def describe_rows_needed(rows: int | None, has_plan: bool, has_clusters: bool) -> str:
    where = f"{WHERE_TO_SPEND} {'more rows' if rows is None else 'them'}."
    if rows is None:
        return "" if has_plan else where
    plays = "more plays, each in a new cluster" if has_clusters else "more plays"
    forecast = f"As a rough estimate, it would take about {rows:,} {plays}, if they follow the plan."
    if has_clusters:  # the forecast goes by the scatter of the clusters' averages
        forecast += " It would take more if one play is noisier than a cluster's average."
    return forecast if has_plan else f"{forecast} {where}"


def describe_welfare_loss(found: Certification) -> str:
    if found.improvement.upper >= 0:
        return ""
    loss = format_interval(-found.improvement.upper, -found.improvement.lower)
    return f"Its welfare is provably under that of the observed play, by {loss}."


def describe_swap_bound(found: Certification, second_analysis: bool) -> str:
    cost = ", but as a second analysis of this log it spends delta again" if second_analysis else ""
    return (
        f"A player who sees its instruction before it acts may gain up to {round_up(found.swap_certificate)} by "
        f"disobeying. --independent looks for play that needs no coordinator{cost}."
    )


def suggest_prespecified(delta: float, observed: bool) -> str:
    """Say when --prespecified could narrow the bounds, and what a second analysis costs."""
    fixed = "no action followed earlier payoffs" if observed else "the deployment was fixed without this log's payoffs"
    return (
        f"If rows are independent and {fixed}, --prespecified may narrow this. But a second analysis of the same log "
        f"spends delta again: {_describe_joint_level(delta)}"
    )


def describe_second_analysis(delta: float) -> str:
    return (
        "The command that follows the plan is a second analysis of these rows, and spends delta again: "
        f"{_describe_joint_level(delta)} Further looks with --adaptive then cost nothing."
    )


def join_sentences(*sentences: str) -> str:
    """Join the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def _describe_joint_level(delta: float) -> str:
    return f"both answers hold together only with probability at least {max(0, 1 - 2 * delta):.12g}."


def _find_surest_gain(found: Certification) -> Gain:
    return max(found.gains, key=lambda gain: gain.lower)


def _describe_deviation(gain: Gain) -> str:
    who = f"player {gain.player}" if gain.player[0].isdigit() else gain.player
    return f"{who} gains {format_interval(gain.lower, gain.upper)} by always playing {gain.action}"
