"""`explore`: from a simulator to a certified deployment."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sirv_cli import notices
from sirv_cli.analysis.answers.certification import Exploration
from sirv_cli.analysis.answers.estimates import asks_for_point_estimate
from sirv_cli.analysis.answers.files import File, Files, next_command
from sirv_cli.analysis.answers.findings import Findings
from sirv_cli.analysis.answers.page import certification_page
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.candidates import Goal
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.explore.answer import exploration, format_progress
from sirv_cli.analysis.explore.caller import Caller
from sirv_cli.analysis.explore.folder import ACTIONS, LogFolder
from sirv_cli.analysis.explore.loop import RunProgress, run_rounds
from sirv_cli.analysis.explore.rounds import MAX_CALLS
from sirv_cli.analysis.explore.setup import read_setup
from sirv_cli.api.arguments import check_argument, check_gap, check_options, check_ranks
from sirv_cli.api.first_steps import read_tallied
from sirv_cli.api.recommend import recommend
from sirv_cli.errors import RESUME, RunError
from sirv_cli.method.evidence import Settings
from sirv_cli.paths import local_path
from sirv_cli.values import SETTING_READERS, read_seed, real, whole
from sirv_cli.workers.backends import Backend
from sirv_cli.workers.cluster import ClusterFailed


def explore(
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    log: str | os.PathLike[str],
    simulator: str | Callable[..., Any] | None = None,
    actions: Mapping[str, Sequence[Any]] | None = None,
    players: Mapping[str, int] | None = None,
    payoff_range: Sequence[float] | None = None,
    constant_sum: float | None = None,
    max_gap: float | None = None,
    independent: bool = False,
    budget: int | str = 10_000,
    seed: int = 0,
    delta: float = Settings.delta,
    timeout: float | None = None,
    retries: int = 0,
    jobs: int | None = None,
    backend: str | None = None,
    scheduler: str | None = None,
    candidate: int | str = 1,
    out: File = None,
    html: File = None,
    ratings: File = None,
    progress: Callable[[str], None] = lambda line: None,
) -> Exploration:
    """Call a simulator until a deployment is certified or the budget is spent (docs/explore.md).

    Args:
        config: A YAML file, a shipped example's name, or a mapping with the five keys from `simulator` on. A keyword
            replaces its key.
        log: The folder for the plays. If it holds a run of the same config and seed, that run continues, also with
            more actions.
        simulator: `play(actions, seed)`, which returns a payoff for each seat; or its name, as "MODULE:FUNCTION".
        actions: The labels of each seat or role, in the order of the seats.
        players: How many interchangeable players each role has. One, unless given.
        payoff_range: Bounds that no payoff could ever exceed.
        constant_sum: What the payoffs of every call add up to, if that is fixed.
        max_gap: The largest gap to allow, in payoff units. By default 1% of the payoff range.
        independent: Allow only deployments that need no coordinator.
        budget: The most calls that the log may hold, with those of earlier runs.
        seed: It fixes every call's actions and seed.
        delta: The probability allowed for any bound, in any round, to be wrong.
        timeout: The seconds after which a call is ended, with its children, and counts as failed.
        retries: How often a call that fails is repeated, with the same seed. Failures that depend on the outcome
            bias the log.
        jobs: The number of worker processes. By default one per core. With 1 and no `timeout`, a function runs in
            this process.
        backend: "local", which is the default, or "dask". "loky" is another name for "local".
        scheduler: The address of a Dask scheduler. Without one, "dask" starts a local cluster.
        candidate: Which of the listed candidates to report and write, from 1. With "guess" it is the point estimate, if
            the budget is spent before a deployment is certified.
        out: A file for the deployment, which `certify` reads: .csv, or .yaml with `independent`.
        html: A file for one self-contained page with the answer, and the certificate against calls.
        ratings: A .csv, .md or .tex file for the leaderboard.
        progress: Called often, with a line that has the calls made, the certificate and a rough time left.

    Returns:
        The recommendation for the plays so far, and the history of the run.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.
        RunError: If the simulator keeps failing. The plays so far are kept.

    Example:
        >>> from sirv_cli import explore
        >>> explore("dice", log="plays", max_gap=0.3, jobs=1).status
        'certified'
    """
    keys = {"simulator": simulator, "actions": actions, "players": players, "payoff_range": payoff_range}
    setup = read_setup(config, keys | {"constant_sum": constant_sum})
    delta, seed = check_argument("delta", SETTING_READERS["delta"], delta), check_argument("seed", read_seed, seed)
    most_calls, workers = (
        check_argument("budget", whole(1, MAX_CALLS), budget),
        Backend.choose(backend, jobs, scheduler),
    )
    retries = check_argument("retries", whole(0, MAX_CALLS), retries)
    if timeout is not None:
        timeout = check_argument("timeout", real("above 0", lambda seconds: seconds > 0), timeout)
    folder = LogFolder(local_path(log), setup, seed)
    _, options = check_options(folder.path, setup.log_options)
    _, unit = options.origin_and_unit
    ranks = check_ranks(None, len(setup.seat_roles))
    goal = Goal(check_gap(max_gap, unit) / unit, delta, ranks, independent, adaptive=True)
    outputs = Files.check_paths(out, None, html, independent, [config], ratings)
    if not asks_for_point_estimate(candidate):
        check_argument("candidate", whole(1, MAX_CALLS), candidate)
    asked: dict[str, Any] = {"max_gap": max_gap, "independent": independent, "logging": folder.path / ACTIONS}

    def findings_of(path: Path) -> Findings:
        with notices.collect() as collected:  # `recommend` gives the same warnings at the end
            return Findings(read_tallied(path, options, split_seed=None), setup.game, delta, collected)

    def moments_of(part: Path) -> Sample:
        return findings_of(part).log.whole

    def on_progress(calls: int | None, slow_call: str) -> None:
        if calls is not None:
            run_progress.advance(calls)
        run_progress.slow_call = slow_call
        progress(format_progress(run_progress))

    runs_here = callable(setup.rules.simulator) and workers.is_local and workers.jobs == 1 and timeout is None
    try:
        with folder.open(delta), workers.start_simulator_workers(warnings.warn, timeout) as dispatch:
            run_progress = RunProgress(most_calls, folder.calls)
            caller = Caller(folder, None if runs_here else dispatch, workers.jobs, timeout, retries, on_progress)
            for _ in run_rounds(caller, goal, moments_of, run_progress):
                # The whole log's sums may round differently from those of its rounds.
                findings = findings_of(folder.path)
                if (is_certified := shortlist(findings.log, goal).is_certified(goal)) or folder.calls >= most_calls:
                    break
            caller.learn_version()
            if str(candidate) != "1" and not (is_certified and asks_for_point_estimate(candidate)):
                asked["candidate"] = candidate
            files: dict[str, Any] = {"out": out, "ratings": ratings}
            found = recommend(folder.path, adaptive=True, delta=delta, **(files | asked), **setup.log_options)
    except ClusterFailed as error:
        raise RunError(f"{error}. {RESUME}") from None
    except OSError as error:
        raise RunError(f"{error.filename or folder.path}: {error.strerror or error}. {RESUME}") from None
    command = next_command(folder.path, options, asked | {"delta": None if delta == Settings.delta else delta})
    result = exploration(found, most_calls, folder, command)
    outputs.write_page(lambda: certification_page(result, findings))
    return result
