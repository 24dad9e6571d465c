"""Cuts the byte stream into rows. It has no headers: only the counter shows where a row begins."""

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import DeviceError
from ninacq.acquire.stream import Samples

from .wire import WRAP, Bytes, Counts, RowLayout

PROOF = 4
"""After a jump, so many rows must count up by one. The smallest packet holds more."""
_SEARCHED = 12  # Rows. With every byte a candidate, chance must have less room.
_MOST_SKIPPED = 256  # Rows in which no counter is found, before the stream is given up.
_WIDEST = 408


class Misaligned(DeviceError):
    """The bytes are not rows of the expected width."""

    def __init__(self, width: int | None) -> None:
        super().__init__("its data are scrambled. Switch it off and on.")
        self.width = width
        """The values per row that would make sense of them, if any."""


class RowCutter:
    """Gives only rows whose place in the byte stream the counter has proved."""

    def __init__(self, layout: RowLayout) -> None:
        self._layout = layout
        self._waiting = np.empty(0, np.uint8)
        self._last: int | None = None
        self._skipped = 0
        self._is_at_a_row = True
        """Whether the next bytes are known to be one whole row."""
        self.slips = 0
        """How often bytes went missing in the middle of a row, once rows had been found."""

    def feed(self, payload: bytes) -> list[Samples]:
        """Stretches of rows x values, within each of which the counter rises by one.

        Raises `Misaligned` if the counter cannot be found.
        """
        layout, size, stretches = self._layout, self._layout.row_bytes, []
        data = np.frombuffer(payload, np.uint8)
        data = np.concatenate([self._waiting, data]) if len(self._waiting) else data
        while count := len(data) // size:
            rows = layout.decode(data[: count * size].reshape(count, size))
            counts = rows[:, layout.counter].astype(np.uint16)
            length = rising(counts)
            follows_on = self._follows_on(int(counts[0]))
            if follows_on or (length >= self._proof and not self._skipped):
                # After a jump, the first row may begin with one instant and end with another.
                stretches.append(rows[not (follows_on or self._is_at_a_row) : length])
                data, self._last = data[length * size :], int(counts[length - 1])
                self._is_at_a_row = False
            elif count < _SEARCHED + 2:
                break
            else:
                data = data[self._search(data) :]
        self._waiting = data
        return stretches

    @property
    def _proof(self) -> int:
        return _SEARCHED if self._last is None else PROOF

    def _follows_on(self, count: int) -> bool:
        return self._last is not None and count == (self._last + 1) % WRAP and not self._skipped

    def _search(self, data: Bytes) -> int:
        """How many bytes to skip: up to a sound row, or past some among which none begins."""
        layout, size = self._layout, self._layout.row_bytes
        found, later = (set(_counters(data[at:], size, layout.order).tolist()) for at in (0, size))
        # A SyncStation's probes count too. Their places tell the station's counter from theirs.
        own = layout.low_bytes(layout.counter)
        places = {own, *(layout.low_bytes(probe.counter) for probe in layout.probes)}
        starts = [(at - own) % size for at in found]
        starts = [start for start in starts if found <= {(start + at) % size for at in places}]
        if len(starts) == 1 and found == later:  # Near a slip, some counters are hidden.
            self.slips += self._last is not None and starts[0] > 0
            self._skipped, self._is_at_a_row = 0, True
            # The row in which the bytes slipped may end in a true counter, but begin with others'.
            return int(starts[0]) + size
        self._skipped += size
        if self._skipped > _MOST_SKIPPED * size:
            raise Misaligned(self._true_width(data))
        return size

    def _true_width(self, data: Bytes) -> int | None:
        each, order = self._layout.value_bytes, self._layout.order
        widths = (n for n in range(8, _WIDEST + 1) if len(data) >= (PROOF + 3) * n * each)
        found = (n for n in widths if len(_counters(data, n * each, order, PROOF + 2)))
        return next(found, None)


def rising(counts: Counts) -> int:
    """How many of these, from the first on, rise by one."""
    breaks = np.flatnonzero(counts[1:] - counts[:-1] != 1)
    return int(breaks[0]) + 1 if len(breaks) else len(counts)


def _counters(data: Bytes, size: int, order: str, rows: int = _SEARCHED) -> NDArray[np.intp]:
    """The offsets at which 16 bits rise by one every `size` bytes."""
    wide = data[: rows * size + 1].astype(np.uint16)
    high, low = (wide[:-1], wide[1:]) if order == ">" else (wide[1:], wide[:-1])
    words = (high << 8 | low).reshape(rows, size)
    return np.flatnonzero((words[1:] - words[:-1] == 1).all(axis=0))
