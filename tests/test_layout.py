"""What import-linter does not check of the package's layout."""

import ast
from collections import Counter

import pytest

from sirv_cli.cli import app
from tests.helpers import ROOT

PACKAGE = ROOT / "sirv_cli"


@pytest.mark.slow
def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_each_command_has_a_module_of_its_name_in_api_and_cli():
    commands = [command.callback.__name__ for command in app.registered_commands]
    assert "certify" in commands
    assert all((PACKAGE / package / f"{name}.py").exists() for name in commands for package in ("api", "cli"))


def test_the_tests_have_the_packages_folders():
    def folders(root):
        return {path.parent.relative_to(root) for path in root.rglob("*.py")}

    assert folders(ROOT / "tests") <= folders(PACKAGE)
    assert {folder for folder in folders(PACKAGE) if len(folder.parts) == 1} <= folders(ROOT / "tests")
