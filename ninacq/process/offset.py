"""Electrode offsets: the slowly drifting level on which a DC-coupled amplifier's EMG sits."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
ROUNDING_COUNTS = 2.0
"""Whole numbers whose level is within this have no offset: a Myo's sit about one below zero."""
_BLOCK = 0.2  # Seconds: whole cycles of either mains.
_AROUND = np.arange(-4, 5)  # The blocks that a level is fitted to.
_KERNEL = np.exp(-0.5 * (_AROUND / 1.5) ** 2)  # The level follows what is slower than about 1 Hz.
_GROUP = 10  # Blocks that must agree on an offset, which the artefact of a movement does not last.
_SMALL, _PLAIN = 0.6, 8.0  # Offsets, in standard deviations of the EMG on them.
_LEAST_ZEROS = 8  # Fewer in a row may be samples.


def baseline(values: NDArray[Any], rate: float) -> NDArray[np.float64] | None:
    """The level of one channel of raw EMG on each row, or None if it sits on zero.

    The level drifts, and it may step, as where takes were joined. Rows of zero or NaN are a gap,
    and their level is zero.
    """
    size = max(round(_BLOCK * rate), 8)
    gap = _gaps(values)
    known = values if gap is None else values[~gap]
    if len(known) < 2 or not _has_offset(known, *_moments(known, size)):
        return None
    level = np.empty(len(known))
    for first, end in pairwise([0, *_long_gaps(gap, size), len(known)]):
        stretch, own = known[first:end], level[first:end]
        for start, stop in pairwise([0, *_steps(stretch, size), len(stretch)]):
            _follow(stretch[start:stop], size, own[start:stop])
    if gap is None:
        return level
    on_rows = np.zeros(len(values))
    on_rows[~gap] = level
    return on_rows


def without_offset(values: NDArray[Any], rate: float) -> NDArray[Any]:
    """One channel of raw EMG around zero. It is `values` itself if that has no offset.

    Floats keep their type, and gaps stay as they are.
    """
    level = baseline(values, rate)
    if level is None:
        return values
    centred: Floats = np.subtract(values, level, out=level)
    return centred.astype(np.result_type(values.dtype, np.float32), copy=False)


def _gaps(values: NDArray[Any]) -> NDArray[np.bool_] | None:
    zero, gap = values == 0, ~np.isfinite(values)
    if zero.any():
        starts, ends = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2).T
        # A few zeros are a gap too if the signal around them is nowhere near zero.
        beside = np.column_stack([starts - 2, starts - 1, ends, ends + 1]).clip(0, len(values) - 1)
        around = np.where(zero[beside] | gap[beside], np.nan, values[beside]).astype(float)
        low, high = np.fmin.reduce(around, axis=1), np.fmax.reduce(around, axis=1)
        is_far = np.maximum(low, -high) > _PLAIN * (high - low)
        is_far &= (low != np.rint(low)) | (np.abs(low) > _PLAIN * ROUNDING_COUNTS)
        gap[zero] = np.repeat((ends - starts >= _LEAST_ZEROS) | is_far, ends - starts)
    return gap if gap.any() else None


def _long_gaps(gap: NDArray[np.bool_] | None, size: int) -> list[int]:
    """Where the level may have drifted unseen, as places among the rows that are no gap."""
    if gap is None:
        return []
    starts, ends = np.flatnonzero(np.diff(gap, prepend=False, append=False)).reshape(-1, 2).T
    is_long = (ends - starts >= size // 4) & (starts > 0) & (ends < len(gap))
    return list((ends - np.cumsum(ends - starts))[is_long])


def _moments(values: NDArray[Any], size: int) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each whole block, or of the values if they are fewer."""
    size = min(size, len(values))
    blocks = values[: len(values) // size * size].reshape(-1, size)
    # From each block's first value, or float32 would lose the EMG beside the offset.
    rest = np.subtract(blocks, blocks[:, :1], dtype=np.result_type(values.dtype, np.float32))
    mean = np.einsum("bs->b", rest).astype(float) / size
    variance = np.einsum("bs,bs->b", rest, rest).astype(float) / size - mean**2
    return blocks[:, 0] + mean, np.sqrt(np.maximum(variance, 0))


def _has_offset(values: NDArray[Any], mean: Floats, deviation: Floats) -> bool:
    some = values[:: len(values) // 1000 + 1]
    if (some == np.rint(some)).all():
        mean = np.where(np.abs(mean) > ROUNDING_COUNTS, mean, 0)
    ratio = mean / np.maximum(deviation, 1e-6 * np.abs(mean) + 1e-300)
    group = min(_GROUP, len(ratio))
    held = np.abs(np.median(ratio[: len(ratio) // group * group].reshape(-1, group), axis=1))
    least = max(_SMALL, 8 / np.sqrt(len(values)))  # The mean of a few samples is never zero.
    return bool(np.mean(held > least) >= 0.1 or (held > _PLAIN).any())


def _steps(values: NDArray[Any], size: int) -> list[int]:
    """The first row after each sudden change of level."""
    if len(values) < 4 * size and size >= 16:
        return _steps(values, size // 2)
    if len(values) < 2 * size:
        return []
    mean, deviation = _moments(values, size)
    # A step spoils its own block, so those on either side are compared, less the drift.
    mean, deviation = np.pad(mean, 1, "edge"), np.pad(deviation, 1)
    change = mean[2:] - mean[:-2]
    if len(change) > len(_AROUND):
        change -= np.median(_neighbours(change, "reflect"), axis=1)
    least = max(1.0, 9 / np.sqrt(size))  # In standard deviations: six times the error of `change`.
    is_suspect = np.abs(change) > least * np.maximum(deviation[2:], deviation[:-2])
    is_suspect[[0, -1]] = True  # They have no block on one side.
    found = set()
    for block in np.flatnonzero(is_suspect):
        first = max(min(int(block) - 1, len(values) // size - 2) * size, 0)
        if row := _step_within(values[first : first + 3 * size], least):
            found.add(first + row)
    return sorted(found)


def _step_within(values: NDArray[Any], least: float) -> int | None:
    """The row that best divides the values into two levels, if those are far enough apart."""
    centred, before = values - values.mean(dtype=float), np.arange(1, len(values))
    sums = np.cumsum(centred, dtype=float)[:-1]
    row = int(np.argmax(sums**2 / (before * before[::-1]))) + 1
    left, right = centred[:row], centred[row:]
    step, near = right.mean() - left.mean(), max(len(values) // 16, 2)
    least = max(least, 6 / np.sqrt(min(row, len(right)))) * max(left.std(), right.std())
    is_sudden = abs(right[:near].mean() - left[-near:].mean()) > 0.5 * abs(step)
    return row if is_sudden and abs(step) > least else None


def _follow(values: NDArray[Any], size: int, level: Floats) -> None:
    """Fill `level` from lines through the blocks' means, of which the quiet ones count most."""
    if len(values) < 2 * size:
        level[:] = values[0] + np.mean(values - np.float64(values[0]))
        return
    mean, deviation = _moments(values, size)
    scale = np.median(deviation) or deviation.max() or 1.0
    weight = _KERNEL * _neighbours(1 / ((deviation / scale) ** 2 + 0.01), "constant")
    weight /= weight.sum(axis=1, keepdims=True)
    rise = _neighbours(mean, "edge") - mean[:, None]
    centre = weight @ _AROUND
    apart = _AROUND - centre[:, None]
    slope = (weight * apart * rise).sum(axis=1) / ((weight * apart**2).sum(axis=1) + 1e-12)
    middle = mean + (weight * rise).sum(axis=1) - slope * centre
    starts, ends = middle - slope / 2, middle + slope / 2
    knots = np.r_[starts[0], (starts[1:] + ends[:-1]) / 2, ends[-1]]
    share, whole = (np.arange(size) + 0.5) / size, len(mean) * size
    blocks = level[:whole].reshape(-1, size)
    np.multiply(np.diff(knots)[:, None], share, out=blocks)
    blocks += knots[:-1, None]
    level[whole:] = knots[-1] + slope[-1] * share[: len(level) - whole]


def _neighbours(values: Floats, mode: Any) -> Floats:
    return sliding_window_view(np.pad(values, _AROUND[-1], mode), len(_AROUND))
