"""Tells from the EMG's values which database a file is like, where it names no known sensor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.ninapro.layouts import Layout, layout_named
from ninacq.process.disk_matrix import DiskMatrix, Signal

_BLOCK = 200  # Rows, since the rate is not known yet: 2 s of DB1, and 0.1 s of DB2.
_MOST_BLOCKS = 1000
_MOST_FROM_DISK = 8  # Channels.


def guess_layout(emg: Signal) -> Layout:
    """Electrode offsets make no difference."""
    if isinstance(emg, DiskMatrix):
        emg = emg[:, :: -(-emg.shape[1] // _MOST_FROM_DISK)]
    swings = [_swing_on_offset(column) for column in emg.T if np.ptp(column)]
    known = [swing for swing in swings if swing is not None]
    if 2 * len(known) > len(swings):
        low, high = -max(known), max(known)
    else:
        low, high = float(emg.min()), float(emg.max())
    if low >= -0.1 * high:  # An envelope is rectified; anything else swings both ways.
        return layout_named("db1")
    if low >= -128 and high <= 127 and (emg == np.floor(emg)).all():
        return layout_named("db5")
    # DB2 and DB3 are in volts; DB4's values run to tens of thousands.
    return layout_named("db2" if high < 1 else "db4")


def _swing_on_offset(column: NDArray[Any]) -> float | None:
    """How far this channel swings either way, if it is raw EMG on a level away from zero.

    An envelope is away from zero too. But where it is most active it swells smoothly, while raw EMG
    swings quickly, and as far down as up.
    """
    blocks = column[: len(column) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    blocks = blocks[blocks.all(axis=1) & (np.ptp(blocks, axis=1) > 0)]  # The others are gaps.
    if not len(blocks):
        return None
    blocks = blocks[:: -(-len(blocks) // _MOST_BLOCKS)].astype(float)
    activity = np.median(np.abs(np.diff(blocks)), axis=1)  # A step of the level does not count.
    blocks = blocks[activity >= np.quantile(activity, 0.75)]
    level, size = blocks.mean(axis=1), blocks.std(axis=1) + 1e-300
    scores = (blocks - level[:, None]) / size[:, None]
    # Real envelopes change by up to 0.34 from row to row, or in silence have a skew of over 2.
    is_rough = np.median(np.diff(scores).std(axis=1)) > 0.35
    is_steady = np.median(np.abs(scores[:, : _BLOCK // 2].mean(axis=1))) < 0.1
    is_even = abs(np.median((scores**3).mean(axis=1))) < 1
    if not ((is_rough or is_steady) and is_even and np.median(np.abs(level) / size) > 4):
        return None
    return float(np.quantile(np.ptp(blocks, axis=1), 0.75) / 2)
