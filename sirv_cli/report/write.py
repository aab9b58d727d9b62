"""Writing a report's files. It replaces and removes only files that an earlier report wrote."""

import base64
from pathlib import Path

import jinja2

from sirv_cli.errors import InputError, printable
from sirv_cli.report import markup
from sirv_cli.report.build import PUBLISHED_COLUMNS
from sirv_cli.report.content import Figure, Report, Table
from sirv_cli.report.figures.files import save_figures

CONTENTS = "contents.txt"
_TOP_FILES = ("index.html", "README.md", "published.csv")
_FOLDERS = ("tables", "figures")


def check_destination(out: Path) -> None:
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"{out}: not a folder, so the report cannot go there")
    ours = _listed(out)
    for name in (*_TOP_FILES, CONTENTS):
        if (out / name).exists() and name not in ours:
            raise InputError(f"{out / name}: not written by sirv report, so it is left alone; choose another --out")


def write_report(report: Report, out: Path) -> None:
    tables = [item for item in report.items if isinstance(item, Table)]
    figures = [item for item in report.items if isinstance(item, Figure)]
    names = {*_TOP_FILES, CONTENTS}
    names |= {f"tables/{table.name}.{suffix}" for table in tables for suffix in ("csv", "tex")}
    names |= {f"figures/{figure.name}.{suffix}" for figure in figures for suffix in ("png", "pdf")}
    for stale in _listed(out) - names:
        (out / stale).unlink(missing_ok=True)
    for folder in _FOLDERS:
        (out / folder).mkdir(parents=True, exist_ok=True)

    def write(name: str, text: str) -> None:
        (out / name).write_text(text, encoding="utf-8", newline="\n")

    write(CONTENTS, "".join(f"{name}\n" for name in sorted(names)))
    write("published.csv", markup.csv_text(PUBLISHED_COLUMNS, (list(row.values()) for row in report.published)))
    for table in tables:
        write(f"tables/{table.name}.csv", markup.table_csv(table))
        write(f"tables/{table.name}.tex", markup.table_latex(table))
    images = {
        path.stem: base64.b64encode(path.read_bytes()).decode() for path in save_figures(figures, out / "figures")
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sirv_cli.report"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"md": markup.markdown, "md_table": markup.table_markdown, "text": printable}
    environment.tests["table"] = lambda item: isinstance(item, Table)
    for name in ("index.html", "README.md"):
        write(name, environment.get_template(name).render(report=report, images=images))


def _listed(out: Path) -> set[str]:
    """The files of the report that is there now."""
    path = out / CONTENTS
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.is_file() else []
    return {line for line in lines if line in (*_TOP_FILES, CONTENTS) or str(Path(line).parent) in _FOLDERS}
