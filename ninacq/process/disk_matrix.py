"""A matrix that is too large for memory, kept in a temporary file."""

import contextlib
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, SupportsInt

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ninacq.errors import NinacqError

MOST_BYTES_IN_MEMORY = 1 << 27
_MOUNTS = Path("/proc/self/mounts")
_ON_DISK = "/var/tmp"


class DiskMatrix:
    """Rows x columns, zero at first. Index it as an array, with a slice of rows and any columns.

    The file is read and not mapped, since mapped pages count as the process's memory.
    Threads may share it. A disk that is full or fails raises NinacqError.
    """

    ndim = 2

    def __init__(self, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._lock = threading.Lock()
        self.nbytes = shape[0] * shape[1] * self.dtype.itemsize
        self._folder = temporary_folder()
        with self._using_the_disk():
            if (free := shutil.disk_usage(self._folder).free) < self.nbytes:
                raise OSError(f"{free / 1e9:.2g} GB are free")
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[Any]:
        rows, columns = self._parts(index)
        values = np.zeros((len(rows), columns.size), self.dtype, "F")
        with self._using_the_disk():
            for column, into in zip(columns.flat, values.T, strict=True):
                self._seek(rows.start, column)
                left = into.view(np.uint8).data
                while left and (count := self._file.readinto(left)):
                    left = left[count:]
        return values if columns.ndim else values[:, 0]

    def __setitem__(self, index: Any, values: NDArray[Any]) -> None:
        rows, columns = self._parts(index)
        values = np.reshape(values, (len(rows), columns.size))
        for column, own in zip(columns.flat, values.T, strict=True):
            left = np.ascontiguousarray(own, self.dtype).view(np.uint8).data
            with self._using_the_disk():
                self._seek(rows.start, column)
                while left:
                    left = left[self._file.write(left) :]

    @contextlib.contextmanager
    def _using_the_disk(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except OSError as error:
            raise NinacqError(
                f"A temporary file of {self.nbytes / 1e9:.2g} GB cannot be kept in {self._folder} "
                f"({error.strerror or error}). Free some space on that disk, or set the "
                "environment variable TMPDIR to a folder on another."
            ) from error

    def _parts(self, index: Any) -> tuple[range, NDArray[np.intp]]:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise IndexError("the rows of a DiskMatrix must be a slice without a step")
        return range(len(self))[rows], np.asarray(np.arange(self.shape[1])[columns])

    def _seek(self, row: int, column: SupportsInt) -> None:
        self._file.seek((int(column) * len(self) + row) * self.dtype.itemsize)


Signal = NDArray[Any] | DiskMatrix


def zero_signal(shape: tuple[int, int], dtype: DTypeLike, *, share: float = 1.0) -> Signal:
    """An array, or a DiskMatrix if it is larger than this `share` of MOST_BYTES_IN_MEMORY."""
    if shape[0] * shape[1] * np.dtype(dtype).itemsize <= share * MOST_BYTES_IN_MEMORY:
        return np.zeros(shape, dtype, "F")
    return DiskMatrix(shape, dtype)


def temporary_folder() -> str:
    """The system's, unless that is kept in memory, as on many Linuxes, and nobody has chosen it."""
    folder = tempfile.gettempdir()
    if "TMPDIR" not in os.environ and _is_in_memory(folder) and os.access(_ON_DISK, os.W_OK):
        return _ON_DISK
    return folder


def _is_in_memory(folder: str) -> bool:
    try:
        mounts = map(bytes.split, _MOUNTS.read_bytes().splitlines())
    except OSError:
        return False
    kinds = {Path(os.fsdecode(mount[1])): mount[2] for mount in mounts}
    path = Path(folder).resolve()
    kind = next((kinds[each] for each in (path, *path.parents) if each in kinds), None)
    return kind in (b"tmpfs", b"ramfs")
