"""Reads a MAT 7.3 file whose EMG is too large for memory."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import h5py

from ninacq.ninapro.mat_hdf5 import is_v73, value_of
from ninacq.process.disk_matrix import MOST_BYTES_IN_MEMORY, DiskMatrix

_BLOCK_VALUES = 1 << 23


def emg_values(path: Path) -> int:
    """About how many the file holds, without loading it. 0 if it cannot be read."""
    try:
        if not is_v73(path):
            return path.stat().st_size // 4  # Samples hardly compress.
        with h5py.File(path, "r") as file:
            return int(file["emg"].size)
    except Exception:  # It depends on where the damage lies, which loading the file will report.
        return 0


def load_large(path: Path, needed: Collection[str]) -> dict[str, Any]:
    """Like `mat_hdf5.load`, with a large `emg` as a DiskMatrix.

    Other large matrices are left out, unless they are `needed`.
    """
    variables: dict[str, Any] = {}
    with h5py.File(path, "r") as file:
        for name, item in file.items():
            is_matrix = isinstance(item, h5py.Dataset) and item.ndim == 2
            is_large = is_matrix and item.dtype.kind in "iuf" and item.nbytes > MOST_BYTES_IN_MEMORY
            if is_large and name == "emg":
                variables[name] = _on_disk(item)
            elif not name.startswith("#") and (not is_large or name in needed or len(item) == 1):
                variables[name] = value_of(item)
    return variables


def _on_disk(stored: h5py.Dataset) -> DiskMatrix:
    """In whole chunks, whatever their shape, so that none is inflated twice."""
    channels, rows = stored.shape
    matrix = DiskMatrix((rows, channels), stored.dtype.newbyteorder("="))
    wide, long = stored.chunks or (1, 1)
    long *= max(_BLOCK_VALUES // (wide * long), 1)
    for first in range(0, channels, wide):
        for start in range(0, rows, long):
            own, block = slice(first, first + wide), slice(start, start + long)
            matrix[block, own] = stored[own, block].T
    return matrix
