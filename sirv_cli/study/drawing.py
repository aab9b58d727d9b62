"""Drawing a task's games and logs, for each of its families, noise models and training shares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.method.moments import Moments
from sirv_cli.simulation.draws import Draws
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import SAMPLERS, Logs
from sirv_cli.simulation.seeds import generator
from sirv_cli.study.failures import name_errors_by
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import Columns
from sirv_cli.study.plugins.kinds import REGIME
from sirv_cli.study.plugins.running import call_entry, load_noise
from sirv_cli.study.store.regions import LogKey


@dataclass(frozen=True)
class DrawnBatch:
    """Some logs of one family, under one noise model and training share."""

    keys: Columns
    family: Family
    logs: Logs
    train: Moments
    calibration: Moments
    payoffs: Floats  # (B, N, P) the true means, which the method never sees
    variance: Floats  # (B, N, P) of the noise


def draw_batches(task: Task, numbers: Sequence[int]) -> Iterator[DrawnBatch]:
    """Yield the task's logs that have these numbers. Families share their logs, unless the regime reads the game."""
    reading_payoffs = {regime.label for regime in task.config.user_entries(REGIME) if regime.takes}
    keys = [task.region.key(number) for number in numbers]
    if shared := [key for key in keys if key.logging not in reading_payoffs]:
        yield from _draw(task, shared, task.families)
    if apart := [key for key in keys if key.logging in reading_payoffs]:
        for family in task.families:
            yield from _draw(task, apart, [family])


def _draw(task: Task, keys: list[LogKey], families: Sequence[Family]) -> Iterator[DrawnBatch]:
    """Yield the batches of some families that share their logs' actions and random numbers."""
    config, draws = task.config, task.draws
    games, game_of_log = np.unique([key.game for key in keys], return_inverse=True)
    of_logs: Columns = {"seed": str(task.seed), "sampler": task.sampler, "players": families[0].players}
    of_logs |= {name: np.array(values) for name, values in zip(LogKey._fields, zip(*keys, strict=True), strict=True)}
    by_share: list[Logs] = []
    for family in families:
        with name_errors_by(of_family := of_logs | {"family": family.label}):
            payoffs = np.array([draws.payoffs(family, game) for game in games.tolist()])[game_of_log]
            if not by_share:
                drawn = _make_logs(task, draws, keys, payoffs)
                by_share = [replace(drawn, training_share=share) for share in config.method.training_share]
        for label in config.noise:
            with name_errors_by(of_noise := of_family | {"noise": label}):
                noise = load_noise(config.user_code, label)
                scales = np.array([draws.scales(noise, game) for game in games.tolist()])[game_of_log]
                variance = noise.variance(payoffs, scales)
                for logs in by_share:
                    of_share = of_noise | {"training_share": logs.training_share}
                    yield DrawnBatch(of_share, family, logs, *noise.moments(logs, payoffs, scales), payoffs, variance)


def _make_logs(task: Task, draws: Draws, keys: list[LogKey], payoffs: Floats) -> Logs:
    """Return the logs with these keys. A regime may read their games' mean `payoffs`, which are (B, N, P)."""
    space, user_code = task.families[0].space, task.config.user_code
    marginals, joint, seeds = {}, {}, []
    for key, game_payoffs in zip(keys, payoffs, strict=True):
        policy, regime = (key.game, key.logging), user_code.entry(REGIME, key.logging)
        stream = regime.name if regime else key.logging  # so a regime's random numbers do not depend on its parameters
        seeds.append(draws.seeds.data(key.game, stream, key.n, key.repetition))
        if policy in joint:
            continue
        if regime:
            rng = generator(draws.seeds.logging(key.game, stream))
            joint[policy] = call_entry(regime, space, rng, payoffs=game_payoffs)
        else:
            marginals[policy] = draws.logging(*policy)
            joint[policy] = space.product(marginals[policy])
    paper_probabilities = {
        log: np.array(marginals[key.game, key.logging])[:, 1]
        for log, key in enumerate(keys)
        if task.sampler == "draws" and draws.has_paper_rows(key.logging, key.n)
    }
    return Logs(
        seeds=seeds,
        sizes=[key.n for key in keys],
        logging_probs=np.array([joint[key.game, key.logging] for key in keys]),
        players=space.players,
        sampler=SAMPLERS[task.sampler],
        paper_probabilities=paper_probabilities,
    )
