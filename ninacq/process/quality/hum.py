"""Measures the mains' lines in about a second of each channel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.process.quality.amplitude import Values
from ninacq.process.quality.levelling import centred

MAINS = (50, 60)

_HARMONICS = (1, 2, 3, 5)
_LOWEST_HERTZ = 15
_LINE = np.arange(-1, 2)
_AROUND = np.r_[-12:-2, 3:13]


class MainsLines:
    """For windows of `rows` samples. All that depends on the rate alone is worked out once."""

    def __init__(self, rate: float, rows: int) -> None:
        self._rows = rows = _fast_length(rows)
        self._taper = np.hanning(rows).astype(np.float32)
        self._scale = 2 / (rows * float(self._taper @ self._taper))
        bins, owners = [], []
        for place, mains in enumerate(MAINS):
            for harmonic in _HARMONICS:
                hertz = abs((mains * harmonic + rate / 2) % rate - rate / 2)  # It may be an alias.
                if hertz >= _LOWEST_HERTZ and (harmonic == 1 or mains * harmonic <= 0.45 * rate):
                    bins.append(round(hertz * rows / rate))
                    owners.append(place)
        near = np.array(bins, int)[:, None] + np.r_[_LINE, _AROUND]
        self._near = np.minimum(near, rows - near)  # The spectrum is mirrored at half the rate.
        self._in_line = (near == self._near)[:, : len(_LINE)]
        self._owned = np.arange(len(MAINS))[:, None, None] == np.array(owners, int)

    def __call__(self, window: NDArray[Any]) -> tuple[Values, Values, Values]:
        """For each of `MAINS` and each row of `window`, a channel: the power in the lines, its
        share of the whole, and how far the clearest line stands out."""
        tapered = centred(window[:, -self._rows :])
        tapered *= self._taper
        spectrum = np.fft.rfft(tapered)
        band = spectrum[:, _LOWEST_HERTZ:].view(spectrum.real.dtype)
        whole = np.vecdot(band, band).astype(np.float64) + 1e-300
        near = np.abs(spectrum[:, self._near]).astype(np.float64) ** 2
        line, ranked = near[..., : len(_LINE)], np.sort(near[..., len(_LINE) :])
        around = (ranked[..., len(_AROUND) // 2 - 1] + ranked[..., len(_AROUND) // 2]) / 2
        excess = np.maximum(((line - around[..., None]) * self._in_line).sum(axis=2), 0)
        height = line.max(axis=2) / (around + 1e-12 * whole[:, None])
        power = (excess * self._owned).sum(axis=2)
        return power * self._scale, power / whole, (height * self._owned).max(axis=2, initial=0)


def _fast_length(most: int) -> int:
    """A Trigno's second, of 2 x 9 x 107 samples, takes several times as long to transform."""
    return next(rows for rows in range(most, 0, -1) if 2310**20 % rows == 0)  # 2, 3, 5, 7 and 11.
