"""The examples in the docs run as written."""

import dataclasses
import doctest
import inspect
import pkgutil
import re
import shlex
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import sirv_cli
from docs import draw_walkthrough, generate
from sirv_cli.study.config.loading import load_config
from tests.helpers import ROOT, write
from tests.reporting.drawing import assert_legible, drawn

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def without_numbers(text):
    """A simulator's calls, and so the numbers, may differ on another kind of processor."""
    return re.sub(r"\d+([.,]\d+)*", "N", " ".join(text.split()))


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.usefixtures("without_images")
@pytest.mark.parametrize(
    ("page", "commands"),
    [
        ("README.md", 4),
        ("docs/extending.md", 6),
        ("docs/explore.md", 1),
        ("docs/tournaments.md", 9),
        ("docs/commands.md", 4),
        ("docs/logs.md", 4),
        ("docs/configs.md", 0),
        ("docs/results.md", 0),
    ],
)
def test_examples_run_and_print_what_the_page_says(page, commands, sirv):
    text, names, outputs = (ROOT / page).read_text(encoding="utf-8"), {}, []
    for action, name, language, code in re.findall(
        r"(?:(Save as|Add to) `([^`]*)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL
    ):
        if action:
            write(name, (Path(name).read_text() if action == "Add to" else "") + code)
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            lines = [line for line in code.replace("\\\n", " ").splitlines() if line.startswith("sirv ")]
            outputs += [sirv(*shlex.split(line)[1:]).stdout for line in lines]
        elif language == "output":  # lines of the last command's, of which "..." leaves some out
            plain = (lambda words: " ".join(words.split())) if "seeds: paper" in text else without_numbers
            assert [part for part in code.split("...") if plain(part) not in plain(outputs[-1])] == []
    assert len(outputs) == commands
    assert [words for words in re.findall(r"prints `(.*?)`", text) if words not in "".join(outputs)] == []


@pytest.mark.slow
@pytest.mark.usefixtures("without_images")
@pytest.mark.parametrize("name", generate.FUNCTIONS)
def test_each_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = generate.split_docstring(getattr(sirv_cli, name))[1]["Example"]
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", generate.PAGES)
def test_generated_pages_are_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == generate.PAGES[name](), "run make docs"


def test_everything_in_the_api_reference_imports_from_the_package():
    names = re.findall(r"^## `(\w+)`", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert {"Bracket", "RolePlay", "Fault", "certify"} <= set(names)
    assert [getattr(sirv_cli, name).__name__ for name in names] == names


def test_every_public_parameter_and_field_is_explained():
    assert {*generate.FUNCTIONS, *(kind.__name__ for kind in generate.public_classes())} >= set(sirv_cli.__all__)
    for function in (getattr(sirv_cli, name) for name in generate.FUNCTIONS):
        explained = {name for entries in generate.sections(function)[1].values() for name in entries}
        assert explained == set(inspect.signature(function).parameters), function
    for kind in filter(dataclasses.is_dataclass, generate.public_classes()):
        fields = {name for name in kind.__annotations__ if not name.startswith("_")}
        assert set(generate.sections(kind)[1].get("Attributes", ())) == fields, kind
    assert "` |  |" not in generate.api_page()  # a member with no docstring


@pytest.mark.parametrize("name", ["certify", "recommend", "select", "solve"])
def test_a_functions_keywords_are_its_commands_options(name):
    command = getattr(import_module(f"sirv_cli.cli.{name}"), name)
    options, keywords = (set(inspect.signature(function).parameters) for function in (command, getattr(sirv_cli, name)))
    assert options - {"as_json", "verbose"} == keywords - {"progress"}


def test_the_example_config_is_valid(tmp_path):
    text = dict(blocks("docs/configs.md"))["yaml"]
    assert load_config(write(tmp_path / "c.yaml", text)).configurations == 5 * 64 * 2 * 2 * 2 * 2


def test_the_simulators_config_is_the_shipped_one():
    assert ("yaml", (ROOT / "examples/dice.yaml").read_text(encoding="utf-8")) in blocks("docs/explore.md")


@pytest.mark.slow
def test_the_walkthrough_gives_its_numbers_and_its_figures_can_be_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = doctest.DocTestParser().get_doctest(
        (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8"), {}, "", None, 0
    )
    assert doctest.DocTestRunner().run(page, clear_globs=False) == (0, len(page.examples))
    for name, make in draw_walkthrough.FIGURES.items():
        assert_legible(drawn(SimpleNamespace(drawing=[make(page.globs["replay"])], notes=[])))
        assert (ROOT / f"docs/figures/{name}.png").exists()


def test_the_readmes_claims_are_the_reference_reports():
    claims = re.search(
        r"\| Claim \|.*?\n\n", (ROOT / "results/reference/README.md").read_text(encoding="utf-8"), re.DOTALL
    )
    assert claims[0] in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_guides_stay_short():
    guides = [page for page in (ROOT / "docs").glob("*.md") if page.name not in ("api.md", "guarantees.md")]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in guides) < 20_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_the_map_from_the_paper_names_code_that_exists():
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    names = re.findall(r"\| `(\w+\.\w+\.[\w.]+)` \|$", page, re.MULTILINE)
    assert len(names) >= 15
    for name in names:
        pkgutil.resolve_name(f"sirv_cli.{name}")
