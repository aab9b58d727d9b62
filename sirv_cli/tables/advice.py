"""What to do about a value that is not a number. Each hint is for one cause."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sirv_cli.errors import quote

DROP_INCOMPLETE = "--drop-incomplete leaves out the plays that lack an action or a payoff"
FOR_FEWER_PLAYERS = (
    "The games have different numbers of players, and each size is a game of its own. Save each size as a table, and give "
    "it only its own columns"
)
FOR_PGN = (
    "games in PGN, and not a table. Save each game's White, Black and Result tags as a row of a CSV file, as "
    "chess.pgn.read_headers in python-chess reads them. Then give --actions White,Black --winner Result --symmetric"
)
FOR_NESTED_GRID = (
    "a matrix has one number for each pair, but here a pair holds several values. Save the one that is the row's "
    "payoff as the matrix, and any counts as a second one for --count; or save a row for each pairing"
)
LABEL_ROWS = 5  # text in a column of numbers, this near the header, may be a row of labels
_OUTCOME_WORDS = re.compile(r"(tie|draw|win|won|lose|loss|lost)[snd]?( \(.*\))?", re.IGNORECASE)


def flatten(column: str) -> str:
    name = json.dumps(column[:60])
    return (
        "Flatten nested data first. In pandas, frame = pd.json_normalize(records) makes a column of each nested key, "
        f'and frame.join(pd.DataFrame(frame[{name}].tolist()).add_prefix("item_")) one of each item of a list'
    )


def for_text(column: str, text: str, leads_the_numbers: bool) -> str:
    """Advise on text that stands where a number should.

    `leads_the_numbers` says that text fills the first few rows of the column, and numbers all the rest.
    """
    if _OUTCOME_WORDS.fullmatch(text.strip()):
        return "Write each outcome as a number, such as 1, 0.5 and 0; or name a column of winners with --winner"
    if re.fullmatch(r"\[.*\]|\{.*\}|\(.*,.*\)", text.strip(), re.DOTALL):
        return flatten(column)
    return "To skip rows of labels under the header, use --skip-rows N" if leads_the_numbers else ""


def for_json_object(document: Mapping[str, Any]) -> str:
    """Say how to make a table of one JSON object."""
    keys = ", ".join(map(quote, list(document)[:5])) + (", ..." if len(document) > 5 else "")
    lists = [key for key, value in document.items() if isinstance(value, list) and value and isinstance(value[0], dict)]
    if not lists and all(isinstance(value, list | dict) for value in document.values()):
        return (
            f"one JSON object with the keys {keys}, and not a table of plays. If it is a grid of payoffs, give "
            "--matrix. If each key is a column, save it as a table, as in pandas: pd.read_json(path).to_csv(...)"
        )
    way = "pd.read_json(path), if each key is a column"
    if lists:
        way = f"pd.json_normalize(json.load(open(path)), {json.dumps(lists[0][:60])})"
    return f"one JSON object with the keys {keys}, and not a table of plays. Flatten it first, as in pandas: {way}"
