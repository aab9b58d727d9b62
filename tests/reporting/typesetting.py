"""Setting a report's tables with a real pdflatex."""

import shutil
import subprocess
from pathlib import Path

import pytest

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex and booktabs")


def assert_compiles(tables, scratch, inches=6.5):
    """Every table sets on a page so wide and 7.5 inches tall, with no error and no overfull box."""
    paths = sorted(Path(tables).resolve().glob("*.tex"))
    body = "".join(f"\\input{{{path}}}\\clearpage\n" for path in paths)
    preamble = rf"\documentclass[12pt]{{article}}\usepackage{{booktabs}}\textwidth={inches}in\textheight=7.5in\oddsidemargin=0in"
    assert paths
    typeset(preamble, body, scratch)


def typeset(preamble, body, scratch):
    """Return the log of a document that sets with no error and no overfull box."""
    (scratch / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    log = (scratch / "all.log").read_text(errors="replace")
    assert [line for line in log.splitlines() if "Overfull" in line or "Missing character" in line] == []
    return log
