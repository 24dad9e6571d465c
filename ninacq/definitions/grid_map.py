"""A grid's map, the channel at each of its places, as users type or paste it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

Rows = tuple[tuple[int, ...], ...]
"""Channels from 1, and 0 where there is no electrode."""

_EMPTY = ("", "-", "\u2013", "\u2014", ".", "x", "nan")
MOST_PLACES = 4096


def read_map(typed: Any) -> Rows:
    """From a list of rows, or a text with a row on each line. Raises a ValueError with a remedy."""
    lines = _lines(typed) if isinstance(typed, str) else typed
    if isinstance(lines, list | tuple):
        lines = [_cells(line) if isinstance(line, str) else line for line in lines]
    if not (isinstance(lines, list) and all(isinstance(line, list | tuple) for line in lines)):
        raise ValueError("give the map row by row, such as [[1, 2], [3, 4]].")
    if sum(map(len, lines)) > MOST_PLACES:
        raise ValueError(f"the map has more than {MOST_PLACES} places. Give one grid at a time.")
    rows = tuple(tuple(_channel(cell, at) for cell in line) for at, line in enumerate(lines, 1))
    if not any(map(any, rows)):
        raise ValueError("the map has no channel. Give each row's channel numbers.")
    ((usual, _),) = Counter(map(len, rows)).most_common(1)
    for at, row in enumerate(rows, 1):
        if len(row) != usual:
            raise ValueError(
                f"row {at} of the map has {len(row)} places, where others have {usual}. "
                "Write 0 for a place without an electrode."
            )
    _check_channels([channel for row in rows for channel in row if channel])
    return rows


GridMap = Annotated[Rows, BeforeValidator(read_map)]
"""The type of a key that holds a map."""


def map_as_text(rows: Rows) -> str:
    width = len(str(max(map(max, rows))))
    return "\n".join(" ".join(f"{channel or '-':>{width}}" for channel in row) for row in rows)


def _lines(text: str) -> list[list[str]]:
    text = re.sub(r"\]\s*[,;]?", "\n", text).replace("[", "")  # As Python or MATLAB print it.
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) == 1:
        lines = [line for line in lines[0].split(";") if line.strip()]
    cells = [_cells(line) for line in lines]
    for end in (0, -1):  # Indentation by tabs, and a separator after each row, are no places.
        while cells and all(row and not row[end] for row in cells):
            for row in cells:
                del row[end]
    return cells


def _cells(line: str) -> list[str]:
    """A spreadsheet leaves nothing between two separators for an empty place."""
    return [word for cell in re.split(r"[\t,;]", line) for word in cell.split() or [""]]


def _channel(cell: Any, row: int) -> int:
    text = str(cell).strip().lower()
    if text in _EMPTY:
        return 0
    if whole := re.fullmatch(r"([0-9]{1,6})(\.0+)?", text):
        return int(whole[1])
    raise ValueError(
        f'"{str(cell)[:20]}" in row {row} of the map is no channel number. '
        "Give whole numbers, and 0 for a place without an electrode."
    )


def _check_channels(channels: Sequence[int]) -> None:
    count, lowest = len(channels), min(channels)
    doubled = sorted(channel for channel, uses in Counter(channels).items() if uses > 1)
    missing = sorted(set(range(1, count + 1)) - set(channels))
    if not missing:
        return
    if lowest > 2 and sorted(channels) == list(range(lowest, lowest + count)):
        raise ValueError(
            f"the map begins at channel {lowest}. Number its electrodes from 1, "
            f"and give {lowest} as `first_channel`."
        )
    twice = f"has channel {_some(doubled)} more than once, and " if doubled else ""
    raise ValueError(
        f"the map {twice}lacks channel {_some(missing)}. "
        "Give each of the grid's channels once, counting from 1."
    )


def _some(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
