"""An open text file, and which kind of text it holds: delimited rows, JSON Lines, or one JSON array or object."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sirv_cli.errors import InputError
from sirv_cli.tables import advice, json_text
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.decoding import detect_encoding, whole_text
from sirv_cli.tables.delimited import read_delimited
from sirv_cli.tables.fields import tidy


def decode_start(head: bytes) -> str:
    return head.decode(detect_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")


def first_line_and_more(start: str) -> tuple[str, bool]:
    """Return the first line, and whether anything follows it."""
    first, *rest = re.split(r"[\r\n]", start, maxsplit=1)
    return first, bool(rest and rest[0].strip(" \t\r\n\x1a"))


@dataclass(frozen=True)
class TextFile:
    """An open text file can tell what kind of text it holds, and read it as a table."""

    source: str
    stream: Any  # binary, at its start, and able to peek
    head: bytes  # its first bytes. If they begin a JSON object, they reach past the first line.
    encoding: str | None  # as the user declared it

    @cached_property
    def start(self) -> str:
        """The file's first characters, which show its kind."""
        return decode_start(self.head)

    @property
    def is_surely_utf8(self) -> bool:
        """Whether it starts with valid UTF-8 that is more than ASCII, as text in other encodings very seldom does."""
        try:
            return not codecs.getincrementaldecoder("utf-8")().decode(self.head).isascii()
        except UnicodeDecodeError:
            return False

    def whole(self, max_bytes: int) -> str:
        return whole_text(self.stream, self.source, max_bytes, self.encoding)

    @property
    def is_json(self) -> bool:
        return bool(re.match(r'(\[\s*)?\{\s*"|\[\s*\[', self.start)) or self.source.lower().endswith(".json")

    @property
    def is_json_array(self) -> bool:
        return self.is_json and self.start.startswith("[")

    @property
    def is_json_of_objects(self) -> bool:
        """Whether it is JSON that names its own columns, unlike an array whose rows are arrays."""
        return self.is_json and not re.match(r"\[\s*\[", self.start)

    @cached_property
    def is_json_lines(self) -> bool:
        first, has_more = first_line_and_more(self.start)
        try:
            return has_more and isinstance(json.loads(first), dict)
        except (ValueError, RecursionError):
            return False

    def json_items(self) -> Iterable[Any]:
        return json_text.ArrayItems(self.source, self.stream, None if self.is_surely_utf8 else self.encoding)

    @cached_property
    def json_object(self) -> dict[str, Any] | None:
        """The contents, if they are one JSON object."""
        if not self.is_json or self.is_json_array or self.is_json_lines:
            return None
        document = json_text.parse(self.whole(json_text.MAX_DOCUMENT_BYTES), self.source)
        if not isinstance(document, dict):
            raise InputError(f"{self.source}: expected a JSON object, or an array of them")
        return document

    def read_table(self, request: Request) -> Iterator[Batch]:
        if not self.is_json:
            return read_delimited(self.source, self.stream, request)
        if self.is_json_lines:
            return json_text.read_lines(self.source, self.stream, request)
        if not self.is_json_of_objects:
            return json_text.read_arrays(self.source, self.json_items(), request)
        if self.is_json_array:
            return json_text.read_objects(self.source, self.json_items(), request)
        document = self.json_object or {}
        plain = {tidy(key).casefold() for key, value in document.items() if not isinstance(value, list | dict)}
        if not request.folded_columns <= plain:
            raise InputError(f"{self.source}: {advice.for_json_object(document)}")
        return json_text.read_objects(self.source, [document], request)  # JSON Lines of one row
