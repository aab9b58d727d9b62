"""The examples in the docs run as written."""

import re
import shlex
import subprocess
import sys

import pytest

from sirv_cli.study.config import load_config
from tests.helpers import ROOT, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(("page", "commands"), [("README.md", 2), ("docs/tutorial.md", 3)])
def test_examples_run(page, commands, sirv):
    names, outputs = {}, []
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            lines = [line for line in code.replace("\\\n", " ").splitlines() if line.startswith("sirv ")]
            outputs += [sirv(*shlex.split(line)[1:]).stdout for line in lines]
    assert len(outputs) == commands and "selects rank 3" in outputs[1]


def test_the_example_config_is_valid(tmp_path):
    ((_, text),) = blocks("docs/configs.md")
    assert load_config(write(tmp_path / "c.yaml", text)).configurations == 5 * 64 * 2 * 2 * 2 * 2


def test_a_selector_and_a_family_can_be_added_as_described(tmp_path):
    use = """
from sirv_cli import run
from sirv_cli.cli import app
run({"families": {"kind": "unstructured", "players": [2, 3]}, "n": 1000}, jobs=1)
app(["report", "results"])
"""
    script = "".join(code for _, code in blocks("docs/extending.md")) + use
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Target-Mean" in done.stdout and "unstructured" in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path
        assert target.exists(), path
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()
