"""Sample times from packet arrivals.

A transport only ever delays, so the device's sample clock runs along the lower envelope of
(sample index, arrival time). docs/analyst/timing.md explains the method and its limits.
"""

import copy
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

import numpy as np

from ninacq.acquire.stream import Indices, Times
from ninacq.acquire.timing.fitted import (
    CATCH_UP,
    LATE_AT_BREAK,
    LEAST_DOUBT,
    LEAST_EVIDENCE,
    LEAST_STEP,
    LONGEST_WAIT,
    STRIDE,
    Fitted,
    Loss,
)
from ninacq.acquire.timing.ladder import LADDER_WINDOW, Line, rung_of, under_ladder
from ninacq.acquire.timing.long_delay import CRYSTAL, LongDelay
from ninacq.acquire.timing.period import floor_of, measure_period

# All in real seconds: they describe the computer's delays, which a faster clock magnifies.
_WINDOW = 10.0  # Long enough to hold undelayed packets, short enough to follow wandering drift.
_SHORTEST_SLOPE = 0.5  # A shorter piece keeps the slope of the one before.
_LOOK_BACK = 0.15
_CLEAR_NOISE = 0.01

# A first look at the rate counts if it is this far off, and this much of the evidence agrees.
_OTHER_RATE = 0.015
_CLEAR_SUPPORT = 0.7

_NOTHING = Fitted()  # What most chunks yield.


@dataclass(slots=True)
class _Packet:
    tick: int
    """The index of its last sample on the device's clock, lost samples included."""
    count: int
    arrival: float
    restart: bool = False
    doubtful: int = 0
    """After a loss: so many samples from here on may belong before it."""


class ClockFit:
    """Fits one stream's times as its chunks come, some seconds behind, in constant memory."""

    def __init__(self, rate: float, *, unseen_loss: int = 0, speed: float = 1.0) -> None:
        self._period = self._nominal = 1 / rate
        self._unseen_loss = unseen_loss
        self._speed = speed
        # A loss can be counted if its least size stands well clear of the computer's delays.
        self._countable = unseen_loss > 1 or unseen_loss / rate > 2 * LEAST_STEP * speed
        self._is_counted = not unseen_loss or unseen_loss / rate > LONGEST_WAIT
        self._is_crystal = False
        """Once a counted stream has kept its nominal rate. Another slope is then the link's."""
        self._delay: LongDelay | None = None
        self._rung = 0.0
        self._tick = -1
        self._unchecked: list[_Packet] = []
        self._checked = 0  # So many of those are kept only to be looked back at.
        self._window: list[_Packet] = []
        self._timed = 0  # So many of those already have their times.
        self._knot: tuple[int, float] | None = None
        self._last_time = -np.inf
        self._after_loss = False
        self._knows_rate = False
        self._samples = 0
        self._out = Fitted()

    def add(
        self,
        count: int,
        arrival: float,
        *,
        lost: int = 0,
        restart: bool = False,
        stamps: Times | None = None,
    ) -> None:
        if restart:
            self._flush(0.0 if self._ends_late() else LEAST_EVIDENCE)
        self._tick += lost + count
        self._unchecked.append(_Packet(self._tick, count, arrival))
        waiting = arrival - self._unchecked[self._checked].arrival
        if waiting > (CATCH_UP + STRIDE) * self._speed:
            self._check(CATCH_UP)

    def take(self) -> Fitted:
        if not self._out.pieces:
            return _NOTHING
        out, self._out = self._out, Fitted()
        return out

    def finish(self) -> Fitted:
        self._flush(LEAST_EVIDENCE)
        return self.take()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._unchecked = [
            _Packet(p.tick, p.count, p.arrival, p.restart, p.doubtful) for p in self._unchecked
        ]
        twin._window, twin._out = list(self._window), copy.deepcopy(self._out)
        return twin

    def _ends_late(self) -> bool:
        ticks, arrivals = _columns(self._unchecked)
        delays = arrivals - ticks * self._period
        return bool(len(delays) and delays[-1] - delays.min() > LATE_AT_BREAK * self._speed)

    def _flush(self, evidence: float) -> None:
        if self._unchecked:
            self._check(evidence)
            for packet in self._unchecked[self._checked :]:
                self._fit(packet)
        self._unchecked, self._checked = [], 0
        self._end_piece()
        self._after_loss = False

    def _check(self, evidence: float) -> None:
        """Look for losses among the packets that have `evidence` seconds after them."""
        packets = self._unchecked
        ticks, arrivals = _columns(packets)
        if not self._knows_rate:
            self._learn_rate(ticks, arrivals)
        ripe = int(np.searchsorted(arrivals, arrivals[-1] - evidence * self._speed, "right"))
        ripe = max(ripe, self._checked)
        look_back = _LOOK_BACK * self._speed / self._period
        before = np.maximum(np.searchsorted(ticks, ticks - look_back, "right") - 1, 0)
        if self._unseen_loss:
            self._find_losses(arrivals - (ticks - ticks[0]) * self._period, before, ripe)
        for packet in packets[self._checked : ripe]:
            self._fit(packet)
        keep = int(before[min(ripe, len(before) - 1)])
        self._unchecked, self._checked = packets[keep:], ripe - keep

    def _learn_rate(self, ticks: Times, arrivals: Times) -> None:
        """Or a device that is slower than it says would seem to lose samples all the time."""
        found = measure_period(ticks.astype(np.intp), arrivals, self._period, self._speed)
        if found.support > _CLEAR_SUPPORT and found.noise < _CLEAR_NOISE * self._speed:
            self._knows_rate = arrivals[-1] - arrivals[0] > CATCH_UP * self._speed
            self._is_crystal |= self._is_counted and self._is_nominal(found.seconds)
            if self._is_crystal:
                return
            if self._unseen_loss <= 1 and abs(found.seconds / self._period - 1) > _OTHER_RATE:
                self._period = found.seconds

    def _is_nominal(self, period: float) -> bool:
        return abs(period / self._nominal - 1) < CRYSTAL

    def _find_losses(self, delays: Times, before: Indices, ripe: int) -> None:
        """After a stall the delay comes back down. After a loss its floor stays higher."""
        packets = self._unchecked
        quantum = self._unseen_loss * self._period
        # A loss can look this much smaller, if the floor happens to sink at the same time.
        slack = min(max(0.2 * quantum, LEAST_STEP), quantum / 2)
        least = quantum - slack if self._countable else LEAST_STEP * self._speed
        floor = floor_of(delays)
        if floor[-1] - floor[0] <= least:
            return
        is_prompt = delays < floor + LEAST_STEP * self._speed
        piece = max((i for i in range(self._checked) if packets[i].restart), default=0)
        for index in range(self._checked, ripe):
            step = floor[index] - floor[max(before[index], piece)]
            if step <= least:
                continue
            usual = np.median([packet.count for packet in packets])
            rise_after = floor[min(index + 2, len(floor) - 1)] - floor[index]
            if step < 0.9 * usual * self._period and rise_after > step:
                continue  # A late packet just before a loss has none after it to show its delay.
            # Where in a backlog the loss lies, nothing can tell.
            backlog = packets[index : index + 1 + int(np.argmax(is_prompt[index:]))]
            late = sum(packet.count for packet in backlog)
            # A loss of less than whole packets may also lie anywhere within the next one.
            block = usual * self._period
            is_whole = abs(step - block * round(step / block)) < LEAST_STEP * self._speed
            sure = usual if is_whole or block <= LEAST_DOUBT * self._speed else 0
            if min(step, (late - sure) * self._period) > LEAST_DOUBT * self._speed:
                packets[index].doubtful = late
            if packets[-1].arrival - packets[index].arrival < LEAST_EVIDENCE * self._speed:
                # The link broke too soon to tell it from a stall.
                packets[index].doubtful = sum(packet.count for packet in packets[index:])
            if not self._countable:
                packets[index].restart = True
                piece = index
                continue
            # The size of the loss is known exactly, so the same line goes on after it.
            multiples = int((step + slack) / quantum)
            for packet in packets[index:]:
                packet.tick += multiples * self._unseen_loss
            self._tick += multiples * self._unseen_loss
            floor[index:] -= multiples * quantum
            np.minimum(floor[:index], floor[index], out=floor[:index])

    def _fit(self, packet: _Packet) -> None:
        if packet.restart:
            self._end_piece()
            self._after_loss = True
        window = self._window
        window.append(packet)
        held = packet.arrival - window[0].arrival - STRIDE * self._speed
        if held < self._span():
            return
        self._find_rung()
        if held < (span := self._span()):
            return
        arrivals = _columns(window)[1]
        self._assign(int(np.searchsorted(arrivals, packet.arrival - span / 2)))
        old = int(np.searchsorted(arrivals, packet.arrival - span))
        del window[:old]
        self._timed -= old

    def _span(self) -> float:
        return max(_WINDOW * self._speed, LADDER_WINDOW if self._rung else 0)

    def _find_rung(self) -> None:
        if self._countable and self._window:
            self._envelope()
            ticks, arrivals = _columns(self._window)
            self._rung = rung_of(arrivals - (ticks - ticks[0]) * self._period, arrivals)

    def _end_piece(self) -> None:
        self._find_rung()
        self._assign(len(self._window))
        self._window, self._timed, self._knot, self._delay = [], 0, None, None

    def _assign(self, end: int) -> None:
        """Give times to the window's packets up to `end`, going on from the last knot."""
        packets = self._window[self._timed : end]
        if not packets:
            return
        self._timed = end
        anchor, anchor_time = self._envelope()
        if self._rung:
            line = under_ladder(
                Line(anchor, anchor_time, self._period),
                *_columns(self._window),
                self._rung,
                self._nominal,
            )
            anchor, anchor_time, self._period = line
        period = self._period
        counts = np.array([packet.count for packet in packets])
        by_first = dict(zip(np.cumsum(counts) - counts, packets, strict=True))
        first_ticks = np.array([packet.tick for packet in packets]) - counts + 1
        ticks = np.repeat(first_ticks - np.cumsum(counts) + counts, counts) + np.arange(
            counts.sum()
        )
        if self._knot is None:
            knot = int(ticks[0]) - 1
            start = max(anchor_time + (knot - anchor) * period, self._last_time)
            self._knot = knot, start
            missing = round((start - self._last_time) / period) if self._after_loss else 0
            self._note_gap(self._last_time, missing, 0, packets[0])
        knot, start = self._knot
        last = int(ticks[-1])
        stop = max(anchor_time + (last - anchor) * period, start + (last - knot) * period / 2)
        if self._is_crystal or self._delay:
            stop = self._through_delay(stop, start + (last - knot) * period, len(ticks))
        times = np.interp(ticks, [knot, last], [start, stop])
        skipped = np.diff(ticks, prepend=knot) - 1
        for index in np.flatnonzero(skipped):
            last_time = times[index - 1] if index else start
            self._note_gap(last_time, int(skipped[index]), int(index), by_first[index])
        self._samples += len(times)
        self._knot, self._last_time = (last, stop), stop
        self._out.pieces.append(times)

    def _through_delay(self, fitted: float, even: float, count: int) -> float:
        """The time of the last of `count` samples: as fitted, or as if the clock ran `even`ly."""
        ticks, arrivals = _columns(self._window[self._timed - 1 :])
        lags = arrivals - even - (ticks - ticks[0]) * self._period
        self._delay = delay = LongDelay.of(self._delay, even, arrivals, lags, self._speed)
        if delay and delay.is_doubtful:
            self._out.gaps.append(Loss(even, 0.0, 0, self._samples, count))
        if delay and delay.is_endless:
            self._is_crystal = False
        return min(fitted, even) if delay and self._is_crystal and not delay.is_level else fitted

    def _note_gap(self, last_time: float, samples: int, index: int, following: _Packet) -> None:
        if samples > 0:
            span = float(last_time + self._period), samples * self._period
            self._out.gaps.append(Loss(*span, samples, self._samples + index, following.doubtful))

    def _envelope(self) -> tuple[float, float]:
        """Update the period from the window, and return a (tick, time) on its lower envelope."""
        ticks, arrivals = _columns(self._window)
        # A standstill is no evidence, least of all one whose backlog is cut off.
        flow = np.cumsum(
            np.minimum(np.diff(arrivals, prepend=arrivals[0]), LONGEST_WAIT * self._speed)
        )
        span = flow[-1]
        if span >= _SHORTEST_SLOPE * self._speed:
            # The middle in time, not in ticks: a backlog brings many ticks at one instant.
            middle = max(int(np.searchsorted(flow, span / 2)), 1)
            slope = hull_slope(ticks, arrivals, middle)
            # Only a long stretch can show that a device is far from its nominal rate.
            tolerance = 4.0 if (is_long := span > _WINDOW / 2 * self._speed) else 1.05
            is_possible = self._is_nominal(slope) or not self._is_crystal
            if is_possible and 1 / tolerance < slope / self._period < tolerance:
                self._period = slope
                self._is_crystal |= is_long and self._is_counted and self._is_nominal(slope)
        lowest = np.argmin(arrivals - (ticks - ticks[0]) * self._period)
        return float(ticks[lowest]), float(arrivals[lowest])


def _columns(packets: list[_Packet]) -> tuple[Times, Times]:
    return (
        np.fromiter(map(attrgetter("tick"), packets), np.float64, len(packets)),
        np.fromiter(map(attrgetter("arrival"), packets), np.float64, len(packets)),
    )


def hull_slope(x: Times, y: Times, middle: int) -> float:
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
