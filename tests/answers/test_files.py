import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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
    assert chosen["message"] in page.text
    assert "circle" in dict(page.tags)
    for tag, attributes in page.tags:
        assert tag not in ("script", "b")
        assert not {"src", "href"} & attributes.keys()
