"""Round numbers for gains and axes, and how they are written."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ninacq.acquire.stream import Samples, volts_per
from ninacq.dataset.viewing.streams import ViewedStream

_ROUND = (1, 2, 5)
_CLOCK_STEPS = (15, 30, 60, 120, 300, 600, 1200, 1800, 3600)
_MOST_GAIN_STEPS = 15
_BELOW_ZERO = 0.04
_ENVELOPE_STEPS = 2  # An envelope needs about a fifth of the raw signal's room.


@dataclass(frozen=True)
class RowScale:
    """One gain for all of a stream's channels, so that they can be compared."""

    centres: Samples
    usual: int
    """The place of the row's height in the series ... 0.5, 1, 2, 5, 10 ..., with 1 at place 0."""
    gain: int = 0

    def changed(self, steps: int) -> "RowScale":
        return replace(self, gain=min(max(self.gain + steps, -_MOST_GAIN_STEPS), _MOST_GAIN_STEPS))

    def row(self, stream: ViewedStream, shown: ViewedStream) -> tuple[Samples, float]:
        """Each channel's value at the bottom of its row, and the row's height in units."""
        height = _round_number(self.usual - self.gain - _ENVELOPE_STEPS * (shown is not stream))
        if shown.is_envelope:
            return np.full_like(self.centres, -_BELOW_ZERO * height), height
        return self.centres - height / 2, height


def scale_of(stream: ViewedStream) -> RowScale:
    """From a sample of the stream. One wild EMG channel does not flatten the others."""
    count = 32 if len(stream.channels) <= 64 else 12
    probes = list(stream.probes(count, min(max(round(stream.rate / 4), 25), stream.block)))
    values = np.vstack(probes or [np.zeros((1, len(stream.channels)))]).astype(float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All may be NaN.
        low, middle, high = np.nan_to_num(np.nanpercentile(values, (0.1, 50, 99.9), axis=0))
    if stream.kind == "emg":
        height = np.percentile(high if stream.is_envelope else high - low, 75)
    else:
        middle, height = (low + high) / 2, np.max(high - low)
    return RowScale(middle, _place_above(height if height > 0 else np.abs(high).max() or 1))


def scale_to_fit(stream: ViewedStream, values: Samples) -> RowScale:
    """One at which none of these values, points x channels, is cut off."""
    low, high = (np.nan_to_num(each.reduce(values)) for each in (np.fmin, np.fmax))
    height = float(np.max(high / (1 - _BELOW_ZERO) if stream.is_envelope else high - low))
    return RowScale((low + high) / 2, _place_above(height if height > 0 else 1))


def round_above(value: float) -> float:
    return _round_number(_place_above(value))


def ticks(start: float, end: float, most: float, *, clock: bool = False) -> list[float]:
    least = (end - start) / max(most, 1)
    step = round_above(least)
    if clock and least > 10:
        step = next((each for each in _CLOCK_STEPS if each >= least), step)
    return [n * step for n in range(math.ceil(start / step - 1e-9), math.floor(end / step) + 1)]


def clock_text(seconds: float, resolution: float = 1) -> str:
    """Such as 12:03.25."""
    digits = max(math.ceil(-math.log10(resolution) - 1e-3), 0)
    minutes, rest = divmod(abs(seconds := round(seconds, digits)), 60)
    return f"{'-' * (seconds < 0)}{minutes:.0f}:{rest:0{digits + 2 + bool(digits)}.{digits}f}"


def value_text(value: float, units: str) -> str:
    if volts := volts_per(units):
        value, units = value * volts, "V"
        for factor, smaller in ((1e6, "µV"), (1e3, "mV")):
            if 0 < abs(value) * factor < 999.99:
                value, units = value * factor, smaller
                break
    return f"{float(f'{value:.4g}'):g} {units}".strip()


def _round_number(place: int) -> float:
    return _ROUND[place % 3] * 10.0 ** (place // 3)


def _place_above(value: float) -> int:
    place = 3 * math.floor(math.log10(value))
    while _round_number(place) < value * (1 - 1e-9):
        place += 1
    return place
