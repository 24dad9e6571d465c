"""The virtual subject's EMG under electrode grids: hundreds of channels, at little cost."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ninacq.acquire.stream import Times
from ninacq.emulate.bench import Values
from ninacq.emulate.noise import emg_spectrum, generator

Cell = tuple[int, int, int]
"""An electrode's grid, row and column, each from 0."""

MOST_ELECTRODES = 512
"""Further ones repeat the amplitudes of these."""

# Row, column and strength of the working muscle's spot, and of two that help it.
_LEAST = np.array([[0.1, 0.1, 0.7], [0, 0, 0.1], [0, 0, 0.1]])
_MOST = np.array([[0.9, 0.9, 1.0], [1, 1, 0.6], [1, 1, 0.6]])
_SPOT_WIDTH = 0.22  # A standard deviation, as a share of the grid's side.
_TABLE_RATE = 16_384
_TABLE_ROWS = 4096
_GRAIN = 2048
_SHIFTS = 256
_JUMPS = 2**17
_ALIKE = 0.9  # The correlation of successive channels, as in a monopolar grid.


class Spots:
    """Where on each grid a movement is strongest. Electrodes without a cell form grids of 8 x 8."""

    def __init__(self, cells: Sequence[Cell | None] = ()) -> None:
        known = dict(enumerate(cells))
        places = np.array(
            [known.get(n) or (n // 64, 7 - n % 8, n // 8 % 8) for n in range(MOST_ELECTRODES)]
        )
        self._grids = places[:, 0]
        is_placed = np.array([known.get(n) is not None for n in range(MOST_ELECTRODES)])
        sides = np.ones((self._grids.max() + 1, 2))
        np.maximum.at(sides, self._grids[is_placed], places[is_placed, 1:] + 1)
        self._places = (places[:, 1:] + 0.5) / np.where(is_placed[:, None], sides[self._grids], 8)

    def strength(self, movement: tuple[str, int], seed: int, turn: object) -> Values:
        """About 0 to 1 for each electrode. Subjects differ a little, and their turns less."""
        shape = (self._grids.max() + 1, *_LEAST.shape)
        spots = generator("spots", *movement).uniform(_LEAST, _MOST, shape)
        spots += generator("own spots", seed, *movement).normal(0, 0.05, shape)
        spots += generator("spots now", seed, *movement, turn).normal(0, 0.015, shape)
        own = spots[self._grids]
        away = ((self._places[:, None] - own[..., :2]) ** 2).sum(axis=2)
        strength: Values = (own[..., 2] * np.exp(-away / (2 * _SPOT_WIDTH**2))).max(axis=1)
        return strength


class GridNoise:
    """As `Noise`, but all channels fade together, so that an instant is one row of a table."""

    def __init__(self, seed: int) -> None:
        random = generator("grid noise", seed)
        gain = emg_spectrum(np.fft.rfftfreq(_TABLE_ROWS, 1 / _TABLE_RATE))
        gain = np.trim_zeros(gain, "b")
        lines = random.normal(size=(MOST_ELECTRODES + _SHIFTS, len(gain), 2)) @ [1, 1j]
        for column in range(1, len(lines)):
            lines[column] = _ALIKE * lines[column - 1] + math.sqrt(1 - _ALIKE**2) * lines[column]
        table = np.fft.irfft((gain * lines).astype(np.complex64), _TABLE_ROWS)
        table = np.ascontiguousarray((table / table.std(axis=1, keepdims=True)).T, np.float32)
        self._table = sliding_window_view(table, MOST_ELECTRODES, axis=1)
        self._rows = random.integers(_TABLE_ROWS, size=_JUMPS)
        self._shifts = random.integers(_SHIFTS, size=_JUMPS)
        self._fade = np.sin(np.linspace(0, np.pi / 2, _GRAIN + 1), dtype=np.float32)[:, None]

    def __call__(self, times: Times, channels: range) -> NDArray[np.float32]:
        """Samples x channels."""
        if channels.stop > MOST_ELECTRODES:  # Each further lot of channels runs an hour ahead.
            lots, places = np.divmod(channels, MOST_ELECTRODES)
            whole = [self(times + 3600 * n, range(MOST_ELECTRODES)) for n in range(lots[-1] + 1)]
            return np.stack(whole, axis=1)[:, lots, places]
        ticks = np.rint(times * _TABLE_RATE).astype(np.int64)
        grain, within = np.divmod(ticks, _GRAIN)
        jumps = np.array([grain, grain + 1]) % _JUMPS
        rows = (self._rows[jumps] + ticks) % _TABLE_ROWS
        columns = slice(channels.start, channels.stop, channels.step)
        leaving, coming = self._table[rows, self._shifts[jumps], columns]
        leaving *= self._fade[_GRAIN - within]
        coming *= self._fade[within]
        values: NDArray[np.float32] = leaving + coming
        return values
