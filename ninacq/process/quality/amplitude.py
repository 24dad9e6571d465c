"""How strong an EMG signal is, in the way that suits its sensor."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import StreamInfo
from ninacq.process.quality.levelling import block_power, by_channel

Values = NDArray[np.float64]

BLOCK = 0.1
"""Seconds over which an amplitude is measured, and an electrode's offset is a straight line."""
MOST_SINGLE = 16
"""A stream with more channels is an array, in which no one electrode matters much."""

_USUAL_RATE = 2000.0
# Beyond this the figure says only that the rest was perfectly still.
_MOST_DECIBELS = 60.0


@dataclass(frozen=True)
class SensorLevels:
    """Amplitudes that mean something for one kind of sensor, in its stream's units."""

    floor: float = 0.0
    """Anything smaller is no activity."""
    still: float = 0.0
    """A working channel swings by more."""
    hum: float = 0.0
    """A smaller hum does no harm."""
    noisy: float = 0.0
    """A rest above this is noisy, if the other channels are much quieter."""
    all_noisy: float = math.inf
    """A rest above this is noisy in any case."""


_ENVELOPE = SensorLevels(floor=0.01, hum=0.005, noisy=0.4, all_noisy=1.0)
_COUNTS = SensorLevels(floor=1.0, hum=2.0, noisy=12.0)
_VOLTS = SensorLevels(floor=2e-6, still=2e-7, hum=5e-6, noisy=25e-6)


def sensor_levels(stream: StreamInfo) -> SensorLevels:
    # Only a range of millivolts shows that these are volts at the skin, and not amplified.
    span = np.abs(stream.scale).max() * stream.limits[1] if stream.limits else math.inf
    if stream.units == "V" and span < 0.1:
        return replace(
            _VOLTS, still=0 if stream.form == "envelope" else _VOLTS.still, all_noisy=100e-6
        )
    if stream.form == "envelope":
        return _ENVELOPE if stream.units == "V" else SensorLevels(noisy=math.inf)
    if stream.units == "V":
        return _VOLTS
    if np.dtype(stream.dtype).kind in "iu" and stream.scale == 1:
        return replace(_COUNTS, all_noisy=30.0) if stream.dtype == "int8" else _COUNTS
    return SensorLevels()


def block_rows(rate: float) -> int:
    return max(round(BLOCK * rate), 2)


def block_amplitudes(channels: NDArray[Any], rows: int, form: str) -> Values:
    """Blocks x channels, from channels x whole blocks: an envelope's mean, or else the RMS."""
    blocks = channels.reshape(-1, rows)
    is_envelope = form == "envelope"
    levels = blocks.mean(axis=1, dtype=np.float64) if is_envelope else np.sqrt(block_power(blocks))
    return np.asarray(levels.reshape(len(channels), -1).T)


def amplitude(samples: NDArray[Any], form: str, rate: float = _USUAL_RATE) -> Values:
    """Per channel: an envelope's mean, or any other signal's RMS about its drifting offset."""
    if not samples.size:
        return np.zeros(samples.shape[1:])
    count = max(len(samples) // block_rows(rate), 1)
    rows = len(samples) // count
    levels = block_amplitudes(by_channel(samples[-count * rows :]), rows, form)
    level: Values = (
        np.abs(levels.mean(axis=0)) if form == "envelope" else np.sqrt((levels**2).mean(axis=0))
    )
    return level


def signal_to_noise(
    relaxed: NDArray[Any], squeezed: NDArray[Any], form: str, rate: float = _USUAL_RATE
) -> Values:
    """Decibels per channel, within +-60; 0 for a dead channel, or if either has no samples.

    Both are samples x channels, in the same units. `form` and `rate` are the stream's.
    """
    noise, signal = amplitude(relaxed, form, rate), amplitude(squeezed, form, rate)
    if not len(relaxed) or not len(squeezed):
        return np.zeros_like(noise)
    least = np.maximum(np.maximum(noise, signal) * 10 ** (-_MOST_DECIBELS / 20), 1e-300)
    decibels: Values = 20 * np.log10(np.maximum(signal, least) / np.maximum(noise, least))
    return decibels
