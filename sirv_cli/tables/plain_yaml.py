"""YAML without surprises: every scalar stays text, and the reader of a key decides what it means.

So `no` is not False, `010` is not 8 and `1e-3` is not a string by accident. Duplicate keys are refused.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from sirv_cli import notices
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.decoding import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 100_000  # after aliases are expanded
MAX_DEPTH = 20

_BAD_ESCAPE = "a backslash escape that is no Unicode character"
Place = tuple[str | int, ...]
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float")}


@dataclass
class Document:
    """Nested dicts, lists and strings, with the line of each place in them."""

    source: str
    fold_keys: bool = False  # lower-case the keys, so that letter case makes no difference
    value: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    _values: int = 0

    def where(self, place: Place) -> str:
        """Return the file, line and key of a place, for a message."""
        line = next((self.lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in self.lines), None)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in place).lstrip(".")
        return self.source + (f", line {line}" if line else "") + (f": {key}" if key else "")

    def error(self, place: Place, cause: str) -> InputError:
        return InputError(f"{self.where(place)}: {cause}")

    def parse(self, text: str) -> "Document":
        text = re.sub(r"[ \t]+$", "", text.replace("\u00a0", " "), flags=re.MULTILINE)
        try:
            nodes = [node for node in _compose(text) if node.value != ""]
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            problem = "a tab; YAML needs spaces" if "'\\t'" in str(error.problem) else error.problem
            raise InputError(f"{self.source}{line}: not valid YAML: {problem}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self.source}: not valid YAML: {str(error).splitlines()[0]}") from None
        except RecursionError:
            raise InputError(f"{self.source}: nested deeper than the limit of {MAX_DEPTH} levels") from None
        if len(nodes) > 1:
            raise InputError(f"{self.source}, line {nodes[1].start_mark.line + 1}: a second document; keep one a file")
        self.value = self._convert(nodes[0], ()) if nodes else None
        return self

    def _convert(self, node: yaml.Node, place: Place) -> Any:
        self._values += 1
        if self._values > MAX_VALUES:
            raise self.error(place[:1], f"more than the limit of {MAX_VALUES:,} values once aliases are expanded")
        if len(place) > MAX_DEPTH:
            raise self.error(place[:1], f"nested deeper than the limit of {MAX_DEPTH} levels")
        self.lines.setdefault(place, node.start_mark.line + 1)
        if node.tag not in _PLAIN_TAGS:
            raise self.error(place, f"the tag {quote(node.tag)} is not supported")
        if isinstance(node, yaml.ScalarNode) and re.search(r"[\ud800-\udfff]", node.value):
            raise self.error(place, _BAD_ESCAPE)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node, place)
            return [self._convert(item, (*place, index)) for index, item in enumerate(node.value)]
        return self._read_mapping(node, place) if isinstance(node, yaml.MappingNode) else node.value.strip()

    def _read_mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        written: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.error(place, "a key must be plain text")
            key = key_node.value.strip().casefold() if self.fold_keys else key_node.value.strip()
            first_line = self.lines.get((*place, key))
            self.lines[*place, key] = key_node.start_mark.line + 1
            if key in written:
                raise self.error((*place, key), f"duplicate key, first given on line {first_line}")
            written[key] = self._convert(value_node, (*place, key))
        is_merge = any(key.value == "<<" and not key.style for key, _ in node.value)  # in quotes, it is a label
        sources = written.pop("<<") if is_merge else []
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise self.error((*place, "<<"), "only a mapping can be merged")
            merged = source | merged
        return merged | written

    def _check_commas(self, node: yaml.SequenceNode, place: Place) -> None:
        """In `[20,000]` YAML sees two numbers."""
        for left, right in pairwise(node.value):
            if right.start_mark.index != left.end_mark.index + 1:
                continue
            typed = f"{left.value},{right.value}"
            if re.fullmatch(r"\d+,0\d+", typed):
                raise self.error(
                    place, f"YAML reads {typed} as two values. Write 20000, 20_000 or 0.5, with no comma in a number"
                )
            if re.fullmatch(r"\d{1,3},\d{3}", typed):
                notices.warn(f"{self.where(place)}: {typed} was read as two values; add a space to confirm it")


def _compose(text: str) -> Iterator[Any]:
    loader = yaml.BaseLoader(text)
    try:
        while loader.check_node():
            yield loader.get_node()
    except (ValueError, OverflowError):  # PyYAML lets these through for an escape past the last character
        raise yaml.MarkedYAMLError(problem=_BAD_ESCAPE, problem_mark=loader.get_mark()) from None


def read_yaml(path: Path, fold_keys: bool = False, code_page: str | None = None) -> Document:
    """Read a YAML file, in which every scalar stays text."""
    document = Document(str(path), fold_keys)
    return document.parse(read_text(path, MAX_BYTES, code_page))
