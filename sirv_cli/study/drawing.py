"""Drawing a task's games and logs, for each of its families, noise models and training shares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.method.moments import Moments
from sirv_cli.method.propensities import KNOWN
from sirv_cli.method.rows import BatchOfRows, Rows, hide_propensities
from sirv_cli.simulation.draws import Draws
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.noise import Noise, reduce_rows
from sirv_cli.simulation.play import PlayedLog
from sirv_cli.simulation.sampling import SAMPLERS, Logs
from sirv_cli.simulation.seeds import generator
from sirv_cli.study.failures import name_errors_by
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import Columns
from sirv_cli.study.plugins.kinds import REGIME
from sirv_cli.study.plugins.noise import load_noise
from sirv_cli.study.plugins.running import call_entry, play_log
from sirv_cli.study.store.regions import LogKey

_Split = tuple[Logs, tuple[Moments, Moments], Sequence[Rows]]


@dataclass(frozen=True)
class DrawnBatch:
    """Some logs of one family, under one noise model and training share."""

    keys: Columns
    family: Family
    logs: Logs
    train: Moments
    calibration: Moments
    rows: Sequence[Rows]  # behind those moments
    payoffs: Floats  # (B, N, P) the true means, which the method never sees
    variance: Floats  # (B, N, P) of the noise

    def rows_under(self, propensities: str) -> Sequence[Rows]:
        """Return the rows as a selector may see them, under this value of `method.propensities`."""
        return self.rows if propensities == KNOWN else hide_propensities(self.rows)


def draw_batches(task: Task, numbers: Sequence[int]) -> Iterator[DrawnBatch]:
    """Yield the task's logs that have these numbers. Families share their logs, unless the regime reads or plays the game."""
    takes = {regime.label: regime.takes for regime in task.config.user_entries(REGIME)}
    keys = [task.region.key(number) for number in numbers]
    if shared := [key for key in keys if not takes.get(key.logging)]:
        yield from _draw(task, shared, task.families)
    for family in task.families:
        if apart := [key for key in keys if takes.get(key.logging) == {"payoffs"}]:
            yield from _draw(task, apart, [family])
        if played := [key for key in keys if "play" in takes.get(key.logging, ())]:
            yield from _draw(task, played, [family], is_played=True)


def _draw(task: Task, keys: list[LogKey], families: Sequence[Family], is_played: bool = False) -> Iterator[DrawnBatch]:
    """Yield the batches of some families that share their logs' actions and random numbers."""
    config, draws = task.config, task.draws
    games, game_of_log = np.unique([key.game for key in keys], return_inverse=True)
    of_logs: Columns = {"seed": str(task.seed), "sampler": task.sampler, "players": families[0].players}
    of_logs |= {name: np.array(values) for name, values in zip(LogKey._fields, zip(*keys, strict=True), strict=True)}
    by_share: list[Logs] = []
    for family in families:
        with name_errors_by(of_family := of_logs | {"family": family.label}):
            payoffs = np.array([draws.payoffs(family, game) for game in games.tolist()])[game_of_log]
            if not by_share and not is_played:
                by_share = _for_each_share(task, _make_logs(task, draws, keys, payoffs))
        for label in config.noise:
            with name_errors_by(of_noise := of_family | {"noise": label}):
                noise = load_noise(config.user_code, label)
                scales = np.array([draws.scales(noise, game) for game in games.tolist()])[game_of_log]
                variance = noise.variance(payoffs, scales)
                splits = (
                    _play(task, keys, noise, payoffs, scales)
                    if is_played
                    else _observe(by_share, noise, payoffs, scales)
                )
                for logs, (train, calibration), rows in splits:
                    of_share = of_noise | {"training_share": logs.training_share}
                    yield DrawnBatch(of_share, family, logs, train, calibration, rows, payoffs, variance)


def _for_each_share(task: Task, logs: Logs) -> list[Logs]:
    return [replace(logs, training_share=share) for share in task.config.method.training_share]


def _observe(by_share: Sequence[Logs], noise: Noise, payoffs: Floats, scales: Floats) -> Iterator[_Split]:
    """Yield the logs under each training share. Their rows are drawn only if someone reads them."""

    def draw_rows(logs: Logs, log: int) -> Rows:
        return noise.draw_rows(logs, log, payoffs[log], scales[log])

    for logs in by_share:
        yield logs, noise.moments(logs, payoffs, scales), BatchOfRows(len(payoffs), partial(draw_rows, logs))


def _play(task: Task, keys: list[LogKey], noise: Noise, payoffs: Floats, scales: Floats) -> Iterator[_Split]:
    """Have each log's regime play it, and yield the logs under each training share."""
    space, seeds, log_seeds, played = task.families[0].space, task.draws.seeds, [], []
    for key, game_payoffs, game_scales in zip(keys, payoffs, scales, strict=True):
        regime = task.config.user_code.entry(REGIME, key.logging)
        assert regime is not None
        log_seeds.append(seeds.data(key.game, regime.name, key.n, key.repetition))
        log = PlayedLog(space, noise, game_payoffs, game_scales, generator(log_seeds[-1]))
        play_log(regime, log, generator(seeds.logging(key.game, regime.name)), key.n)
        played.append(log.finish())
    whole = Logs(log_seeds, [key.n for key in keys], np.array([nu for _, nu in played]), space, SAMPLERS[task.sampler])
    for logs in _for_each_share(task, whole):
        rows = [logs.split(log, rows) for log, (rows, _) in enumerate(played)]
        yield logs, reduce_rows(rows), tuple(rows)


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
        space=space,
        sampler=SAMPLERS[task.sampler],
        paper_probabilities=paper_probabilities,
    )
