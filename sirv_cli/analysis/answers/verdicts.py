"""The sentences that lead an answer with ratings: who is best, what to play, and how little of that is proved."""

from collections.abc import Mapping, Sequence

from sirv_cli.analysis.answers.certification import Certification
from sirv_cli.analysis.answers.estimates import Approximation, BestGuess, Rating, TopRated
from sirv_cli.analysis.answers.rounding import approximately, percent, round_up

NAMED_STRATEGIES = 3  # of a mixture
NAMED_PLAYERS = 3
Strategies = Mapping[str, Mapping[str, float]]


def who_is_best_and_what_to_play(ratings: Sequence[Rating], guess: BestGuess | None, proved: Strategies | None) -> str:
    """Say who is best and what to play, which leads the answer.

    It describes the best guess if there is one, and otherwise the strategies that the bounds are about.
    """
    leaders = list({one.player: one for one in reversed(ratings)}.values())[::-1]
    strategies = guess.strategies if guess else proved or {}
    if len(leaders) > NAMED_PLAYERS:
        best, play = "The table rates each player's strategies.", "the table's mixture"
    elif len(leaders) > 1:
        best = "Rated highest: " + "; ".join(f"{one.action} for {one.player}" for one in leaders) + "."
        play = "; ".join(f"for {player}, {_mixture(shares)}" for player, shares in strategies.items())
    else:
        (top,), (shares,) = leaders, strategies.values()
        best = (
            f"{top.action} is rated highest, and its estimated chance of being the best is {percent(top.chance_best)}."
        )
        play = _mixture(shares)
    if any(one.group != leaders[0].group for one in ratings if one.player == leaders[0].player):
        best = f"{best[:-1]}, if the groups that never met are alike."
    if guess is None:
        return f"{best} Play {play}."
    colon = ":" if 1 < len(leaders) <= NAMED_PLAYERS else ""
    return f"{best} The best guess at what to play is{colon} {play}. Its gap is {_estimated(guess.gap)}."


def is_one_rating_enough(top: TopRated) -> str:
    """Return what playing the top-rated strategy alone gives away, and to whom."""
    to_whom = f"most of all to {top.beaten_by}" if top.beaten_by else "and probably no strategy beats it"
    return f"Playing {top.action} alone gives away {_estimated(top.gap)}, {to_whom}."


def what_is_proved(found: Certification, guess: BestGuess, max_gap: float) -> str:
    """Say what is proved, in an answer that leads with a guess. `found` is the deployment of smallest certificate."""
    own, smallest = round_up(guess.certificate), round_up(found.certificate)
    other = f" (another deployment's, {smallest})" if found.certificate < guess.certificate and own != smallest else ""
    return (
        f"No deployment is certified at a gap of {max_gap:g} from {found.rows:,} plays. It is proved only that the "
        f"guess's gap is at most {own}{other}, with probability {1 - found.delta:.12g}."
    )


def _estimated(gap: Approximation) -> str:
    estimate, lower, upper = approximately([gap.estimate, gap.lower, gap.upper], gap.upper - gap.lower)
    return f"an estimated {estimate} (about {lower} to {upper})" if gap.upper else "an estimated 0"


def _mixture(shares: Mapping[str, float]) -> str:
    played = sorted((name for name in shares if shares[name] > 0), key=lambda name: -shares[name])
    if len(played) == 1:
        return f"{played[0]} alone"
    named = played if len(played) <= NAMED_STRATEGIES + 1 else played[:NAMED_STRATEGIES]
    parts = [f"{percent(shares[name])} {name}" for name in named]
    parts += [f"{len(played) - len(named):,} others"] * (len(played) > len(named))
    return f"{', '.join(parts[:-1])} and {parts[-1]}"
