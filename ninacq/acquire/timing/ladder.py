"""The sample clock of a radio that sends only at fixed intervals."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ninacq.acquire.stream import Times

# On the recording's clock: they describe a radio that sends only at fixed intervals. Bluetooth's
# are multiples of 1.25 ms, so the delays of its packets lie on a ladder with one of these rungs.
_RUNGS = (0.01, 0.005, 0.0025)
LADDER_WINDOW = 120.0  # Drift takes about this long to move a packet from one rung to the next.
_BLOCK = 0.5
_USUAL_DRIFT = 100e-6  # Two crystals' tolerance. It only weighs lines that fit equally well.


class Line(NamedTuple):
    """A clock: the time of one tick, and the seconds between two."""

    tick: float
    time: float
    period: float


def under_ladder(
    envelope: Line, ticks: Times, arrivals: Times, rung: float, nominal: float
) -> Line:
    """The sample clock, from the lower `envelope`, for a link whose promptest packets still wait.

    They wait for less than a rung, so the sample clock runs at most that far under the floor
    of each block. This is the mean of all the lines that do.
    """
    anchor, anchor_time, period = envelope
    delays = arrivals - anchor_time - (ticks - anchor) * period
    lowest = np.array([b.start + np.argmin(delays[b]) for b in _blocks(arrivals)], np.intp)
    lowest = lowest[delays[lowest] < 1.2 * rung]  # The others were held up.
    if len(lowest) < 2:
        return envelope
    middle = (ticks[0] + ticks[-1]) / 2
    tilts = np.linspace(-3, 3, 301) * rung / (ticks[-1] - ticks[0])
    floors = delays[lowest] - tilts[:, None] * (ticks[lowest] - middle)
    top, bottom = floors.min(axis=1), floors.max(axis=1) - rung
    room = top - bottom
    # Jitter and wander may leave room for no line; then those that come nearest count.
    weights = np.maximum(room - min(room.max(), 0) + 0.02 * rung, 0)
    weights /= 1 + (((period + tilts) / nominal - 1) / _USUAL_DRIFT) ** 2
    shift = np.average(np.minimum(top, (top + bottom) / 2), weights=weights)
    time = anchor_time + (middle - anchor) * period + shift
    return Line(float(middle), float(time), period + float(np.average(tilts, weights=weights)))


def _blocks(arrivals: Times) -> list[slice]:
    """Short stretches of packets, each with enough of them to show the floor of the delay."""
    edges = np.searchsorted(arrivals, np.arange(arrivals[0], arrivals[-1], _BLOCK)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges) if stop - start >= 10]


def rung_of(delays: Times, arrivals: Times) -> float:
    """The spacing of the ladder on which the delays lie; 0 if they only scatter above a floor."""
    if len(blocks := _blocks(arrivals)) < 2:
        return 0.0
    heights = np.concatenate([delays[block] - delays[block].min() for block in blocks])
    for rung in _RUNGS:
        between, second = np.histogram(heights / rung, [0.3, 0.7, 1.3])[0] / len(heights)
        if second > max(0.15, 2 * between):
            return rung
    return 0.0
