"""A matrix that is too large for memory, kept in a temporary file."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class DiskMatrix:
    """Rows x columns, zero at first. Index it as an array, with a slice of rows and any columns.

    The file is read and not mapped, since mapped pages count as the process's memory.
    """

    ndim = 2

    def __init__(self, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._lock = threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[Any]:
        rows, columns = self._parts(index)
        values = np.zeros((len(rows), columns.size), self.dtype, "F")
        for column, into in zip(columns.flat, values.T, strict=True):
            with self._lock:
                self._seek(rows.start, column)
                self._file.readinto(into.data)
        return values if columns.ndim else values[:, 0]

    def __setitem__(self, index: Any, values: NDArray[Any]) -> None:
        rows, columns = self._parts(index)
        values = np.reshape(values, (len(rows), columns.size))
        for column, own in zip(columns.flat, values.T, strict=True):
            with self._lock:
                self._seek(rows.start, column)
                self._file.write(np.ascontiguousarray(own, self.dtype).data)

    def _parts(self, index: Any) -> tuple[range, NDArray[np.intp]]:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise IndexError("the rows of a DiskMatrix must be a slice without a step")
        return range(len(self))[rows], np.asarray(np.arange(self.shape[1])[columns])

    def _seek(self, row: int, column: int) -> None:
        self._file.seek((int(column) * len(self) + row) * self.dtype.itemsize)


Signal = NDArray[Any] | DiskMatrix
