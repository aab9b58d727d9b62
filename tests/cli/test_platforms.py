"""The rules of other systems, simulated: no macOS or Windows machine runs these tests."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from sirv_cli.analysis.shell import command_line
from sirv_cli.study import compute
from sirv_cli.study.store.folder import Store
from tests.helpers import ROOT, SMALL, write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

COLUMNS = "--actions", "action_1,action_2,action_3", "--payoffs", "payoff_1,payoff_2,payoff_3"


@pytest.mark.slow
@pytest.mark.parametrize("log", ["log.csv", "log.parquet"])
def test_no_file_is_renamed_while_it_is_open(log, sirv, monkeypatch):
    real, renamed = Path.replace, []

    def replace(path, target):
        if str(path.resolve()) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(32, "The process cannot access the file because it is being used")
        renamed.append(target)
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    sirv("simulate", "order1", "--n", 500, "--out", log)
    sirv("recommend", log, *COLUMNS, "--out", "d.csv", "--html", "d.html")
    sirv("run", write("small.yaml", SMALL), "--jobs", 1)
    assert len(renamed) >= 7


def test_peak_memory_needs_no_resource_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(peak_wset=3 * 2**20))
    assert compute.peak_mib() == 3


def test_commands_are_quoted_for_the_systems_shell(monkeypatch):
    words = ["sirv", r"C:\logs\a.csv", "my log.csv", "a,b", "it's", "a&b", "C:\\my logs\\"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == r'''sirv C:\logs\a.csv "my log.csv" "a,b" "it's" "a&b" "C:\my logs\\"'''
    monkeypatch.setattr(sys, "platform", "linux")
    assert command_line(words[2:4]) == "'my log.csv' a,b"


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="a colon cannot be in a name")
@pytest.mark.parametrize("folder", ["~/res", "run-10:30"])
def test_a_path_is_a_local_path(folder, sirv, monkeypatch, tmp_path, without_figures):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for log in (f"{folder}/log.csv", f"{folder}/log.parquet", f"{folder}.parquet"):
        sirv("simulate", "order1", "--n", 2_000, f"--out={log}")
        sirv("select", log, *COLUMNS, f"--logging={folder}/log.logging.yaml")
    sirv("recommend", log, *COLUMNS, f"--out={folder}/d.csv", f"--html={folder}/d.html")
    sirv("certify", log, *COLUMNS, f"--deployment={folder}/d.csv")
    write(Path(folder).expanduser() / "g.nfg", 'NFG 1 R "" { "" } { 2 } 1 2')
    write(Path(folder).expanduser() / "c.yaml", "families: {kind: file, path: g.nfg}\nn: 100\nselectors: ID-Mean")
    sirv("solve", f"{folder}/g.nfg")
    sirv("run", f"{folder}/c.yaml", f"--out={folder}")
    sirv("report", folder, f"--out={folder}/page")
    assert (Path(folder).expanduser() / "page/index.html").exists()
    assert not Path("~").exists()


@pytest.mark.slow
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_the_lock_works_on_a_file_system_without_flock(code, sirv, refused, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    command = "run", write("small.yaml", SMALL), "--jobs", 1, "--set", "games=1"
    with Store(Path("results/small")).lock():
        message = refused(*command)
        assert "another run is writing" in message
        assert message.endswith(str(Path("results/small/.held")))
    assert "computed 36" in sirv(*command).stdout


@pytest.mark.skipif(not shutil.which("make") or os.name == "nt", reason="needs make and a POSIX shell")
def test_make_checks_the_python_version_before_it_builds_anything(tmp_path):
    code = "import sys; sys.version_info = 3, 9\n"
    code += "print('Python 3.9.6') if sys.argv[1] == '--version' else exec(sys.argv[2])"
    old = write(tmp_path / "old.py", code)
    command = ["make", "install", f"PYTHON={sys.executable} {old}", f"VENV={tmp_path / 'venv'}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode
    assert "needs Python 3.11 or later" in done.stderr
    assert "Python 3.9.6" in done.stderr
    assert not (tmp_path / "venv").exists()


def test_tables_stay_within_the_terminals_width(sirv, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    columns = [f"a_long_column_name_{i}" for i in range(8)]
    rows = "".join(",".join(f"{row:08b}") + f",{row}\n" for row in range(256))
    shown = sirv(
        "solve", write("g.csv", ",".join(columns) + ",y\n" + rows), "--actions", ",".join(columns), "--payoffs", "y"
    )
    table = shown.stdout.split("\n\n")[1]
    assert max(map(len, table.splitlines())) <= 60
    assert all(f"{column}=1" in table for column in columns)
