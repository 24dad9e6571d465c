"""How much of a large recording is read at once, and how much of a wide one is learnt from."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ninacq.process.disk_matrix import Signal

FEW_CHANNELS = 32
"""Up to this many, every analysis takes every channel."""
_BLOCK_VALUES = 1 << 22
_REGRESSED_CHANNELS = 16  # LWPR's cost grows with their square, and its need of samples faster.


def spread_channels(count: int, most: int) -> list[int]:
    """At most `most` of `count` channels, evenly through their order, and so over every grid."""
    return [int(n) for n in np.linspace(0, count - 1, min(count, most)).round()]


def regressed_channels(count: int) -> list[int]:
    """Those that the learners of Castellini et al. 2008 get."""
    return spread_channels(count, count if count <= FEW_CHANNELS else _REGRESSED_CHANNELS)


def blocks(first: int, end: int, values_each: int) -> Iterator[slice]:
    """These rows, or other items, in runs that are small enough to hold."""
    size = max(_BLOCK_VALUES // max(values_each, 1), 1)
    return (slice(start, min(start + size, end)) for start in range(first, end, size))


def finite_rows(signal: Signal, columns: list[int]) -> NDArray[np.bool_]:
    finite = np.ones(len(signal), bool)
    for rows in blocks(0, len(signal), len(columns)):
        finite[rows] = np.isfinite(signal[rows, columns]).all(axis=1)
    return finite
