"""Tells lost samples from jitter in a regular stream's timestamps.

Many senders stamp a chunk when they push it. A late chunk then leaves a hole too, but the stamps
after it fall back, which they never do after a loss.
"""

import itertools
import math
from collections import deque
from dataclasses import replace

import numpy as np

from ninacq.acquire import Chunk
from ninacq.acquire.stream import Times

# Real seconds.
_LEAST_HOLE = 0.004
_LOOK_AHEAD = 0.2
_MEMORY = 3.0

_MARGIN = 3.0  # A loss is so many times the jitter.


class Holes:
    """Splits chunks at losses. After a doubtful hole it holds them back, to see what follows."""

    def __init__(self, rate: float, *, exact: bool, speed: float = 1.0) -> None:
        self._period = 1 / rate
        self._exact = exact
        self._speed = speed
        self._least = self._period / 2 if exact else max(0.75 / rate, _LEAST_HOLE * speed)
        self._last: float | None = None
        self._fall = self._jitter = 0.0
        self._held: deque[tuple[Chunk, float]] = deque()

    def add(self, chunk: Chunk) -> None:
        times = chunk.times
        assert times is not None
        previous = times[0] - self._period if self._last is None else self._last
        holes = np.diff(times, prepend=previous) - self._period
        self._last = times[-1]
        if not self._exact:
            self._note_jitter(holes)
        cuts = [0, *(np.flatnonzero(holes[1:] > self._threshold()) + 1), len(times)]
        if len(cuts) == 2:
            self._held.append((chunk, holes[0]))
            return
        for start, stop in itertools.pairwise(cuts):
            piece = replace(chunk, data=chunk.data[start:stop].copy(), times=times[start:stop])
            self._held.append((piece, holes[start]))

    def take(self, now: float) -> list[Chunk]:
        """The chunks that are settled by `now`."""
        settled = []
        while self._held:
            chunk, hole = self._held[0]
            if hole > self._threshold():
                if not self._exact and now < chunk.arrival + _LOOK_AHEAD * self._speed:
                    break
                chunk = replace(chunk, lost=round(hole / self._period))
            self._held.popleft()
            settled.append(chunk)
        return settled

    def _threshold(self) -> float:
        return self._least + _MARGIN * self._jitter

    def _note_jitter(self, holes: Times) -> None:
        """Jitter is how far the stamps have lately fallen back, against the nominal rate."""
        fading = math.exp(-len(holes) * self._period / (_MEMORY * self._speed))
        lags = np.cumsum(holes)
        falls = np.maximum.accumulate(np.maximum(lags, self._fall * fading)) - lags
        self._fall = falls[-1]
        self._jitter = max(self._jitter * fading, falls.max())
