"""Brings streams and cues onto one stream's sample times."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ninacq.acquire.stream import Samples, Times

_BLOCK_ROWS = 1 << 17


def linear(rows: Times, times: Times, values: Samples, out: Samples | None = None) -> Samples:
    """One channel's values at `rows`, interpolated; held at either end."""
    result = np.empty(len(rows)) if out is None else out
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        first, last = np.searchsorted(times, (block[0], block[-1]))
        near = slice(max(first - 1, 0), last + 1)  # Or each call would copy the whole stream.
        result[start : start + _BLOCK_ROWS] = np.interp(block, times[near], values[near])
    return result


def nearest(rows: Times, times: Times, values: Samples) -> Samples:
    """The sample nearest to each of `rows`, unchanged."""
    return np.asarray(values[nearest_samples(rows, times)])


def nearest_samples(rows: Times, times: Times) -> NDArray[np.signedinteger]:
    """For each of `rows`, the index of the nearest of `times`."""
    found = np.empty(len(rows), np.min_scalar_type(-len(times) - 1))
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        after = np.minimum(np.searchsorted(times, block), len(times) - 1)
        before = np.maximum(after - 1, 0)
        is_before = block - times[before] <= times[after] - block
        found[start : start + _BLOCK_ROWS] = np.where(is_before, before, after)
    return found


def latest(rows: Times, times: Times, values: Samples) -> Samples:
    """One channel's last value at each of `rows`; zero before the first."""
    return np.asarray(np.r_[0, values][np.searchsorted(times, rows, "right")])


def with_repeats_apart(on_rows: Samples, rows: Times, times: Times, values: Samples) -> Samples:
    """`on_rows`, with a 0 in the row before each code that repeats the last."""
    firsts = np.searchsorted(rows, times)
    # Not if that row is the only one of the code before.
    is_repeat = (values[1:] == values[:-1]) & (np.diff(firsts) > 1) & (firsts[1:] < len(rows))
    result = on_rows.copy()
    result[firsts[1:][is_repeat] - 1] = 0
    return result


def with_short_pulses(
    on_rows: Samples, rows: Times, times: Times, values: Samples, rest: float
) -> Samples:
    """`on_rows`, with each pulse that fell between two rows put into the later one."""
    after = np.searchsorted(rows, times)
    inside = (after > 0) & (after < len(rows))
    after, values = after[inside], values[inside]
    sizes, shown = (np.abs(each.astype(np.float64) - rest) for each in (values, on_rows))
    unseen = np.flatnonzero(sizes > 2 * np.maximum(shown[after - 1], shown[after]))
    unseen = unseen[np.argsort(sizes[unseen])]
    result = on_rows.copy()
    result[after[unseen]] = values[unseen]
    return result


def label_type(labels: Iterable[int]) -> DTypeLike:
    """Narrow, but with room for the numbers that are added to labels."""
    return np.int16 if max(labels, default=0) < 1 << 14 else np.int64


def labels(rows: Times, spans: Sequence[tuple[float, float, int]]) -> NDArray[np.signedinteger]:
    """Each (start, end, label) marks the rows from start up to end. Other rows are 0."""
    result = np.zeros(len(rows), label_type(label for _, _, label in spans))
    for start, end, label in spans:
        result[np.searchsorted(rows, start) : np.searchsorted(rows, end)] = label
    return result
