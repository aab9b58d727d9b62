import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sirv_cli.analysis.deployment import proposals
from sirv_cli.api.certify import certify
from sirv_cli.api.recommend import recommend
from sirv_cli.tables.fields import label
from tests.helpers import write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("with_a_short_chain")]

LABELS = ["=1+1", "'=1+1", "<script>x</script>", 'a,"b"']


class Page(HTMLParser):
    """A page's tags, each with its attributes, and its pieces of text."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text.append(text)


@pytest.mark.parametrize("roles", [[], ["--symmetric"], ["--roles", "@r,s:t"]])
@pytest.mark.parametrize(("out", "options"), [("d.csv", []), ("d.yaml", ["--independent"])])
def test_written_files_read_back_and_labels_stay_text(out, options, roles, sirv):
    a, b = np.random.default_rng(0).integers(4, size=(2, 4_000))
    table = {"=a": np.take(LABELS, a), "<b>": np.take(LABELS, b), "x": 1.0 * (a == b), "y": 1.0 * (a != b)}
    pd.DataFrame(table).to_csv("log.csv", index=False)
    log = "log.csv", "--actions", "=a,<b>", "--payoffs", "x,y", *roles, "--json"
    files = "--out", out, "--plan", "plan.csv", "--rows", 100, "--html", "page.html"

    chosen = json.loads(sirv("recommend", *log, "--adaptive", *options, *files).stdout)
    again = json.loads(sirv("certify", *log, "--deployment", out).stdout)
    assert again["actions"] == chosen["actions"]
    assert again["certificate"] == pytest.approx(chosen["certificate"])
    assert ("counts" in chosen["deployment"][0]) == bool(roles)

    for name in {"plan.csv", out} - {"d.yaml"}:
        fields = pd.read_csv(name, header=None, dtype=str).stack()
        assert not fields.str.match("[=@+]").any()

    page = Page("page.html")
    assert LABELS[2] in "".join(page.text)
    assert set(chosen["summary"]) <= set(page.text)
    assert "circle" in dict(page.tags)
    for tag, attributes in page.tags:
        assert tag not in ("script", "b")
        assert not {"src", "href"} & attributes.keys()


AWKWARD = ["<<", "probability", "Probability", "'probability", "rows", "=a", "'=a", "''=a", "a", "A", "a:", "a:b", ":b"]
AWKWARD += [
    "a: b",
    "- a",
    "#",
    "null",
    "1,5",
    "é",
    "{",
    '{"a":',
    "a;probability",
    "a|b|c",
    "PAR1",
    "~",
    "*a",
    "---",
    '"',
]
NAMES = st.lists(st.sampled_from(AWKWARD) | st.text("a1'\",:;=é. ", min_size=1, max_size=4), min_size=2, max_size=2)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    NAMES, NAMES, st.sampled_from(["seats", "symmetric", "roles"]), st.sampled_from([".csv", ".yaml"]), st.booleans()
)
def test_whatever_is_written_reads_back(tmp_path_factory, names, labels, shape, suffix, in_cp1252):
    assume(all(len({label(result) for result in pair} - {""}) == 2 for pair in (names, labels)))
    columns = ["p", "q"] if shape == "roles" else [name.strip() for name in names]
    first, second = np.array(list(np.ndindex(2, 2))).T
    table = dict(zip(columns, (np.take(labels, first), np.take(labels, second)), strict=True))
    options = {"actions": columns, "payoffs": "won,lost", "exact": True, "encoding": "cp1252" if in_cp1252 else None}
    options |= {"symmetric": shape == "symmetric", "roles": names if shape == "roles" else None}
    log = table | {"won": 1.0 * (first != second), "lost": 1.0 * ((first != second) == (shape == "symmetric"))}

    out = tmp_path_factory.getbasetemp() / f"written{suffix}"
    with patch.object(proposals, "MANY_ROUNDS", (0,)):
        chosen = recommend(log, **options, out=out, independent=suffix == ".yaml", ranks=1)
    for deployment in (out, chosen.deployment):
        again = certify(log, **options, deployment=deployment)
        assert again.actions == chosen.actions
        assert again.certificate == pytest.approx(chosen.certificate, abs=1e-9)
        assert {play.description: play.probability for play in again.deployment} == pytest.approx(
            {play.description: play.probability for play in chosen.deployment}
        )


def test_a_log_on_standard_input_is_never_overwritten(tmp_path):
    text = "a,y\nup,1\ndown,0\n"
    command = [
        sys.executable,
        "-m",
        "sirv_cli",
        "recommend",
        "-",
        "--actions",
        "a",
        "--payoffs",
        "y",
        "--out",
        "log.csv",
    ]
    with write(tmp_path / "log.csv", text).open() as log:
        done = subprocess.run(command, stdin=log, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "already reads or writes" in done.stderr
    assert (tmp_path / "log.csv").read_text() == text
