"""Rows, moments and stored results, built the plain way."""

import io
import math
import os
import zipfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.evidence import Settings
from sirv_cli.method.moments import Moments
from sirv_cli.method.selectors import SELECTORS
from sirv_cli.method.sirv import sirv
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.study.compute import work
from sirv_cli.study.outcomes import KEYS

ROOT = Path(__file__).parent.parent
SMALL = """\
name: small
families:
  - {kind: polynomial, order: 1}
  - {kind: polynomial, order: 3, h: [0.04, 0.12]}
games: 3
logging: [balanced, thin, unsupported]
n: [2000, 20000]
repetitions: 2
seeds: [paper]
method: {tau: 0.001}
"""
CHICKEN = 'NFG 1 R "" { "Row" "Column" } { { "=swerve" "dare" } { "x" "x" } } 6 6 7 2 2 7 0 0'
SMALL_CONFIGURATIONS = 3 * 3 * 3 * 2 * 2


def moments_of(profile, payoffs, profiles):
    """Moments from rows, by their definition."""
    table = np.zeros((4, 1, payoffs.shape[1], profiles))
    for a in np.unique(profile):
        rows = payoffs[profile == a]
        table[0, 0, :, a] = rows.mean(axis=0)
        centred = rows - rows.mean(axis=0)
        for power in (2, 3, 4):
            table[power - 1, 0, :, a] = math.prod([centred] * power).sum(axis=0)  # `**` is ten times slower
    return Moments(np.bincount(profile, minlength=profiles)[None].astype(float), *table)


def evidence_of(sizes, profile, payoffs, is_training, nu, ranks, **settings):
    space = ActionSpace(sizes)
    train, calibration = (moments_of(profile[m], payoffs[m], space.profiles) for m in (is_training, ~is_training))
    return evidence_from(space, train, calibration, nu[None], ranks, Settings(**settings))


def evidence_from(*inputs):
    """The evidence that Algorithm 1 builds from a space, two splits, nu, the ranks and the settings."""
    return sirv(*inputs, SELECTORS["ID-Mean"], SCOPES[PAPER_SCOPE])[0]


def stored(folder, table="decisions"):
    frame = pd.read_parquet(Path(folder) / table, use_threads=False)
    keys = [key for key in (*KEYS, "scope", "selector") if key in frame]
    assert not frame.duplicated(keys).any()
    return frame.sort_values(keys, ignore_index=True)


def assert_same_rows(left, right):
    pd.testing.assert_frame_equal(left.reset_index(drop=True), right.reset_index(drop=True), check_exact=True)


def damage(path, data):
    """Overwrite a part, and date it back: a reader would wait for a fresh one to be renamed."""
    os.utime(write(path, data), (0, 0))


def write(path, text):
    Path(path).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def saved(save, *arguments, **options):
    """Return the bytes that a function writes to the file which is its first argument."""
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def zipped(files, is_locked=False):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
            archive.getinfo(name).flag_bits |= is_locked
    return file.getvalue()


def without_isolation():
    """Within this block, a study with `isolate` measures the test's own process, and so starts none."""
    return patch("sirv_cli.study.run.work_in_isolation", work)
