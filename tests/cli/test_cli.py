import subprocess
import sys

import pytest

from tests.helpers import write


@pytest.mark.parametrize("command", [[], ["run"], ["select"]])
def test_help_does_not_import_the_numerical_stack(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "sirv_cli", *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Usage: sirv" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "pyarrow", "highspy", "matplotlib", "joblib"}


@pytest.mark.parametrize(("rows", "expected"), [(3_000, "joint with return"), (4, "Profiles behind the abstention")])
def test_select_explains_itself_and_labels_stay_text(rows, expected, sirv):
    write("log.csv", "a,b,y\n" + "[bold]x,\x1b[31m,1\n[/z],q,0\n[bold]x,q,0\n[/z],\x1b[31m,1\n" * rows)
    shown = sirv("select", "log.csv", "--actions", "a,b", "--payoffs", "y", "--logging", "uniform").stdout
    assert expected in shown
    assert "[bold]x" in shown
    assert "[/z]" in shown
    assert "\x1b" not in shown


def test_missing_files_get_one_message(refused):
    assert refused("solve", "g.nfg") == "error: g.nfg: no such file"
    assert "l.csv: no such file" in refused(
        "select", "l.csv", "--actions", "a", "--payoffs", "y", "--logging", "uniform"
    )
