"""Columns of numbers as text, made by array arithmetic: `numpy.savetxt` takes minutes at 2 kHz."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples, Times
from ninacq.process.disk_matrix import Signal
from ninacq.process.parallel import threaded_map

_DIGITS = 7
_TIME_DECIMALS = 6
_BLOCK_ROWS, _BLOCK_VALUES = 16384, 1 << 22
_LARGEST = 1e18  # What a 64-bit integer holds.


@dataclass(frozen=True)
class StoredColumn:
    """One column of a signal that may be on disk. It is read when it is sliced."""

    signal: Signal
    number: int

    def __getitem__(self, rows: slice) -> Samples:
        return self.signal[rows, self.number]


TextColumn = Samples | StoredColumn


def lines(time: Times, columns: Sequence[TextColumn]) -> Iterator[bytes]:
    """Whole numbers stay whole. Other columns keep 7 digits of their largest value."""
    decimals = [_TIME_DECIMALS, *threaded_map(lambda c: _decimals(c[:]), columns, len(time))]
    columns = [time, *columns]
    step = max(min(_BLOCK_ROWS, _BLOCK_VALUES // len(columns)), 1)

    def text_from(first: int) -> bytes:
        cells = [
            _characters(column[first : first + step], places)
            for column, places in zip(columns, decimals, strict=True)
        ]
        cells[-1][-1] = ord("\n")
        return np.vstack(cells).T.tobytes().replace(b"\0", b"")

    return threaded_map(text_from, range(0, len(time), step), step * len(columns))


def _decimals(column: Samples) -> int:
    column = column[np.abs(column.astype(float)) < _LARGEST]
    if column.dtype.kind != "f" or np.array_equal(column, np.rint(column)):
        return 0
    return int(np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(column).max())), 0, 18))


def _characters(values: Samples, decimals: int) -> NDArray[np.uint8]:
    """Characters x values, each value followed by a space. A zero byte is no character."""
    scaled = np.rint(values.astype(float) * 10.0**decimals)
    is_number = np.abs(scaled) < _LARGEST
    rest = np.where(is_number, np.abs(scaled), 0)
    rest = rest.astype(np.min_scalar_type(int(rest.max())))
    count = max(len(str(rest.max())), decimals + 1, 3)
    text = np.zeros((count + 3, len(values)), np.uint8)
    text[0], text[-1] = (scaled < 0) * ord("-"), ord(" ")
    text[-2 - decimals] = ord(".") if decimals else 0
    for place in range(count):
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8) + ord("0")
        text[-2 - place - (place >= decimals)] = digit * (rest > 0) if place > decimals else digit
        rest = higher
    text[:-1, ~is_number] = np.frombuffer(b"NaN".ljust(count + 2, b"\0"), np.uint8)[:, None]
    return text
