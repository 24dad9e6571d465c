"""Keeps an electrode's offset from jumping, causally, so that the high-pass can remove it."""

import numpy as np
from numpy.typing import NDArray

from ninacq.decode.model import Floats
from ninacq.process.offset import ROUNDING_COUNTS

_PLAIN = 5.0  # An offset of this many standard deviations is beyond doubt.
_ALONE = 2.0  # A step is this many times any other change from row to row in its window.
_JUDGED_ROWS = 50  # Of a window, spread evenly, to tell whether it has an offset.


class Levelling:
    """Bridges gaps (zeros or NaN) and steps on the channels that have an offset.

    A high-pass alone would turn either into a burst a thousand times the EMG. Channels without an
    offset pass unchanged.
    """

    def __init__(self, channels: int, window: int, step: int) -> None:
        self._window, self._step = window, step
        self._waiting: list[Floats] = []
        self._received: Floats = np.empty((0, channels))
        self._shift = np.zeros(channels)
        self._passed: Floats = np.empty((0, channels))
        self._has_offset = np.zeros(channels, bool)

    def push(self, rows: Floats) -> Floats:
        """The rows up to the last window's end, so the pieces' sizes make no difference."""
        self._waiting.append(rows)
        size = self._step if len(self._received) else self._window
        if sum(map(len, self._waiting)) < size:
            return rows[:0]
        new = np.nan_to_num(np.concatenate(self._waiting, dtype=float), nan=0, posinf=0, neginf=0)
        start = 0
        for end in range(size, len(new) + 1, self._step):
            self._level(new[start:end])
            start = end
        self._waiting = [new[start:]]
        return new[:start]

    def _level(self, block: Floats) -> None:
        """In place."""
        was_gap = self._received[-1] == 0 if len(self._received) else False
        self._received = np.concatenate([self._received, block])[-self._window :]
        self._judge()
        gap = block == 0
        bridged = self._has_offset & (gap.any(axis=0) | was_gap)
        block -= self._shift
        rows = np.concatenate([self._passed, block])[-self._window - 1 :]
        past = len(rows) - len(block)
        for channel in np.flatnonzero(bridged).tolist():
            self._bridge(rows[:, channel], past, channel)
        if self._has_offset.any():
            self._remove_steps(rows, past)
        block[:], self._passed = rows[past:], rows

    def _judge(self) -> None:
        """A channel keeps its offset through a contraction, until it is found around zero."""
        some = self._received[:: -max(self._window // _JUDGED_ROWS, 1)]
        known = some != 0
        count = known.sum(axis=0)
        mean = some.sum(axis=0) / np.maximum(count, 1)
        deviation = np.sqrt((((some - mean) * known) ** 2).sum(axis=0) / np.maximum(count, 1))
        level = np.abs(mean)
        level[(some == np.rint(some)).all(axis=0) & (level <= ROUNDING_COUNTS)] = 0
        judged = (2 * count >= len(some)) & (deviation > 1e-9 * level)
        far = level > np.where(self._has_offset, 0.5, _PLAIN) * deviation
        self._has_offset = np.where(judged, far, self._has_offset)
        # Too few rows follow a gap to be judged so, but these leave no doubt either.
        self._has_offset |= ~judged & (count >= 4) & (deviation > 0) & (level > 100 * deviation)

    def _bridge(self, rows: Floats, past: int, channel: int) -> None:
        """A gap gets the level before it, and the rows after it go on from there."""
        received = self._received[past - len(rows) :, channel]
        known, own = received != 0, rows[past:]
        level = rows[:past].mean() if past else received[known].mean()
        if past and not self._received[: past - len(rows), channel].any():
            level = rows[past - 1]
        own[~known] = level
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges:
            if start or (past and self._received[past - len(rows) - 1, channel] == 0):
                self._shift[channel] = received[start:end].mean() - level
                own[start:end] = received[start:end] - self._shift[channel]

    def _remove_steps(self, rows: Floats, past: int) -> None:
        change = np.abs(np.diff(rows, axis=0))
        first, channels = max(past - 1, 0), np.arange(rows.shape[1])
        at: NDArray[np.intp] = first + change[first:].argmax(axis=0)
        largest = change[at, channels]
        change[at, channels] = 0
        others = change.max(axis=0)
        for channel in np.flatnonzero(self._has_offset & (largest > _ALONE * others)):
            own, row = rows[:, channel], at[channel] + 1
            step = own[row:].mean() - own[:row].mean()
            if abs(step) > 0.5 * largest[channel]:  # Otherwise it was a spike.
                own[row:] -= step
                self._shift[channel] += step
