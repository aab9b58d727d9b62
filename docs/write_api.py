"""`make docs`: write docs/api.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import sirv_cli
from sirv_cli.log_options import LOG_OPTIONS

FUNCTIONS = ("certify", "recommend", "select", "solve", "simulate", "run", "load_results")
INTRODUCTION = """\
# Python API

<!-- Made from the docstrings by `make docs`. Edit those, not this page. -->

Import these from `sirv_cli`. Each function's keywords are its command's options.
"""


def public_classes() -> list[type]:
    return [getattr(sirv_cli, name) for name in sirv_cli.__all__ if name not in FUNCTIONS]


def sections(documented: Any) -> tuple[str, dict[str, dict[str, str]]]:
    """A docstring's opening text, and the entries under each of its headings, such as Args."""
    opening, *rest = re.split(r"^(Args|Attributes|Log options):$", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    entries = {
        heading: {
            name: " ".join(text.split()) for name, text in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", body, re.M)
        }
        for heading, body in zip(rest[::2], rest[1::2], strict=True)
    }
    return opening.strip(), entries


def table(title: str, rows: dict[str, str]) -> str:
    lines = [f"| `{name}` | {text} |" for name, text in rows.items()]
    return "\n".join([f"| {title} | |", "|---|---|", *lines, ""]) if rows else ""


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
        links = " or ".join(f"[`{one}`](#{one.lower()})" for one in returned)
        options = "It also takes the [log options](#log-options). " if "Log options" in entries else ""
        yield f"{options}The result is described under {links}.\n"
    yield "## Log options\n"
    yield table("Keyword", {one.name: f"{one.help} {one.in_python}".strip() for one in LOG_OPTIONS})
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


def page() -> str:
    return "\n".join(filter(None, pieces()))


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_bytes(page().encode())
