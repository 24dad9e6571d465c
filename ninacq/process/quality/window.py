"""What one second of an EMG stream shows on each channel, with no memory of the seconds before."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import StreamInfo
from ninacq.process.quality.amplitude import Values, sensor_levels
from ninacq.process.quality.hum import MainsLines
from ninacq.process.quality.levelling import bridged

Mask = NDArray[np.bool_]

_CLIPPED_SHARE = 0.12  # A healthy Myo reaches 6 % in a strong grasp.
_HELD_SHARE = 0.4
_HUM_PROMINENCE = 20.0  # Over the spectrum around the line, where chance gives about 1.5.
_FAINT_HUM_SHARE = 0.05
_VALUES_AT_ONCE = 1 << 17  # These stay in the cache, and no step keeps other threads waiting.


class Symptoms(NamedTuple):
    """Each has an entry per channel."""

    still: Mask
    clipped: Mask
    held: Mask
    hum: Mask
    """Clear lines, however faint."""
    hum_size: Values
    hum_share: Values
    mains: NDArray[np.intp]
    """The place in `MAINS` of the one with the stronger lines."""


class WindowCheck:
    """Called with channels x samples, as the device sent them."""

    def __init__(self, stream: StreamInfo, rows: int) -> None:
        self._limits, self._levels = stream.limits, sensor_levels(stream)
        self._is_envelope = stream.form == "envelope"
        self._scale, self._offset = (
            np.broadcast_to(np.asarray(each, np.float64), len(stream.channels))
            for each in (stream.scale, stream.offset)
        )
        self._lines = MainsLines(stream.rate or rows, rows)
        size = max(_VALUES_AT_ONCE // rows, 1)
        self._lots = [slice(first, first + size) for first in range(0, len(self._scale), size)]

    def __call__(self, window: NDArray[Any]) -> Symptoms:
        lots = [self._examine(window[lot], lot) for lot in self._lots]
        found = (
            lots[0] if len(lots) == 1 else Symptoms._make(map(np.hstack, zip(*lots, strict=True)))
        )
        return found._replace(held=_held(window, found.held)) if found.held.any() else found

    def _examine(self, sent: NDArray[Any], lot: slice) -> Symptoms:
        scale = np.abs(self._scale[lot])
        if self._is_envelope:
            values = sent * self._scale[lot, None] + self._offset[lot, None]
            top, bottom, scale = values.max(axis=1), values.min(axis=1), np.ones(len(sent))
            repeats = np.zeros(len(sent), bool)
        else:
            values, top, bottom = bridged(sent)
            repeats = _often(sent[:, 1:] == sent[:, :-1], _HELD_SHARE)
        swing = np.subtract(top, bottom, dtype=np.float64) * scale
        clipped = self._at_ceiling(values, top, bottom, swing) | self._at_limits(sent)
        power, share, prominence = self._lines(values)
        strongest = power.argmax(axis=0), np.arange(len(sent))
        size, share = np.sqrt(power[strongest]) * scale, share[strongest]
        hum = (prominence[strongest] >= _HUM_PROMINENCE) & (size > self._levels.hum)
        hum &= share >= _FAINT_HUM_SHARE
        still = swing <= self._levels.still
        return Symptoms(still, clipped, repeats, hum, size, share, strongest[0])

    def _at_ceiling(self, values: NDArray[Any], top: Values, bottom: Values, swing: Values) -> Mask:
        """One of the amplifier's, which lies within the stream's limits."""
        at_top, floor = values == top[:, None], self._levels.floor
        if self._is_envelope:
            is_high = (top > 50 * floor) & (floor > 0) & (swing > 0)
            return _often(at_top, 2 * _CLIPPED_SHARE) & is_high
        clipped = _often(at_top | (values == bottom[:, None]), _CLIPPED_SHARE)
        if clipped.any():
            # A channel that stops at some value, and so stays at its extreme, is flat instead.
            arrivals = (at_top[:, 1:] & ~at_top[:, :-1]).sum(axis=1)
            clipped &= (swing > 15 * floor) & (arrivals > 2)
        return clipped

    def _at_limits(self, sent: NDArray[Any]) -> Mask:
        if not self._limits:
            return np.zeros(len(sent), bool)
        beyond = sent >= self._limits[1]
        if not self._is_envelope:
            beyond |= sent <= self._limits[0]
        return _often(beyond, _CLIPPED_SHARE)


def _often(mask: Mask, share: float) -> Mask:
    """The rows of which this share holds. Counting all at once is far quicker, and mostly does."""
    least = share * mask.shape[1]
    if np.count_nonzero(mask) < least:
        return np.zeros(len(mask), bool)
    return np.asarray(np.bitwise_count(np.packbits(mask, axis=1)).sum(axis=1) >= least)


def _held(window: NDArray[Any], repeating: Mask) -> Mask:
    """Values repeat, although the steps between them are far above the converter's."""
    values = bridged(window[repeating])[0].astype(np.float64)
    steps = np.abs(np.diff(values))
    same = steps == 0
    finest = np.where(same, np.inf, steps).min(axis=1)
    # Without the largest, which may be a step of the electrode's offset.
    usual = (steps.sum(axis=1) - steps.max(axis=1)) / np.maximum((~same).sum(axis=1) - 1, 1)
    together = repeating.all() and np.isfinite(finest).sum() >= 6
    held = repeating.copy()
    held[repeating] = (usual >= 4 * finest) | (together and same.all(axis=0).mean() >= _HELD_SHARE)
    return held
