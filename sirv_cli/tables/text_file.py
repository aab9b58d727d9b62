"""An open text file, and which kind of text it holds: delimited rows, JSON Lines, or one JSON document."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sirv_cli.errors import InputError
from sirv_cli.tables import json_text
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.delimited import read_delimited
from sirv_cli.tables.text import whole_text


@dataclass(frozen=True)
class TextFile:
    source: str
    stream: Any  # binary, at its start, and able to peek
    start: str  # its first few thousand characters, to tell its kind by
    encoding: str | None  # as the user declared it

    def whole(self, max_bytes: int) -> str:
        return whole_text(self.stream, self.source, max_bytes, self.encoding)

    @property
    def _is_json(self) -> bool:
        return bool(re.match(r'(\[\s*)?\{\s*"', self.start)) or self.source.lower().endswith(".json")

    @cached_property
    def _is_json_lines(self) -> bool:
        try:
            first_line = json.loads(self.start.partition("\n")[0].partition("\r")[0])
        except (ValueError, RecursionError):
            return False
        return isinstance(first_line, dict) and not isinstance(first_line.get("profiles"), list)

    @cached_property
    def json_document(self) -> dict[str, Any] | list[Any] | None:
        """The contents, if they are one JSON document."""
        if not self._is_json or self._is_json_lines:
            return None
        document = json_text.parse(self.whole(json_text.MAX_DOCUMENT_BYTES), self.source)
        if not isinstance(document, dict | list):
            raise InputError(f"{self.source}: expected a JSON object, or an array of them")
        return document

    def read_table(self, request: Request) -> Iterator[Batch]:
        if not self._is_json:
            return read_delimited(self.source, self.stream, request)
        if self._is_json_lines:
            return json_text.read_lines(self.source, self.stream, request)
        if not isinstance(self.json_document, list):
            raise InputError(f"{self.source}: a JSON object, not a table")
        return json_text.read_array(self.source, self.json_document, request)
