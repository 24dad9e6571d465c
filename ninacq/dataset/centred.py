"""EMG as the analyses and the training get it: raw EMG around zero, and envelopes as they are."""

from collections.abc import Collection, Sequence

import numpy as np

from ninacq.process.disk_matrix import Signal, zero_signal
from ninacq.process.offset import without_offset
from ninacq.process.parallel import threaded_map


def centred(
    emg: Signal, envelopes: Collection[int], rate: float, columns: Sequence[int] | None = None
) -> Signal:
    """These columns, or all, without electrode offsets. `emg` is used up: it may be overwritten.

    `envelopes` are the columns of `emg` that keep their level.
    """
    columns = range(emg.shape[1]) if columns is None else columns
    if list(columns) != list(range(emg.shape[1])):
        emg = emg[:, columns] if isinstance(emg, np.ndarray) else _copy(emg, columns, emg.dtype)
    source, every = emg, range(emg.shape[1])
    raw = [place for place, column in enumerate(columns) if column not in envelopes]

    def changed(column: int) -> Signal | None:
        found = without_offset(values := source[:, column], rate)
        return None if found is values else found

    for column, values in zip(raw, threaded_map(changed, raw, len(emg)), strict=True):
        if values is not None:
            if values.dtype != emg.dtype:  # Whole numbers have no room for the result.
                emg = _copy(emg, every, values.dtype)
            emg[:, column] = values[:]
    return emg


def _copy(emg: Signal, columns: Sequence[int], dtype: np.dtype) -> Signal:
    copy = zero_signal((len(emg), len(columns)), dtype)
    for place, column in enumerate(columns):
        copy[:, place] = emg[:, column]
    return copy
