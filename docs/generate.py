"""`make docs`: write docs/api.md from the docstrings, and the tables of the other pages from the declarations in the code."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import sirv_cli
from sirv_cli.analysis.log_options import LOG_OPTIONS, flag_of
from sirv_cli.study.config.settings import SETTINGS, Method
from sirv_cli.study.outcomes import TABLES
from sirv_cli.study.plugins.kinds import KINDS

FUNCTIONS = (
    "certify",
    "recommend",
    "explore",
    "select",
    "solve",
    "simulate",
    "run",
    "status",
    "report",
    "load_results",
    "assess_by_intervals",
    "fit_ranks",
    "best_cce",
    "cce_gap",
)
FOLDER = Path(__file__).parent
MARKER = "<!-- Made from {} by `make docs`. Edit that, not this table. -->\n\n"
INTRODUCTION = """\
# Reference

<!-- Made from the docstrings by `make docs`. Edit those, not this page. -->

This page has the Python functions and classes, and then [what a plug-in is given](#plug-ins) and the [log options](#log-options).

Import the names from `sirv_cli`. The keywords of `certify`, `recommend`, `select` and `solve` are their commands' options, less
those that only change what is printed. The other functions differ a little from their commands, as their tables show.

A few names are not the field's. A `Bracket` is a confidence interval, whose `floor` and `ceiling` are its ends.
A `guess` is a point estimate, `chance_best` the probability of being the best, and a `Fault` a cause of an abstention.
"""


def public_classes() -> list[type]:
    return [getattr(sirv_cli, name) for name in dir(sirv_cli) if name not in FUNCTIONS]


def split_docstring(documented: Any) -> tuple[str, dict[str, str]]:
    """A docstring's opening text, and the text under each of its headings."""
    headings = r"^(Args|Attributes|Log options|Returns|Raises|Example):$"
    opening, *rest = re.split(headings, inspect.getdoc(documented) or "", flags=re.MULTILINE)
    return opening.strip(), dict(zip(rest[::2], (textwrap.dedent(body).strip() for body in rest[1::2]), strict=True))


def sections(documented: Any) -> tuple[str, dict[str, dict[str, str]]]:
    """A docstring's opening text, and the entries under each of its headings, such as Args."""
    opening, bodies = split_docstring(documented)
    entries = {
        heading: {name: " ".join(text.split()) for name, text in re.findall(r"^(\w+): (.*(?:\n {4}.*)*)", body, re.M)}
        for heading, body in bodies.items()
        if heading in ("Args", "Attributes", "Log options")
    }
    return opening, entries


def table(title: str, rows: dict[str, str]) -> str:
    lines = [f"| `{name}` | {text} |" for name, text in rows.items()]
    return "\n".join([f"| {title} | Meaning |", "|---|---|", *lines, ""]) if rows else ""


def with_default(parameter: inspect.Parameter) -> str:
    if parameter.kind is parameter.VAR_POSITIONAL:
        return f"*{parameter.name}"
    plain = parameter.default is not parameter.empty and not callable(parameter.default)
    return f"{parameter.name}={parameter.default!r}" if plain else parameter.name


def pieces() -> Iterator[str]:
    yield INTRODUCTION
    for name in FUNCTIONS:
        function = getattr(sirv_cli, name)
        (opening, entries), parameters = sections(function), inspect.signature(function).parameters
        yield f"## `{name}`\n\n{opening}\n"
        yield table("Parameter", {with_default(parameters[key]): text for key, text in entries["Args"].items()})
        returned = re.findall(r"\b[A-Z]\w+", str(inspect.signature(function).return_annotation))
        links = " or ".join(f"[`{kind}`](#{kind.lower()})" for kind in returned if kind in dir(sirv_cli)) or "an array"
        options = "It also takes the [log options](#log-options). " if "Log options" in entries else ""
        bodies = split_docstring(function)[1]
        yield f"{options}**Returns** {links}: {bodies['Returns'][0].lower()}{bodies['Returns'][1:]}\n"
        for error, when in re.findall(r"^(\w+): If (.*)", bodies.get("Raises", ""), re.M):
            yield f"**Raises** [`{error}`](#{error.lower()}) if {when}\n"
        yield f"```pycon\n{bodies['Example']}\n```\n"
    for kind in public_classes():
        opening, entries = sections(kind)
        members = dict(entries.get("Attributes", {}))
        for name, member in vars(kind).items():
            if not name.startswith("_") and (
                inspect.isfunction(member) or isinstance(member, property | cached_property)
            ):
                members[name + ("()" if inspect.isfunction(member) else "")] = " ".join(sections(member)[0].split())
        yield f"## `{kind.__name__}`\n\n{opening}\n"
        yield table("Member", members)
    yield "## Plug-ins\n\n`B`, `K`, `N` and `P` count a batch's logs, the ranks, the players and the joint profiles.\n"
    yield plugins_table()
    yield "## Log options\n\nIn Python each option is a keyword, as in `payoff_range=(0, 400)`.\n"
    yield options_table().replace("](#", "](logs.md#")


def api_page() -> str:
    return "\n".join(filter(None, pieces()))


def options_table() -> str:
    rows = {}
    for name, option in LOG_OPTIONS.items():
        in_python = f"In Python: {option.in_python[:1].lower()}{option.in_python[1:]}" if option.in_python else ""
        usage = f"{flag_of(name)} {option.metavar}".strip().replace("|", "\\|")
        rows[usage] = " ".join(filter(None, [option.help, option.detail, in_python])).replace("|", "\\|")
    return table("Option", rows)


def settings_table() -> str:
    rows = (
        f"| `method.{name}` | {', '.join(f'`{value}`' for value in field.default)} | {field.description} |\n"
        for name, field in Method.model_fields.items()
    )
    return "| Key | Default | Meaning |\n|---|---|---|\n" + "".join(rows)


def columns_table(name: str) -> str:
    return table(f"`{name}`", {column.name: column.meaning for column in TABLES[name]})


def plugins_table() -> str:
    rows = {}
    for kind in KINDS:
        arguments = ", ".join(kind.arguments) + "".join(f"[, {name}]" for name in (*kind.offers, *kind.on_request))
        rows[f"method.{kind.key}" if kind.key in SETTINGS else kind.key] = (
            f"`f({arguments})`. " * bool(arguments) + kind.contract
        )
    return table("Key", rows)


def with_tables(page: str, tables: dict[str, str]) -> str:
    """Return a page with the table after each marker made anew. They are given by what they are made from."""
    text = (FOLDER / page).read_text(encoding="utf-8")
    for source, made in tables.items():
        before, marker, rest = text.partition(MARKER.format(source))
        assert marker, f"{page} has no table of {source}"
        text = before + marker + made + re.sub(r"\A(\|.*\n)*", "", rest)
    return text


GENERATED = {
    "configs.md": {"sirv_cli/study/config/settings.py": settings_table()},
    "results.md": {f"{name.upper()} in sirv_cli/study/outcomes.py": columns_table(name) for name in TABLES},
}
PAGES: dict[str, Callable[[], str]] = {page: partial(with_tables, page, tables) for page, tables in GENERATED.items()}
PAGES["api.md"] = api_page

if __name__ == "__main__":
    for name, page in PAGES.items():
        (FOLDER / name).write_bytes(page().encode())
