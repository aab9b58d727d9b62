"""The experiment: draw the logs, fit the ranks, solve the fitted games, decide, and score against the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from sirv_cli.errors import RunError
from sirv_cli.method.evidence import Evidence, Settings
from sirv_cli.method.rows import keep_training_rows
from sirv_cli.method.selectors import BASELINE, SELECTORS
from sirv_cli.method.sirv import decide, solve_fits
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.truth import exact
from sirv_cli.study.config.schema import Config
from sirv_cli.study.drawing import DrawnBatch, draw_batches
from sirv_cli.study.failures import name_errors_by
from sirv_cli.study.grid import Task
from sirv_cli.study.outcomes import CANDIDATES, DECISIONS, Columns, ScoredRun, compute_columns
from sirv_cli.study.plugins.kinds import METRIC, PROPENSITY, SOLVER
from sirv_cli.study.plugins.running import load_fit, load_function, load_selector
from sirv_cli.study.store.tables import BatchRows

BATCH_ENTRIES = 100_000  # of the largest array in a batch; beyond this the processor's cache is outgrown
BATCH_ROWS = 2_000_000  # of the logs in a batch, if they are held row by row


class ScoredBatch(NamedTuple):
    """Some logs under one family, noise model and setting, with each selector's decisions."""

    keys: Columns
    drawn: DrawnBatch
    baseline: ScoredRun
    runs: dict[tuple[str, str], ScoredRun]  # by scope and selector


def batch_size(task: Task) -> int:
    space, ranks = task.families[0].space, len(task.config.method.ranks)
    logs = BATCH_ENTRIES // (ranks * (1 + space.total_actions) * max(space.profiles, ranks * space.players))
    return max(1, min(logs, BATCH_ROWS // max(task.config.n)) if task.config.user_code.row_readers else logs)


def evaluate(task: Task, numbers: Sequence[int]) -> Iterator[BatchRows]:
    """Yield the rows of some of a task's logs."""
    for batch in score_logs(task, numbers):
        with name_errors_by(batch.keys):
            yield _to_rows(task, batch)


def score_logs(task: Task, numbers: Sequence[int]) -> Iterator[ScoredBatch]:
    """Draw some of a task's logs, and run Algorithm 1 under each setting. Each step is shared by the loops within it."""
    for drawn in draw_batches(task, numbers):
        for setting, evidence in _build_evidence(task.config, drawn):
            with name_errors_by(keys := drawn.keys | setting):
                yield _decide_and_score(task, keys, drawn, evidence)


def _build_evidence(config: Config, drawn: DrawnBatch) -> Iterator[tuple[Columns, Evidence]]:
    """Yield each of the method's settings, with what the selectors may look at under it."""
    method, user_code, space, train = config.method, config.user_code, drawn.family.space, drawn.train
    estimates, training_rows = {}, keep_training_rows(drawn.rows)
    for label in method.propensities:
        with name_errors_by(drawn.keys | {"propensities": label}):
            estimate = load_function(user_code, PROPENSITY, label, rows=training_rows)
            estimates[label] = estimate(space, train) if estimate else drawn.logs.logging_probs

    for of_fit in method.combinations(["ridge", "fit"]):
        with name_errors_by(drawn.keys | of_fit):
            predictions = load_fit(user_code, of_fit["fit"], of_fit["ridge"], training_rows)(space, train, method.ranks)
        for solver in method.solver:
            with name_errors_by(drawn.keys | of_fit | {"solver": solver}):
                solve = load_function(user_code, SOLVER, solver)
                candidates = solve_fits(space, method.ranks, train, predictions, solve)
            for label, logging_probs in estimates.items():
                for values in method.combinations(field.name for field in fields(Settings)):
                    evidence = Evidence(candidates, drawn.calibration, logging_probs, Settings(**values))
                    yield values | of_fit | {"solver": solver, "propensities": label}, evidence


def _decide_and_score(task: Task, keys: Columns, drawn: DrawnBatch, evidence: Evidence) -> ScoredBatch:
    truth = exact(evidence, drawn.payoffs, drawn.variance, drawn.logs.logging_probs)
    baseline = decide(SELECTORS[BASELINE], evidence, SCOPES[PAPER_SCOPE])  # whose choice an abstention falls back on
    runs, rows = {}, drawn.rows_under(keys["propensities"])
    for scope, label in dict.fromkeys((output.scope, output.selector) for output in task.outputs if output.selector):
        decision = decide(load_selector(task.config.user_code, label, drawn.logs.seeds, rows), evidence, SCOPES[scope])
        if decision.deployment is None and np.isnan(decision.assessment.score).any():
            raise RunError(f"{label} gave a score that is not a number")
        runs[scope, label] = ScoredRun(evidence, truth, SCOPES[scope], decision, baseline.choice)
    return ScoredBatch(keys, drawn, ScoredRun(evidence, truth, SCOPES[PAPER_SCOPE], baseline, baseline.choice), runs)


def _to_rows(task: Task, batch: ScoredBatch) -> BatchRows:
    labels = dict.fromkeys(output.metric for output in task.outputs if output.metric)
    metrics = {label: load_function(task.config.user_code, METRIC, label) for label in labels}
    decisions = []
    for (scope, selector), run in batch.runs.items():
        columns = {"scope": scope, "selector": selector} | compute_columns(DECISIONS, run)
        for label, metric in metrics.items():
            space = run.evidence.candidates.space
            columns[label] = metric(
                space, run.truth.payoffs, run.deployed, evidence=run.evidence, decision=run.decision
            )
        decisions.append(columns)
    estimands = {selector: run.decision.assessment.estimand for (_, selector), run in batch.runs.items()}
    candidates = compute_columns(CANDIDATES, batch.baseline)
    return BatchRows(batch.keys, candidates, decisions, _recommend(task, batch), estimands)


def _recommend(task: Task, batch: ScoredBatch) -> list[Columns]:
    """Return the columns of each gap and method, for a study with `recommend`."""
    asked, drawn, run = task.config.recommend, batch.drawn, batch.baseline
    gaps = [output.max_gap for output in task.outputs if output.max_gap is not None]
    if asked is None or not gaps:
        return []
    assert task.config.score_recommendations is not None
    scored = task.config.score_recommendations(
        run.evidence, drawn.family, drawn.payoffs, drawn.logs.seeds, gaps, bool(asked.bootstrap), asked.clusters
    )
    return [columns | {"supported": run.truth.supported} for columns in scored]
