"""Electrode offsets: the slowly drifting level on which a DC-coupled amplifier's EMG sits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK = 0.25  # Seconds. The level follows what is slower than about 2 Hz.


def baseline(values: NDArray[Any], rate: float) -> NDArray[np.float64] | None:
    """The level of one channel of raw EMG on each row, or None if it sits on zero.

    Rows of zero are a gap, and have no level.
    """
    size = max(round(_BLOCK * rate), 2)
    blocks = values[: len(values) // size * size].reshape(-1, size)
    whole = np.flatnonzero(blocks.all(axis=1))
    levels = blocks[whole].mean(axis=1, dtype=np.float64)
    if not len(whole) or np.median(np.abs(levels)) <= np.median(blocks[whole].std(axis=1)):
        return None
    level = np.interp(np.arange(len(values)), (whole + 0.5) * size - 0.5, levels)
    return np.asarray(level * (values != 0))


def without_offset(values: NDArray[Any], rate: float) -> NDArray[Any]:
    """One channel of raw EMG around zero. It is `values` itself if that has no offset."""
    level = baseline(values, rate)
    return values if level is None else values - level
