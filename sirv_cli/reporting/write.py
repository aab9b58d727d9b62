"""Writing a report's files. It replaces and removes only files that an earlier report wrote."""

import base64
import io
import os
from collections.abc import Iterable
from pathlib import Path

import jinja2

from sirv_cli.errors import InputError, format_count, printable
from sirv_cli.reporting.content import Figure, Report
from sirv_cli.reporting.figures.renderer import Renderer
from sirv_cli.reporting.published.comparison import PUBLISHED_COLUMNS
from sirv_cli.tables import markup
from sirv_cli.tables.latex import table_latex
from sirv_cli.tables.markup import Table
from sirv_cli.tables.writing import write_text

CONTENTS = "contents.txt"
OPEN_ROWS = 30  # a longer table scrolls in the page, and is only linked from the Markdown
_TOP_FILES = ("index.html", "README.md", "published.csv")
_FOLDERS = ("tables", "figures")


def check_destination(out: Path) -> None:
    """Refuse a folder in which the report would replace something that is not its own."""
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"{out}: not a folder, so the report cannot go there")
    _refuse_to_replace(out, (*_TOP_FILES, CONTENTS))


def _refuse_to_replace(out: Path, names: Iterable[str]) -> None:
    ours = _list_files(out)
    for name in sorted(names):
        if os.path.lexists(out / name) and name not in ours:
            raise InputError(f"{out / name}: not written by sirv report, so it is left alone; choose another --out")


def write_report(report: Report, out: Path, renderer: Renderer, short: bool) -> None:
    """Write the report's files.

    `short` writes only the summary, as Markdown, CSV and PNG: small enough to keep under version control.
    """
    items = report.featured if short else report.items
    published = (list(row.values()) for row in report.published)
    files = {"published.csv": markup.csv_text(list(PUBLISHED_COLUMNS), published).encode()}
    for table in (item for item in items if isinstance(item, Table)):
        files[f"tables/{table.name}.csv"] = markup.table_csv(table).encode()
        if not short:
            files[f"tables/{table.name}.tex"] = table_latex(table, renderer.width).encode()
    rendered = renderer.files([item for item in items if isinstance(item, Figure)])
    images = {figure.name: base64.b64encode(formats["png"]).decode() for figure, formats in rendered.items()}
    for name in ["README.md"] if short else ["README.md", "index.html"]:
        page = io.BytesIO()
        _template(name).stream(report=report, short=short, images=images, open_rows=OPEN_ROWS).dump(page, "utf-8")
        files[name] = page.getvalue()
    for figure, formats in rendered.items():
        files |= {f"figures/{figure.name}.{suffix}": formats[suffix] for suffix in (["png"] if short else formats)}

    names = {*files, CONTENTS}
    _refuse_to_replace(out, names)
    for stale in _list_files(out) - names:
        (out / stale).unlink(missing_ok=True)
    for folder in _FOLDERS:
        (out / folder).mkdir(parents=True, exist_ok=True)
    write_text(
        out / CONTENTS, "".join(f"{name}\n" for name in sorted(names))
    )  # first, so that a failed report's files are ours
    for name, data in files.items():
        try:
            (out / name).write_bytes(data)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(out / name)) from None


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sirv_cli.reporting"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "md": markup.markdown,
        "md_table": markup.table_markdown,
        "text": printable,
        "counted": format_count,
    }
    environment.tests["table"] = lambda item: isinstance(item, Table)
    return environment.get_template(name)


def _list_files(out: Path) -> set[str]:
    """Return the files of the report that is there now."""
    path = out / CONTENTS
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.is_file() else []
    return {line for line in lines if line in (*_TOP_FILES, CONTENTS) or str(Path(line).parent) in _FOLDERS}
