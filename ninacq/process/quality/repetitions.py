"""Says from the EMG's amplitude whether a repetition was made, and made like the others."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import StreamInfo
from ninacq.process.quality.amplitude import (
    BLOCK,
    Values,
    block_amplitudes,
    block_rows,
    sensor_levels,
)

AFTER = 0.5
"""Seconds after a cue's end that still belong to it, since the subject lags."""
TRACE_POINTS = 40

_KEPT_SECONDS = 300.0
_HISTORY = 20.0
_TRACE_BEFORE = 1.0
_REST_BEFORE = 1.4
_REACTION = 0.2
_RELEASE = 0.8
_SHORTEST_CUE = 1.0

_LEAST_RISE = 1.4
_LEAST_SHARE = 0.45
_LEAST_SHARE_OF_ONE = 0.35
_LEAST_CONTRAST = 0.25
# Subjects vary their strength more than their pattern, so strength counts for less.
_STRENGTH_WEIGHT = 1 / 3
_UNLIKE = 0.3
_UNLIKE_TIMES_USUAL = 3.0
_ONE_BAD_IN = 20  # So many electrodes may hide one that has gone wrong, and has no alarm yet.


class AmplitudeLog:
    """One EMG stream's amplitude in each tenth of a second, for the last five minutes."""

    def __init__(self, stream: StreamInfo) -> None:
        self._stream, self._floor = stream, sensor_levels(stream).floor
        self._rows = block_rows(stream.rate)
        self._scale, self._offset = np.asarray(stream.scale), np.asarray(stream.offset)
        self._data: NDArray[Any] = np.zeros((len(stream.channels), 0), stream.dtype)
        self._times = np.zeros(0)
        self._bins: deque[tuple[float, Values]] = deque(maxlen=round(_KEPT_SECONDS / BLOCK))

    def add(self, channels: NDArray[Any], times: Values) -> Values:
        """Take channels x samples. Returns the amplitudes that they complete: blocks x channels."""
        data = np.concatenate([self._data, channels], axis=1)
        times = np.concatenate([self._times, times])
        whole = len(times) // self._rows * self._rows
        self._data, self._times = data[:, whole:], times[whole:]
        if not whole:
            return np.zeros((0, len(data)))
        levels = block_amplitudes(data[:, :whole], self._rows, self._stream.form) * self._scale
        levels = np.abs(levels + self._offset if self._stream.form == "envelope" else levels)
        middles = times[self._rows // 2 : whole : self._rows]
        self._bins.extend(zip(middles.tolist(), levels + self._floor, strict=True))
        return np.asarray(levels)

    def at(self, moments: Values) -> Values:
        """Moments x channels; NaN where there is no data."""
        recent = list(takewhile(lambda entry: entry[0] > moments[0] - 1, reversed(self._bins)))
        if not recent:
            return np.full((len(moments), len(self._stream.channels)), np.nan)
        times, levels = (np.array(part) for part in zip(*recent[::-1], strict=True))
        step = self._rows / self._stream.rate
        # What was held up on its way was taken at least one step before its successor.
        pace = 0.98 * step * np.arange(len(times))
        times = np.minimum.accumulate((times - pace)[::-1])[::-1] + pace
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, moments)
        return np.where(
            (np.abs(times[nearest] - moments) <= 2 * step)[:, None], levels[nearest], np.nan
        )


@dataclass(frozen=True, eq=False)
class Effort:
    """What the muscles did in one repetition. NaN stands for what is unknown."""

    pattern: Values
    """The log of each channel's amplitude during the cue."""
    rest: Values
    """The same just before the cue."""
    rise: float
    """How many times the most active channels exceeded their resting level."""

    @property
    def is_still(self) -> bool:
        return self.rise < _LEAST_RISE

    def stored(self) -> dict[str, Any]:
        """As JSON can hold it."""
        pattern, rest, (rise,) = (
            [round(float(value), 3) if math.isfinite(value) else None for value in values]
            for values in (self.pattern, self.rest, [self.rise])
        )
        return {"pattern": pattern, "rest": rest, "rise": rise}

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Effort":
        pattern, rest = (np.array(stored[key], np.float64) for key in ("pattern", "rest"))
        return cls(pattern, rest, math.nan if stored["rise"] is None else stored["rise"])


def measure(
    logs: Sequence[AmplitudeLog],
    usable: NDArray[np.bool_],
    span: tuple[float, float],
    last_effort_end: float,
) -> tuple[Effort, Values]:
    """The effort during a cue, and its trace. `usable` has an entry per channel of all logs."""
    start, end = span
    moments = np.arange(start - _HISTORY, end + AFTER, BLOCK)
    levels = np.hstack([np.zeros((len(moments), 0)), *(log.at(moments) for log in logs)])
    during = moments >= start + _REACTION
    heard = np.isfinite(levels[during]).sum(axis=0) > during.sum() / 2
    usable = usable & heard & (levels[during] > 0).any(axis=0)
    pattern, rest = np.full((2, len(usable)), np.nan)
    present = np.isfinite(levels[:, usable]).all(axis=1)
    moments, during, levels = moments[present], during[present], levels[present][:, usable]
    if not usable.any() or not during.any():
        return Effort(pattern, rest, math.nan), np.zeros(TRACE_POINTS)

    levels = np.maximum(levels, 1e-4 * levels.max(axis=0))
    before = ~during & (moments >= max(start - _REST_BEFORE, last_effort_end + _RELEASE))
    resting = np.quantile(levels if during.all() else levels[~during], 0.1, axis=0)
    rise = math.nan
    if end - start >= _SHORTEST_CUE:
        pattern[usable] = _stronger_half(levels[during])
        if before.sum() >= 3:
            rest[usable] = _stronger_half(levels[before])
            # A subject may start early, so the quiet moments further back have a say.
            resting = np.minimum(np.median(levels[before], axis=0), 2 * resting)
            rises = _without_largest(pattern[usable] - np.log(resting))
            rise = math.exp(rises[-max(1, len(rises) // 5) :].mean())
    points = np.linspace(start - _TRACE_BEFORE, end + AFTER, TRACE_POINTS)
    trace = np.interp(points, moments, levels.mean(axis=1) / resting.mean())
    return Effort(pattern, rest, rise), trace


def _without_largest(values: Values) -> Values:
    return np.sort(values)[: len(values) - len(values) // _ONE_BAD_IN]


def _stronger_half(levels: Values) -> Values:
    """A movement may be brief, and a force follows a squared sine."""
    logs = np.log(levels)
    typical: Values = np.median(logs[np.argsort(logs.mean(axis=1))[len(logs) // 2 :]], axis=0)
    return typical


def unmoved(efforts: Sequence[Effort]) -> list[bool]:
    """Which of one movement's repetitions are nearer to rest than to the others."""
    rest = _median([effort.rest for effort in efforts]) if efforts else np.zeros(0)
    found = []
    for effort in efforts:
        others = [e.pattern for e in efforts if e is not effort and e.rise >= _LEAST_RISE]
        least = _LEAST_SHARE if len(others) > 1 else _LEAST_SHARE_OF_ONE
        share = _share(effort.pattern - rest, _median(others) - rest) if others else math.nan
        found.append(effort.is_still or share < least)
    return found


def _share(made: Values, usual: Values) -> float:
    """How far a repetition went along the usual way from rest to movement."""
    known = np.isfinite(made) & np.isfinite(usual)
    way = np.maximum(usual[known], 0)
    if not len(way) or way.max() < _LEAST_CONTRAST:
        return math.nan
    return float(made[known] @ way / (way @ way))


def _median(rows: Sequence[Values]) -> Values:
    """Of each column's known values."""
    ordered = np.sort(rows, axis=0)
    known, columns = np.isfinite(ordered).sum(axis=0), np.arange(ordered.shape[1])
    middle: Values = (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2
    return middle


def oddness(efforts: Sequence[Effort]) -> list[float]:
    """How far each of one movement's repetitions is from the nearest third of the others.

    NaN with fewer than two others, since either of a pair could be the odd one.
    """
    found = []
    for effort in efforts:
        apart = (_distance(effort.pattern - e.pattern) for e in efforts if e is not effort)
        known = sorted(filter(math.isfinite, apart))
        nearest = known[: max(1, len(known) // 3)]
        found.append(sum(nearest) / len(nearest) if len(known) > 1 else math.nan)
    return found


def _distance(difference: Values) -> float:
    known = difference[np.isfinite(difference)]
    if bad := len(known) // _ONE_BAD_IN:
        known = known[np.argsort(np.abs(known - np.median(known)))[:-bad]]
    return math.hypot(known.std(), _STRENGTH_WEIGHT * known.mean()) if len(known) else math.nan


def unlike_beyond(all_oddness: Sequence[float]) -> float:
    """The oddness that is too much, for a subject whose repetitions have had these."""
    known = [value for value in all_oddness if math.isfinite(value)]
    return max(_UNLIKE, _UNLIKE_TIMES_USUAL * float(np.median(known))) if known else math.inf
