"""Brings streams and cues onto one stream's sample times."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ninacq.acquire.stream import Samples, Times


def linear(rows: Times, times: Times, values: Samples, dtype: DTypeLike = np.float64) -> Samples:
    """The values at `rows`, interpolated; held at either end."""
    result = np.empty((len(rows), values.shape[1]), dtype, order="F")
    for channel in range(values.shape[1]):
        result[:, channel] = np.interp(rows, times, values[:, channel])
    return result


def nearest(rows: Times, times: Times, values: Samples) -> Samples:
    """The sample nearest to each of `rows`, unchanged."""
    return values[np.searchsorted((times[1:] + times[:-1]) / 2, rows)]


def labels(rows: Times, spans: Sequence[tuple[float, float, int]]) -> NDArray[np.int64]:
    """Each (start, end, label) marks the rows from start up to end. Other rows are 0."""
    result = np.zeros(len(rows), np.int64)
    for start, end, label in spans:
        result[np.searchsorted(rows, start) : np.searchsorted(rows, end)] = label
    return result
