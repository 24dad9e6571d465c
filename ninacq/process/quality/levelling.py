"""Keeps an electrode's offset, its drift and its steps out of what the live checks measure.

Arrays here have time along their last axis, where numpy reduces fastest.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

_FEWEST_FOR_A_LINE = 8
# A signal is off zero when it is so many standard deviations away, and if whole, so many counts.
_OFF_ZERO, _OFF_ZERO_COUNTS = 5.0, 15
_STEP_SHARE = 0.7  # Of a block's range, between its first and its last sample.
_STEP_POWER = 4.0  # Times the power that is left without the step.
_STEP_LASTS = 0.05  # Of a block, to either side: an amplifier's filter rounds a step.


def by_channel(data: NDArray[Any]) -> NDArray[Any]:
    """Samples x channels as a new channels x samples. What is no number becomes 0, as in a gap."""
    turned = np.array(data.T, order="C")
    if turned.dtype.kind == "f" and not (finite := np.isfinite(turned)).all():
        turned[~finite] = 0
    return turned


def bridged(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The rows, with zeros that are far from their row's level moved to it; then their extremes."""
    top, bottom = values.max(axis=1), values.min(axis=1)
    rows = np.flatnonzero((top == 0) != (bottom == 0))
    if len(rows):
        own = values[rows]
        there = own != 0
        level = own.mean(axis=1, where=there, dtype=np.float64, keepdims=True)
        least = _OFF_ZERO * own.std(axis=1, where=there, dtype=np.float64, keepdims=True)
        if values.dtype.kind != "f":
            level, least = level.round(), np.maximum(least, _OFF_ZERO_COUNTS)
        values = values.copy()
        values[rows] = own = np.where(there | (np.abs(level) <= least), own, level)
        top[rows], bottom[rows] = own.max(axis=1), own.min(axis=1)
    return values, top, bottom


def centred(values: NDArray[Any]) -> Singles:
    """Each row about its mean. The offset goes first, or float32 would round the signal away."""
    exact = np.result_type(values.dtype, np.float32)
    rows: Singles = np.subtract(values, values[:, :1], dtype=exact).astype(np.float32, copy=False)
    rows -= rows.sum(axis=1, keepdims=True) / rows.shape[1]
    return rows


def block_power(blocks: NDArray[Any]) -> NDArray[np.float64]:
    """Each row's variance about a straight line, or about both levels of a step in its offset."""
    blocks, top, bottom = bridged(blocks)
    rows, size = centred(blocks), blocks.shape[1]
    if size < _FEWEST_FOR_A_LINE:
        return np.asarray(np.vecdot(rows, rows) / size, np.float64)
    ramp = _ramp(size)
    rows -= np.vecdot(rows, ramp)[:, None] * ramp
    power = np.asarray(np.vecdot(rows, rows) / (size - 2), np.float64)
    first, last = blocks[:, 0].astype(np.float64), blocks[:, -1].astype(np.float64)
    swing = np.subtract(top, bottom, dtype=np.float64)
    nearest = np.minimum(np.abs(first), np.abs(last))
    maybe = np.flatnonzero((np.abs(last - first) > _STEP_SHARE * swing) & (nearest > swing / 20))
    if len(maybe):
        beside = _power_beside_step(blocks[maybe].astype(np.float64))
        is_step = power[maybe] > _STEP_POWER * beside
        is_step &= nearest[maybe] > _OFF_ZERO * np.sqrt(beside)
        power[maybe[is_step]] = beside[is_step]
    return power


def _power_beside_step(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    size = rows.shape[1]
    after = np.arange(size) - 0.5 - np.abs(np.diff(rows)).argmax(axis=1)[:, None]
    squares, count = np.zeros((2, len(rows)))
    for side in (after > _STEP_LASTS * size, after < -_STEP_LASTS * size):
        own = np.maximum(side.sum(axis=1), 1)
        about = (rows - ((rows * side).sum(axis=1) / own)[:, None]) * side
        squares += np.vecdot(about, about)
        count += own - 1
    return np.asarray(squares / count)


@functools.lru_cache(maxsize=16)
def _ramp(size: int) -> Singles:
    ramp = np.arange(size) - (size - 1) / 2
    return np.asarray(ramp / np.linalg.norm(ramp), np.float32)
