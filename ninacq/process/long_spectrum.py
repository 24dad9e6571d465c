"""The spectrum of a long signal, made and undone with no memory but its own."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ninacq.acquire.stream import Samples

Bins = NDArray[np.complex128]
_BLOCK = 32


class LongSpectrum:
    """The bins of `rfft(values - values.mean(), length)`, by Bailey's four-step FFT.

    One transform of the whole would need five times the memory, and keep its plan afterwards. Here
    the signal is folded into a square, whose columns and then rows are transformed a few at a time.
    """

    def __init__(self, values: Samples) -> None:
        self._values, self._mean = values, values.mean(dtype=np.float64)
        self.length = length = int(fft.next_fast_len(len(values), real=True))
        self._height = next(n for n in range(math.isqrt(length), 0, -1) if not length % n)
        self._width = length // self._height
        self._bins = np.empty((self._height // 2 + 1, self._width), complex)
        """Bin k is at [k % height, k // height]. The rows that are lacking mirror these."""
        for columns, body, tail in self._folded():
            block = np.zeros((self._height, body.shape[1]))
            np.subtract(body, self._mean, out=block[: len(body)])
            block[len(body) : len(body) + 1, : len(tail)] = tail - self._mean
            self._bins[:, columns] = fft.rfft(block, axis=0)
        for rows, twiddles in self._twiddles(-1):
            rows[:] = fft.fft(np.multiply(rows, twiddles, out=twiddles), overwrite_x=True)

    def __getitem__(self, bins: slice) -> Bins:
        numbers = self._numbers(bins)
        is_mirrored = numbers % self._height >= len(self._bins)
        column, row = np.divmod(np.where(is_mirrored, self.length - numbers, numbers), self._height)
        found = self._bins[row, column]
        return np.where(is_mirrored, found.conj(), found)

    def __setitem__(self, bins: slice, values: Bins) -> None:
        numbers = self._numbers(bins)
        for each, own in ((numbers, values), (-numbers % self.length, values.conj())):
            column, row = np.divmod(each, self._height)
            is_kept = row < len(self._bins)
            self._bins[row[is_kept], column[is_kept]] = own[is_kept]

    def write_back(self) -> None:
        """Replace the values by the signal that has these bins. The spectrum is used up."""
        for rows, twiddles in self._twiddles(1):
            np.multiply(fft.ifft(rows), twiddles, out=rows)
        for columns, body, tail in self._folded():
            block = fft.irfft(self._bins[:, columns], self._height, axis=0)
            block += self._mean
            body[:] = block[: len(body)]
            tail[:] = block[len(body) : len(body) + 1, : len(tail)].ravel()

    def _numbers(self, bins: slice) -> NDArray[np.intp]:
        return np.arange(*bins.indices(self.length // 2 + 1))

    def _folded(self) -> Iterator[tuple[slice, Samples, Samples]]:
        """Views of some columns: their whole rows, and what they have of the last."""
        whole = len(self._values) // self._width * self._width
        body, tail = self._values[:whole].reshape(-1, self._width), self._values[whole:]
        for first in range(0, self._width, _BLOCK):
            columns = slice(first, first + _BLOCK)
            yield columns, body[:, columns], tail[columns]

    def _twiddles(self, sign: int) -> Iterator[tuple[Bins, Bins]]:
        angles = sign * 2j * np.pi / self.length * np.arange(self._width)
        within = np.exp(np.arange(_BLOCK)[:, None] * angles)
        for first in range(0, len(self._bins), _BLOCK):
            rows = self._bins[first : first + _BLOCK]
            yield rows, within[: len(rows)] * np.exp(first * angles)
