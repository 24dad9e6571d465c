"""How strong an EMG signal is, in the way that suits its sensor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

# Beyond this the figure says only that the rest was perfectly still.
_MOST_DECIBELS = 60.0


def amplitude(samples: NDArray[Any], form: str) -> Values:
    """Per channel: an envelope's mean, or any other signal's RMS about its mean."""
    values = np.nan_to_num(np.asarray(samples, np.float64), posinf=0, neginf=0)
    if not len(values):
        return np.zeros(values.shape[1:])
    level: Values = np.abs(values.mean(axis=0)) if form == "envelope" else values.std(axis=0)
    return level


def signal_to_noise(relaxed: NDArray[Any], squeezed: NDArray[Any], form: str) -> Values:
    """Decibels per channel, within +-60; 0 for a dead channel, or if either has no samples.

    Both are samples x channels, in the same units. `form` is the stream's.
    """
    noise, signal = amplitude(relaxed, form), amplitude(squeezed, form)
    if not len(relaxed) or not len(squeezed):
        return np.zeros_like(noise)
    least = np.maximum(np.maximum(noise, signal) * 10 ** (-_MOST_DECIBELS / 20), 1e-300)
    decibels: Values = 20 * np.log10(np.maximum(signal, least) / np.maximum(noise, least))
    return decibels
