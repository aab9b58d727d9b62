"""Finding, importing and hashing a user's modules, apart from any study."""

import ast
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from types import ModuleType

import numpy as np
import pytest

from sirv_cli.errors import describe_exception
from sirv_cli.user_code.hashes import hash_source
from sirv_cli.user_code.imports import Imports, Reference, users_modules
from sirv_cli.user_code.libraries import is_in_standard_library, packages_installed_in
from tests.helpers import write


def reference_to(text, folder):
    return Reference.parse(text, Imports.beside(folder), "MODULE:NAME")


def test_two_configs_each_see_their_own_module_and_the_process_sees_neither(tmp_path):
    references = []
    for name in "ab":
        (tmp_path / name / "lab").mkdir(parents=True)
        write(tmp_path / name / "lab/__init__.py", "")
        write(tmp_path / name / "lab/inner.py", f"import colorsys\nNAME = {name!r}")
        references.append(reference_to("lab.inner:NAME", tmp_path / name))
    assert [reference.load() for reference in references * 2] == list("abab")
    assert references[0].file == str(tmp_path / "a/lab/inner.py")
    assert references[0].imports.hashes.keys() == {"lab", "lab.inner"}
    assert "lab" not in sys.modules
    with references[0].imports.active(), references[1].imports.active():  # the outer block holds
        assert users_modules().keys() == {"lab", "lab.inner"}
        assert sys.modules["lab.inner"].NAME == "a"


@pytest.mark.parametrize("name", ["sched", "numpy"])
def test_a_module_that_is_called_like_a_library_is_reached_by_its_reference(name, tmp_path):
    write(tmp_path / f"{name}.py", "NAME = 'mine'")
    assert reference_to(f"{name}:NAME", tmp_path).load() == "mine"
    assert sys.modules["numpy"] is np


def test_code_that_changes_its_folder_finds_itself_there_again_and_moves_nothing_else(tmp_path):
    write(tmp_path / "mover.py", f"import os\nos.chdir({str(tmp_path)!r})\nhere = os.getcwd")
    before, reference = os.getcwd(), reference_to("mover:here", tmp_path)
    here = reference.load()
    assert here() == before
    with reference.imports.active():
        assert here() == str(tmp_path)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("x = f'{a} b'", 'x = (f"{a} b")  # a comment', True),
        ("f'{a} b'", "f'{a} c'", False),
        ("f'{a}'", "f'{b}'", False),
    ],
)
def test_a_hash_follows_the_code_and_not_its_layout(first, second, is_same):
    assert (hash_source(first) == hash_source(second)) == is_same


def test_an_error_inside_a_library_is_placed_in_the_users_code():
    with pytest.raises(ValueError, match="need at least one array") as error:
        np.vstack([])
    assert describe_exception(error.value).endswith(f"(test_imports.py, line {error.traceback[0].lineno + 1})")


def test_an_installed_library_is_not_pythons_own():
    assert [is_in_standard_library(module.__file__) for module in (ast, np)] == [True, False]


def test_packages_that_pip_put_beside_the_users_code_are_known_by_their_records(tmp_path):
    (tmp_path / "tool-1.0.dist-info").mkdir()
    (tmp_path / "tool-1.0.dist-info/RECORD").write_text("toolkit/__init__.py,sha256=x,1\nhelper.py,,\n../bin/tool,,\n")
    assert packages_installed_in(str(tmp_path)) == {"toolkit", "helper"}


def test_a_long_sum_is_imported_and_hashed(tmp_path):
    hashes = []
    for last in (1, 2):
        write(tmp_path / "long.py", f"TOTAL = {'1 + ' * 600}{last}")
        reference = reference_to("long:TOTAL", tmp_path)
        assert reference.load() == 600 + last
        hashes.append(reference.imports.hashes["long"])
    assert hashes[0] != hashes[1]


def test_an_f_string_has_another_hash_when_its_text_or_its_value_changes():
    assert len({hash_source(source) for source in (b'f"a{x}"', b'f"b{x}"', b'f"a{y}"')}) == 3


def test_a_package_with_one_compiled_module_counts_as_a_library(tmp_path):
    (tmp_path / "lab").mkdir()
    write(tmp_path / "lab/__init__.py", "NAME = 1")
    reference = reference_to("lab:NAME", tmp_path)
    with reference.imports.active():
        reference.load()
        assert "lab" in users_modules()
        sys.modules["lab.fast"] = compiled = ModuleType("lab.fast")
        compiled.__file__ = str(tmp_path / f"lab/fast{EXTENSION_SUFFIXES[0]}")
        try:
            assert "lab" not in users_modules()
        finally:
            del sys.modules["lab.fast"]
