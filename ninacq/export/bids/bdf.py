"""BDF, the 24-bit form of the European Data Format, which is the finest that EMG-BIDS allows.

edfio 0.4 is as exact and as fast, but holds the whole recording in memory (108 MB against 20 MB
for ten minutes of 12 channels at 2 kHz), and needs `Record.fitting` for a rate such as 1925.93 Hz.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

import numpy as np

from ninacq.acquire.stream import Samples
from ninacq.dataset.rows import Rows

_TOP = 2**23 - 1
_BLOCK_VALUES = 1 << 21


@dataclass(frozen=True)
class Record:
    """The file is a whole number of these, and its rate is known only as their ratio."""

    rows: int
    seconds: str

    @classmethod
    def fitting(cls, rate: float, rows: int) -> "Record":
        """Of those that give the rate best in 8 characters, the longest that pads least."""

        def fault(record: Record) -> tuple[float, int, int]:
            return round(abs(record.rate / rate - 1), 9), -rows % record.rows, -record.rows

        counts = range(1, int(rate) + 2)
        return min((cls(count, f"{count / rate + 5e-8:.7f}"[:8]) for count in counts), key=fault)

    @property
    def rate(self) -> float:
        return self.rows / float(self.seconds)


def write_bdf(
    file: BinaryIO,
    rows: Rows,
    record: Record,
    *,
    labels: Sequence[str],
    units: str,
    equipment: str,
    start: datetime | None,
) -> None:
    """Whole numbers are kept exactly, and others to 1 part in 10 million of the channel's peak."""
    bounds = _bounds(rows)
    count = len(labels)
    day = start.strftime("%d-%b-%Y").upper() if start else "X"
    fields = [
        (80, ["X X X X"]),
        (80, [f"Startdate {day} X X {equipment}"]),
        # EDF+ gives this date to a file that does not tell its own.
        (16, [start.strftime("%d.%m.%y%H.%M.%S") if start else "01.01.8500.00.00"]),
        (8, [str(256 * (count + 1))]),
        (44, ["24BIT"]),
        (8, [str(-(-len(rows) // record.rows)), record.seconds]),
        (4, [str(count)]),
        (16, labels),
        (80, ["surface EMG electrode"] * count),
        (8, [units.replace("µ", "u")] * count),
        (8, [*(f"-{bound}" for bound in bounds), *bounds]),
        (8, [str(-_TOP)] * count + [str(_TOP)] * count),
        (80, [""] * count),
        (8, [str(record.rows)] * count),
        (32, [""] * count),
    ]
    header = "".join(text[:width].ljust(width) for width, texts in fields for text in texts)
    file.write(b"\xffBIOSEMI" + header.encode("ascii", "replace"))
    gains = _TOP / np.array(bounds, float)
    for block in _blocks(rows, record.rows):
        digital = np.pad(np.rint(block * gains), ((0, -len(block) % record.rows), (0, 0)))
        records = digital.reshape(-1, record.rows, count).transpose(0, 2, 1)
        file.write(records.astype("<i4", order="C").view("u1").reshape(-1, 4)[:, :3].tobytes())


def _blocks(rows: Rows, multiple: int = 1) -> Iterator[Samples]:
    step = max(_BLOCK_VALUES // len(rows.stream.channels) // multiple, 1) * multiple
    return (rows[first : first + step] for first in range(0, len(rows), step))


def _bounds(rows: Rows) -> list[str]:
    """For each channel, what the highest digital value stands for, in at most 7 characters."""
    count = len(rows.stream.channels)
    peaks, are_whole = np.zeros(count), np.ones(count, bool)
    for block in _blocks(rows):
        extremes = np.array([block.min(axis=0), block.max(axis=0)], float)
        peaks = np.maximum(peaks, np.abs(extremes).max(axis=0))
        if block.dtype.kind == "f" and are_whole.any():
            are_whole &= (block == np.rint(block)).all(axis=0)
    return [
        str(_TOP) if is_whole and peak <= _TOP else f"{peak * 1.06:.2g}"
        for peak, is_whole in zip(peaks, are_whole, strict=True)
    ]
