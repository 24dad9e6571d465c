"""Sample times from packet arrivals.

A transport only ever delays, so the device's sample clock runs along the lower envelope of
(sample index, arrival time). docs/timing.md explains the method and its limits.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Times

# All in real seconds: they describe the computer's delays, which a faster clock magnifies.
_WINDOW = 10.0  # Long enough to hold undelayed packets, short enough to follow wandering drift.
_STRIDE = 2.0
_SHORTEST_SLOPE = 0.5  # A shorter piece keeps the slope of the one before.
_CATCH_UP = 3.0  # A delay that lasts longer than this is a loss.
_LEAST_EVIDENCE = 0.3
_LOOK_BACK = 0.15
_LEAST_STEP = 0.007  # About half a Trigno frame.


@dataclass
class _Packet:
    tick: int
    """The index of its last sample on the device's clock, lost samples included."""
    count: int
    arrival: float
    restart: bool = False


@dataclass(frozen=True)
class Gap:
    """Missing samples: `time` is when the first of them was due."""

    time: float
    duration: float
    samples: int


@dataclass
class Fitted:
    """The times of the next samples, in order, and the losses among them."""

    pieces: list[Times] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)

    @property
    def times(self) -> Times:
        return np.concatenate(self.pieces) if self.pieces else np.empty(0)


class ClockFit:
    """Fits one stream's times as its chunks come, some seconds behind, in constant memory."""

    def __init__(self, rate: float, *, unseen_loss: int = 0, speed: float = 1.0) -> None:
        self._period = 1 / rate
        self._unseen_loss = unseen_loss
        self._speed = speed
        self._tick = -1
        self._unchecked: list[_Packet] = []
        self._checked = 0  # So many of those are kept only to be looked back at.
        self._window: list[_Packet] = []
        self._timed = 0  # So many of those already have their times.
        self._knot: tuple[int, float] | None = None
        self._last_time = -np.inf
        self._after_loss = False
        self._out = Fitted()

    def add(self, count: int, arrival: float, *, lost: int = 0, restart: bool = False) -> None:
        if restart:
            self._flush()
        self._tick += lost + count
        self._unchecked.append(_Packet(self._tick, count, arrival))
        waiting = arrival - self._unchecked[self._checked].arrival
        if waiting > (_CATCH_UP + _STRIDE) * self._speed:
            self._check(_CATCH_UP)

    def take(self) -> Fitted:
        """What has become final since the last call."""
        out, self._out = self._out, Fitted()
        return out

    def finish(self) -> Fitted:
        """All that is left."""
        self._flush()
        return self.take()

    def _flush(self) -> None:
        if self._unchecked:
            self._check(_LEAST_EVIDENCE)
            for packet in self._unchecked[self._checked :]:
                self._fit(packet)
        self._unchecked, self._checked = [], 0
        self._end_piece()
        self._after_loss = False

    def _check(self, evidence: float) -> None:
        """Look for losses among the packets that have `evidence` seconds after them."""
        packets = self._unchecked
        ticks, arrivals = _columns(packets)
        ripe = int(np.searchsorted(arrivals, arrivals[-1] - evidence * self._speed, "right"))
        ripe = max(ripe, self._checked)
        look_back = _LOOK_BACK * self._speed / self._period
        before = np.maximum(np.searchsorted(ticks, ticks - look_back, "right") - 1, 0)
        if self._unseen_loss:
            self._find_losses(arrivals - (ticks - ticks[0]) * self._period, before, ripe)
        for packet in packets[self._checked : ripe]:
            self._fit(packet)
        keep = int(before[ripe])
        self._unchecked, self._checked = packets[keep:], ripe - keep

    def _find_losses(self, delays: Times, before: NDArray[np.intp], ripe: int) -> None:
        """After a stall the delay comes back down. After a loss its floor stays higher."""
        packets = self._unchecked
        quantum = self._unseen_loss * self._period
        least = 0.8 * quantum if self._unseen_loss > 1 else _LEAST_STEP * self._speed
        floor = np.minimum.accumulate(delays[::-1])[::-1]
        piece = max((i for i in range(self._checked) if packets[i].restart), default=0)
        for index in range(self._checked, ripe):
            step = floor[index] - floor[max(before[index], piece)]
            if step <= least:
                continue
            if self._unseen_loss == 1:
                packets[index].restart = True
                piece = index
                continue
            # The size of the loss is known exactly, so the same line goes on after it.
            multiples = int(step / quantum + 0.2)
            for packet in packets[index:]:
                packet.tick += multiples * self._unseen_loss
            self._tick += multiples * self._unseen_loss
            floor[index:] -= multiples * quantum

    def _fit(self, packet: _Packet) -> None:
        if packet.restart:
            self._end_piece()
            self._after_loss = True
        window = self._window
        window.append(packet)
        span = _WINDOW * self._speed
        if packet.arrival - window[0].arrival < span + _STRIDE * self._speed:
            return
        arrivals = _columns(window)[1]
        self._assign(int(np.searchsorted(arrivals, packet.arrival - span / 2)))
        old = int(np.searchsorted(arrivals, packet.arrival - span))
        del window[:old]
        self._timed -= old

    def _end_piece(self) -> None:
        self._assign(len(self._window))
        self._window, self._timed, self._knot = [], 0, None

    def _assign(self, end: int) -> None:
        """Give times to the window's packets up to `end`, going on from the last knot."""
        packets = self._window[self._timed : end]
        if not packets:
            return
        self._timed = end
        anchor, anchor_time = self._envelope()
        period = self._period
        counts = np.array([packet.count for packet in packets])
        first_ticks = np.array([packet.tick for packet in packets]) - counts + 1
        ticks = np.repeat(first_ticks - np.cumsum(counts) + counts, counts) + np.arange(
            counts.sum()
        )
        if self._knot is None:
            knot = int(ticks[0]) - 1
            start = max(anchor_time + (knot - anchor) * period, self._last_time)
            self._knot = knot, start
            missing = round((start - self._last_time) / period) if self._after_loss else 0
            self._note_gap(self._last_time, missing)
        knot, start = self._knot
        last = int(ticks[-1])
        stop = max(anchor_time + (last - anchor) * period, start + (last - knot) * period / 2)
        times = np.interp(ticks, [knot, last], [start, stop])
        skipped = np.diff(ticks, prepend=knot) - 1
        for index in np.flatnonzero(skipped):
            self._note_gap(times[index - 1] if index else start, int(skipped[index]))
        self._knot, self._last_time = (last, stop), stop
        self._out.pieces.append(times)

    def _note_gap(self, last_time: float, samples: int) -> None:
        if samples > 0:
            gap = Gap(float(last_time + self._period), samples * self._period, samples)
            self._out.gaps.append(gap)

    def _envelope(self) -> tuple[float, float]:
        """Update the period from the window, and return a (tick, time) on its lower envelope."""
        ticks, arrivals = _columns(self._window)
        span = arrivals[-1] - arrivals[0]
        if span >= _SHORTEST_SLOPE * self._speed:
            # The middle in time, not in ticks: a backlog brings many ticks at one instant.
            middle = max(int(np.searchsorted(arrivals, arrivals[0] + span / 2)), 1)
            slope = _hull_slope(ticks, arrivals, middle)
            # Only a long stretch can show that a device is far from its nominal rate.
            tolerance = 4.0 if span > _WINDOW / 2 * self._speed else 1.05
            if 1 / tolerance < slope / self._period < tolerance:
                self._period = slope
        lowest = np.argmin(arrivals - (ticks - ticks[0]) * self._period)
        return float(ticks[lowest]), float(arrivals[lowest])


def _columns(packets: list[_Packet]) -> tuple[Times, Times]:
    return (
        np.array([packet.tick for packet in packets], dtype=np.float64),
        np.array([packet.arrival for packet in packets]),
    )


def _hull_slope(x: Times, y: Times, middle: int) -> float:
    """The slope of the lower convex hull between points `middle - 1` and `middle`."""
    left, right = middle - 1, middle
    # Each end of the bridge slides to the tangent from the other; it settles in a few rounds.
    for _ in range(50):
        right = middle + int(np.argmin((y[middle:] - y[left]) / (x[middle:] - x[left])))
        tangent = int(np.argmax((y[right] - y[:middle]) / (x[right] - x[:middle])))
        if tangent == left:
            break
        left = tangent
    return float((y[right] - y[left]) / (x[right] - x[left]))
