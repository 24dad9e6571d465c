"""The offset between a sender's clock and ours, from LSL's noisy measurements of it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ninacq.acquire.stream import Times

# Real seconds.
_WINDOW = 40.0
_SLEW = 2.0
_JUMP = 0.005
_SHORTEST_TRIP = 2e-5
_USUAL_DRIFT = 2e-4  # Holds the slope down while there are too few measurements to show it.


class Measurement(NamedTuple):
    sender_time: float
    offset: float
    """To be added to the sender's time. It is right to within half the round trip."""
    round_trip: float


class OffsetFit:
    """A line through the latest measurements, which follows a drift without lag.

    The offset in use glides to each new line, so that the samples' times never jump.
    """

    def __init__(self, first: Measurement, *, same_host: bool) -> None:
        self._one_clock = same_host
        self._measurements: deque[Measurement] = deque()
        self._start = self._offset = self._slope = self._behind = 0.0
        self.add(first)

    def add(self, new: Measurement) -> None:
        kept = self._measurements
        in_use = float(self.at(np.array(new.sender_time)))
        doubt = _JUMP + new.round_trip + min((each.round_trip for each in kept), default=0.0)
        if abs(new.offset - in_use) > doubt:
            kept.clear()  # One of the computers slept.
        kept.append(new)
        while kept[0].sender_time < new.sender_time - _WINDOW:
            kept.popleft()
        # Programs on one computer share a clock, and measuring it would only add noise.
        self._one_clock &= abs(new.offset) <= new.round_trip
        if not self._one_clock:
            self._start = new.sender_time
            self._offset, self._slope = self._line()
            self._behind = in_use - self._offset if len(kept) > 1 else 0.0

    def at(self, sender_times: Times) -> Times:
        since = sender_times - self._start
        offsets: Times = self._offset + self._slope * since
        return offsets + self._behind * np.clip(1 - since / _SLEW, 0, 1)

    def _line(self) -> tuple[float, float]:
        times, offsets, trips = np.array(self._measurements).T
        weights = (4 / np.maximum(trips, _SHORTEST_TRIP)) ** 2
        middle, mean = np.average(times, weights=weights), np.average(offsets, weights=weights)
        spread = weights @ (times - middle) ** 2 + _USUAL_DRIFT**-2
        slope = weights @ ((times - middle) * (offsets - mean)) / spread
        return float(mean + slope * (self._start - middle)), float(slope)
