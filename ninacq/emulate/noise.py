"""Seeded noise: the same times always give the same values."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Times
from ninacq.emulate.bench import Values

Channels = NDArray[np.int64]

# So far above the band that the nearest entry serves any device's rate, without interpolation.
_TABLE_RATE = 32_000
_TABLE_LENGTH = 2**19
_GRAIN = 2**13
_JUMPS = 2**17
_JUMPS_BETWEEN_CHANNELS = 10_007


def generator(*key: object) -> np.random.Generator:
    """A generator that depends on the key's text alone, in every process."""
    digest = hashlib.sha256(" ".join(map(str, key)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def emg_spectrum(hertz: NDArray[np.floating]) -> Values:
    """Shwedyk's model of the EMG's amplitudes, within the 20 to 450 Hz that amplifiers pass."""
    gain: Values = hertz / (np.hypot(hertz, 60) * (hertz**2 + 120**2))
    gain[(hertz < 20) | (hertz > 450)] = 0
    return gain


class Noise:
    """Gaussian noise with unit variance and the spectrum of surface EMG, as a function of time.

    Each channel fades, four times a second, to another random place in one table. So channels
    are independent, and the sequence of places takes nine hours to come round.
    """

    def __init__(self, seed: int) -> None:
        random = generator("noise", seed)
        gain = emg_spectrum(np.fft.rfftfreq(_TABLE_LENGTH, 1 / _TABLE_RATE))
        table = np.fft.irfft(gain * np.exp(2j * np.pi * random.random(len(gain))))
        self._table = table / table.std()
        self._jumps = random.integers(_TABLE_LENGTH, size=_JUMPS)
        self._fade_in = np.sin(np.linspace(0, np.pi / 2, _GRAIN + 1))
        self._fade_out = self._fade_in[::-1].copy()

    def __call__(self, times: Times, channels: Channels, pace: float = 1.0) -> Values:
        """Samples x channels. `pace` scales the band: 0.01 gives a sway of about 1 Hz."""
        ticks = np.rint(times * (pace * _TABLE_RATE)).astype(np.int64)[:, None]
        grain, within = np.divmod(ticks, _GRAIN)
        jump = grain + channels * _JUMPS_BETWEEN_CHANNELS
        leaving = self._table[(self._jumps[jump & (_JUMPS - 1)] + ticks) & (_TABLE_LENGTH - 1)]
        coming = self._table[(self._jumps[(jump + 1) & (_JUMPS - 1)] + ticks) & (_TABLE_LENGTH - 1)]
        values: Values = leaving * self._fade_out[within] + coming * self._fade_in[within]
        return values
