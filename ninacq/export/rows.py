"""An EMG stream on an unbroken grid of rows, and the gaps that had to be filled for that."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples, Times
from ninacq.store import Stream

LONG_GAP = 0.1
"""Seconds: half of the papers' window. No classifier should be trained across more."""


@dataclass(frozen=True)
class Rows:
    time: Times
    values: Samples
    """In the stream's units."""
    filled: NDArray[np.bool_]
    """True for each row that the device did not send."""


def on_regular_rows(stream: Stream, start: float = np.inf, end: float = -np.inf) -> Rows:
    """Short gaps are interpolated, and long ones are zero. The rows cover `start` to `end` too."""
    time, values, rate = stream.time, stream.values, stream.rate
    if not rate:
        return Rows(time, values, np.zeros(len(time), bool))
    steps = np.diff(time) * rate
    # Stamps can scatter by a period or more, so only a fitted stream's steps show every gap.
    breaks = np.flatnonzero(steps > (10 if stream.attrs["stamped"] else 1.5))
    lead = round(max(time[0] - start, 0) * rate)
    tail = round(max(end - time[-1], 0) * rate)
    lead, tail = (rows if rows > LONG_GAP * rate else 0 for rows in (lead, tail))
    if not (len(breaks) or lead or tail):
        return Rows(time, values, np.zeros(len(time), bool))
    advance = np.ones(len(time), np.int64)
    advance[0], advance[breaks + 1] = lead, np.rint(steps[breaks])
    places = np.cumsum(advance)
    rows = np.arange(places[-1] + 1 + tail)
    grid = np.interp(rows, places, time)
    grid[:lead] -= (lead - rows[:lead]) / rate
    grid[len(rows) - tail :] += np.arange(1, tail + 1) / rate
    whole, filled = np.zeros((len(rows), values.shape[1]), values.dtype), np.ones(len(rows), bool)
    whole[places], filled[places] = values, False
    for index in breaks[steps[breaks] - 1 <= LONG_GAP * rate]:
        before, after = values[index : index + 2].astype(float)
        line = np.linspace(before, after, int(advance[index + 1]) + 1)[1:-1]
        is_whole = values.dtype.kind in "iu"
        whole[places[index] + 1 : places[index + 1]] = np.rint(line) if is_whole else line
    return Rows(grid, whole, filled)
