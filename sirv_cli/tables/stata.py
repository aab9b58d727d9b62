"""Stata files. Actions are their value labels, as Stata shows them. Payoffs are their numbers, labelled or not."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import IO, Any

import pyarrow as pa

from sirv_cli import notices
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch, Request, from_arrow
from sirv_cli.tables.columns import Coded, coded, from_python, is_text
from sirv_cli.tables.decoding import decode
from sirv_cli.tables.fields import find_columns, label

FIRST_UNICODE_RELEASE = 118  # earlier files do not say their encoding, and pandas reads them as Latin-1


def read_stata(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    release = re.search(rb"<release>(\d+)", file.read(64))
    is_unicode = release is not None and int(release[1]) >= FIRST_UNICODE_RELEASE

    def decoded(text: str) -> str:
        return text if is_unicode or text.isascii() else decode(text.encode("latin-1"), source, request.encoding)

    first_row, value_labels = _load(source, file, nrows=1)
    titles, numeric = list(first_row), set(request.numeric)
    header = list(map(decoded, titles))
    positions = find_columns(request.columns, header, source)
    frame, _ = _load(source, file, columns=[titles[at] for at in positions.values()])
    stored = {}
    for name, at in positions.items():
        column = from_python(frame[titles[at]], name in numeric)
        labels = {} if name in numeric else {label(str(k)): decoded(v) for k, v in value_labels[titles[at]].items()}
        if labels:
            column = _labelled(coded(column), labels, f"{source}, column {quote(header[at])}")
        elif is_text(column.type):
            found = coded(column)
            column = pa.array(list(map(decoded, found.fields)), pa.string()).take(found.codes)
        stored[header[at]] = column
    yield from from_arrow(source, [pa.table(stored)], request, header)


def stata_frame(source: str, file: IO[bytes]) -> Any:
    """Return the whole of a small file, with value labels in place of their codes."""
    frame, value_labels = _load(source, file)
    return frame.assign(
        **{title: frame[title].map(own).fillna(frame[title]) for title, own in value_labels.items() if own}
    )


def _load(source: str, file: IO[bytes], **options: Any) -> tuple[Any, dict[str, dict[Any, str]]]:
    """Return some rows or columns, with codes in place of labels; and each column's value labels."""
    import pandas as pd

    file.seek(0)
    try:
        with pd.read_stata(file, iterator=True) as reader, warnings.catch_warnings(action="ignore"):
            frame = reader.read(convert_categoricals=False, **options)
            sets = reader.value_labels()
            # pandas has no public way to tell which set of labels a column uses.
            return frame, {title: sets.get(own, {}) for title, own in zip(frame, reader._lbllist, strict=True)}
    except Exception as error:  # pandas raises many kinds for a file that it cannot use
        raise InputError(f"{source}: not a readable Stata file: {' '.join(str(error).split())[:200]}") from None


def _labelled(codes: Coded, labels: Mapping[str, str], place: str) -> pa.Array:
    """Return each code's label. Codes that would share one stay apart, as `label (code)`."""
    names = {code: labels.get(code) or code for code in map(label, codes.fields)}
    uses = Counter(map(label, names.values()))
    if shared := [name for name, count in uses.items() if count > 1]:
        notices.warn(f"{place}: several codes have the label {quote(shared[0])}, so each is named with its code.")
    shown = [f"{name} ({code})" if uses[label(name)] > 1 else name for code, name in names.items()]
    return pa.array(shown, pa.string()).take(codes.codes)
