"""Builds one stream's account, and its samples' times, from its chunks."""

import copy
from array import array
from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ninacq.acquire import Chunk, StreamInfo
from ninacq.acquire.stream import CONTINUOUS, Samples, Times
from ninacq.acquire.timing.clock_fit import ClockFit
from ninacq.acquire.timing.fitted import Fit, Fitted
from ninacq.acquire.timing.stamp_fit import ExactStamps, StampFit
from ninacq.store.account.fillers import Fillers, Stretch
from ninacq.store.account.gaps import (
    ALL_CHANNELS,
    DOUBTFUL,
    LONG_GAP,
    LOST,
    MISSING,
    REPORTED,
    Account,
    true_rate,
)

_BLOCK_VALUES = 1 << 14  # Looking for fillers costs as much for one sample as for many.
_SAME_SPELL = 5.0
_SILENT_STEPS = 4  # A signal without a rate has a gap where a step is this many times the usual.


class Reported(NamedTuple):
    """A gap that only an event can show."""

    start: float
    end: float
    seconds: float


class StreamAccounting:
    def __init__(self, stream: StreamInfo, speed: float, left_out: Collection[int] = ()) -> None:
        self.stream = stream
        self._is_unpaced = not stream.rate and stream.kind in CONTINUOUS
        self._fit = _fit_for(stream, speed)
        self._fillers = Fillers(stream, left_out)
        self._unsearched: list[Samples] = []
        self._searched = self._samples = 0
        self._timed = _Timed(stream.latency, notes_silences=self._is_unpaced)
        # A sped-up rehearsal magnifies the computer's delays, and with them its skipped polls.
        self._longest_short_gap = LONG_GAP * (max(speed, 1) if stream.is_polled else 1)

    @property
    def overruled(self) -> list[tuple[float, float, float]]:
        """Where the sender's stamps were replaced: start, end, and by how much at most."""
        return self._timed.overruled

    def add(self, chunk: Chunk) -> list[Times]:
        """Returns the times that have become final: those of the next samples, in order."""
        count = len(chunk.data)
        if chunk.restart and self._samples:
            self._timed.restarts.append(self._samples)
        self._samples += count
        self._unsearched.append(chunk.data)
        if (self._samples - self._searched) * len(self.stream.channels) >= _BLOCK_VALUES:
            self._search()
        lost, restart = chunk.lost, chunk.restart
        self._fit.add(count, chunk.arrival, lost=lost, restart=restart, stamps=chunk.times)
        return self._timed.add(self._fit.take())

    def finish(self) -> list[Times]:
        """The times of the remaining samples."""
        return self._timed.add(self._fit.finish())

    def account(self, start: float | None, end: float | None, more: Sequence[Reported]) -> Account:
        """As if no more chunks came. Samples were due from `start` to `end`, if those are known."""
        self._search()
        timed = self._timed.copy()
        timed.add(self._fit.copy().finish())
        timed.break_at_silences()
        nominal, measured = self.stream.rate, timed.measured_rate()
        rate, period = true_rate(nominal, measured) or 1.0, 1 / (measured or nominal or np.inf)
        rows = [(*span, 0, 0, 0, ALL_CHANNELS, REPORTED) for span in more]
        holes = []
        if nominal or (self._is_unpaced and measured):
            holes = timed.holes_at(period) + self._ends(timed, start, end, period)
        elif self._is_unpaced and start is not None and end is not None and end > start:
            rows.append((start, end, end - start, 0, 0, 0, ALL_CHANNELS, REPORTED))
        for first, last, sample, count in holes:
            rows.append((first, last, count / rate, sample, count, 0, ALL_CHANNELS, LOST))
        stretches, dead = self._fillers.found()
        stretches += [
            Stretch(sample, min(sample + doubtful, self._samples), ALL_CHANNELS, DOUBTFUL)
            for sample, count, doubtful in timed.losses
            if doubtful and (count + doubtful) / rate > LONG_GAP
        ]
        edges = timed.time_of(np.array([(s[0], s[1] - 1) for s in stretches]).reshape(-1, 2))
        for (sample, stop, channel, cause), (first, last) in zip(stretches, edges, strict=True):
            count = stop - sample
            rows.append((first, last + period, count / rate, sample, 0, count, channel, cause))
        return Account(
            nominal_rate=nominal,
            measured_rate=measured,
            samples=self._samples,
            missing=np.array(sorted(rows), MISSING),
            dead=dead,
            is_polled=self.stream.is_polled,
            longest_short_gap=self._longest_short_gap,
        )

    def _search(self) -> None:
        if self._unsearched:
            self._fillers.add(np.concatenate(self._unsearched))
            self._unsearched, self._searched = [], self._samples

    def _ends(
        self, timed: "_Timed", start: float | None, end: float | None, period: float
    ) -> list[tuple[float, float, int, int]]:
        """What is missing before the first sample and after the last. A little always is."""
        ends = []
        if not self._samples:
            if start is not None and end is not None and (count := round((end - start) / period)):
                ends.append((start, start + count * period, 0, count))
            return [each for each in ends if each[3] > 0]
        first, last = timed.times[0], timed.times[-1]
        if start is not None:
            count = int((first - start) / period)
            ends.append((first - count * period, first, 0, count))
        if end is not None:
            count = int((end - last) / period)
            ends.append((last + period, last + (count + 1) * period, self._samples, count))
        spare = period * (1 if self.stream.rate else _SILENT_STEPS)
        return [each for each in ends if each[3] * period > self._longest_short_gap + spare]


class _Timed:
    """What the fit has settled, kept small: only the corners of the times, and the losses."""

    def __init__(self, latency: float, *, notes_silences: bool) -> None:
        self._latency, self._notes_silences = latency, notes_silences
        self._silences: list[int] = []
        self._count = 0
        self._corners, self.times = array("d"), array("d")
        self.restarts: deque[int] = deque()
        self._breaks: list[int] = []
        self.losses: list[tuple[int, int, int]] = []
        """The sample after each, its size, and how many samples are doubtful."""
        self.overruled: list[tuple[float, float, float]] = []

    def copy(self) -> "_Timed":
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def add(self, fitted: Fitted) -> list[Times]:
        if not (fitted.pieces or fitted.gaps or fitted.overruled):
            return []
        pieces = [times - self._latency for times in fitted.pieces]
        self.losses += [(loss.before, loss.samples, loss.doubtful) for loss in fitted.gaps]
        after_losses = deque(loss.before for loss in fitted.gaps)
        for times in pieces:
            first, self._count = self._count, self._count + len(times)
            corners = {first, self._count - 1}
            while self.restarts and self.restarts[0] < self._count:
                self._breaks.append(self.restarts.popleft())  # Each begins a piece.
            if self._notes_silences:
                steps = np.diff(times, prepend=self.times[-1] if self.times else times[0])
                for sample in (first + np.flatnonzero(steps > LONG_GAP)).tolist():
                    self._silences.append(sample)
                    corners |= {sample, max(sample - 1, first)}
            while after_losses and after_losses[0] < self._count:
                corners |= {(sample := after_losses.popleft()), max(sample - 1, first)}
            for sample in sorted(corners):
                self._corners.append(sample)
                self.times.append(times[sample - first])
        for start, end, most in fitted.overruled:
            start, end = start - self._latency, end - self._latency
            if self.overruled and start < self.overruled[-1][1] + _SAME_SPELL:
                start, _, earlier = self.overruled.pop()
                most = max(most, earlier)
            self.overruled.append((start, end, most))
        return pieces

    def break_at_silences(self) -> None:
        """Those that are long for this stream, whose usual step may itself be long."""
        if not self._silences:
            return
        silences = np.array(self._silences)
        spans, others = self._spans(silences), self._count - 1 - len(silences)
        rest = self.times[-1] - self.times[0] - spans.sum()
        usual = rest / others if others > len(spans) else np.median(spans)
        self._breaks = sorted({*self._breaks, *silences[spans > _SILENT_STEPS * usual].tolist()})

    def time_of(self, samples: Samples) -> Times:
        if not samples.size:
            return np.zeros(samples.shape)
        return np.asarray(np.interp(samples, self._corners, self.times))

    def measured_rate(self) -> float | None:
        """Places per second, over the stretches in which the device's clock ran on."""
        if self._count < 2:
            return None
        # The size of a long loss was itself worked out from the rate.
        losses = np.array(self.losses, int).reshape(-1, 3)
        spans = self._spans(losses[:, 0])
        is_short = spans <= 2 * LONG_GAP
        skipped = np.r_[spans[~is_short], self._spans(np.array(self._breaks, int))]
        places = self._count - 1 - len(skipped) + losses[is_short, 1].sum()
        seconds = self.times[-1] - self.times[0] - skipped.sum()
        return float(places / seconds) if places > 0 and seconds > LONG_GAP else None

    def holes_at(self, period: float) -> list[tuple[float, float, int, int]]:
        """Start, end, the sample after and the size of each loss and of each break."""
        breaks = np.array(self._breaks, int)
        sizes = np.rint(self._spans(breaks) / period).astype(int) - 1
        holes = [loss[:2] for loss in self.losses if loss[1]]
        holes += [hole for hole in zip(self._breaks, sizes.tolist(), strict=True) if hole[1] > 0]
        edges = self.time_of(np.array([(sample - 1, sample) for sample, _ in holes]))
        return [
            (min(before + period, after), after, *hole)
            for (before, after), hole in zip(edges.tolist(), holes, strict=True)
        ]

    def _spans(self, samples: Samples) -> Times:
        return self.time_of(samples) - self.time_of(samples - 1)


def _fit_for(stream: StreamInfo, speed: float) -> Fit:
    if stream.exact_stamps or not stream.rate:
        return ExactStamps(stream.rate)
    if stream.stamped:
        return StampFit(stream.rate, speed=speed)
    return ClockFit(stream.rate, unseen_loss=stream.unseen_loss, speed=speed)
