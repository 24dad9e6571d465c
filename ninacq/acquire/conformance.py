"""Holds a running driver to its contract, so that its mistake is an error and not wrong data."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ninacq.acquire.clock import Clock
from ninacq.acquire.stream import Chunk, Samples, StreamInfo, volts_per
from ninacq.errors import DeviceError

# Real seconds.
_CLOCK_SLACK = 1.0
_LOSS_SLACK = 0.2
_SETTLING = 1.0  # The first chunks may be a backlog, whose delay is no measure.
_LOSS_SHARE = 0.25  # The device may run so much faster than it says.
_MOST_VOLTS = 1.0  # EMG stays below 0.02 V, and an electrode's offset below 0.3 V.


def tidied(stream: StreamInfo) -> StreamInfo:
    """With its kind in lower case, and EMG in volts whichever part of a volt the driver chose."""
    # Whatever the details hold, they must not keep a run from being stored.
    details = json.loads(json.dumps(dict(stream.details), default=str))
    stream = replace(stream, kind=stream.kind.strip().lower(), details=details)
    factor = volts_per(stream.units)
    if stream.kind != "emg" or not factor or stream.units == "V":
        return stream
    scale, offset = (
        tuple(each * factor for each in value) if isinstance(value, Sequence) else value * factor
        for value in (stream.scale, stream.offset)
    )
    return replace(stream, units="V", scale=scale, offset=offset)


def size_problem(stream: StreamInfo, chunk: Chunk) -> str | None:
    """What is wrong if EMG is larger than any muscle gives."""
    if stream.kind != "emg" or stream.units != "V" or stream.form == "envelope":
        return None
    values = np.abs(stream.in_units(chunk.data))
    if (peak := values[np.isfinite(values)].max(initial=0)) <= _MOST_VOLTS:
        return None
    return (
        f"its {stream.name} data reach {peak:,.1f} V, but EMG at the skin stays below 0.02 V. "
        "Check its units, gain or scale."
    )


class ChunkCheck:
    """Checks the chunks of one connection. Make it before the driver opens."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._opened = clock, clock.now()
        self._grids: dict[str, _Grid] = {}

    def checked(self, chunk: Chunk, stream: StreamInfo | None) -> Chunk:
        """A copy that owns its memory and has the stream's type."""
        if stream is None:
            raise _mistake(chunk, "belongs to none of the streams that it declared")
        given, columns = np.asarray(chunk.data), len(stream.channels)
        if given.ndim != 2 or given.shape[1] != columns or not len(given):
            raise _mistake(chunk, f"has the shape {given.shape}, not samples x {columns} channels")
        data = given.copy() if given.dtype == stream.dtype else _converted(chunk, stream.dtype)
        slack = _CLOCK_SLACK * self._clock.speed
        if not self._opened - slack <= chunk.arrival <= self._clock.now() + slack:
            raise _mistake(chunk, "has an `arrival` that is not from context.clock.now()")
        times = None if chunk.times is None else np.array(chunk.times, np.float64)
        if times is not None and times.shape != (len(data),):
            raise _mistake(chunk, f"has {times.size} `times` for {len(data)} samples")
        if chunk.lost < 0:
            raise _mistake(chunk, "has a negative `lost`")
        if stream.rate and not stream.stamped:
            if chunk.restart or stream.name not in self._grids:
                self._grids[stream.name] = _Grid(stream.rate, self._opened, self._clock.speed)
            self._grids[stream.name].add(chunk)
        return Chunk(chunk.stream, data, chunk.arrival, chunk.lost, times, chunk.restart)


class _Grid:
    """Refuses a loss after which samples would have arrived before they were taken."""

    def __init__(self, rate: float, opened: float, speed: float) -> None:
        self._rate, self._opened, self._speed = rate, opened, speed
        self._count = 0
        self._first_arrival = self._origin = math.inf
        """The origin is the latest time at which sample 0 can have been taken."""

    def add(self, chunk: Chunk) -> None:
        lost = chunk.lost if self._count else 0
        self._count += lost + len(chunk.data)
        self._first_arrival = min(self._first_arrival, chunk.arrival)
        origin, known = chunk.arrival - self._count / self._rate, self._origin
        if chunk.arrival < self._first_arrival + _SETTLING * self._speed:
            known = min(known, self._opened)
        if lost and known - origin > _LOSS_SLACK * self._speed + _LOSS_SHARE * lost / self._rate:
            raise DeviceError(
                f"its counter skipped {lost} {chunk.stream} samples, but no such time has passed. "
                "A packet came twice or out of order, or the device restarted: check the link."
            )
        self._origin = min(self._origin, origin)


def _converted(chunk: Chunk, dtype: str) -> Samples:
    with np.errstate(invalid="ignore"):
        data = np.asarray(chunk.data).astype(dtype)
    if data.dtype.kind != "f" and (data != chunk.data).any():
        raise _mistake(chunk, f"holds values that do not fit its type, {dtype}")
    return data


def _mistake(chunk: Chunk, what: str) -> DeviceError:
    return DeviceError(
        f'its driver is faulty: a chunk of "{chunk.stream}" {what}. Tell the driver\'s author.'
    )
