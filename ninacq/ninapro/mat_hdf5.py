"""MATLAB's format 7.3: HDF5 behind a header, with every array transposed."""

import contextlib
import os
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ninacq.errors import InputError
from ninacq.ninapro.matrix import Matrix
from ninacq.process.parallel import threaded_map

DEFLATE_LEVEL = 2
"""ISA-L's, which packs EMG as tightly as zlib's default does, some twenty times as fast."""
_VERSION = b"\x00\x02IM"
_HEADER = b"MATLAB 7.3 MAT-file, written by ninacq, HDF5 schema 1.00 .".ljust(116)
_HEADER += bytes(8) + _VERSION
_USER_BLOCK_BYTES = 512
_CHUNK_ROWS = 1 << 16
_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}
_INT_DECODE = {"logical": 1, "char": 2}


def is_v73(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_HEADER)).endswith(_VERSION)


def create(path: Path) -> None:
    """Make a file with no variables."""
    h5py.File(path, "w", userblock_size=_USER_BLOCK_BYTES).close()
    with path.open("r+b") as file:
        file.write(_HEADER)


def put(path: Path, variables: Iterable[tuple[str, Any]], doubles: Collection[str]) -> None:
    """Add numbers, arrays and text to a file, in place of any variables of the same names."""
    with _amending(path) as file:
        for name, value in variables:
            file.pop(name, None)
            _write(file, name, value, name in doubles)
            del value


def classes(path: Path) -> dict[str, str]:
    """Each variable's MATLAB class."""
    with h5py.File(path, "r") as file:
        return {name: _class(item) for name, item in file.items() if not name.startswith("#")}


def load(path: Path) -> dict[str, Any]:
    """Numbers and text as `scipy.io.loadmat` gives them; None for cells, structs and objects."""
    with h5py.File(path, "r") as file:
        return {name: value_of(item) for name, item in file.items() if not name.startswith("#")}


@contextlib.contextmanager
def _amending(path: Path) -> Iterator[h5py.File]:
    """A full disk raises OSError, also when HDF5 meets it in closing the file."""
    try:
        with h5py.File(path, "r+") as file:
            yield file
    except RuntimeError as error:
        if not (found := re.search(r"errno = (\d+)", str(error))):
            raise
        raise OSError(int(found[1]), os.strerror(int(found[1])), str(path)) from error


def _write(file: h5py.File, name: str, value: Any, double: bool) -> None:
    if isinstance(value, Matrix):
        if value.nbytes:
            dataset = _create(file, name, value.shape, value.dtype)
            _put_columns(dataset, value.columns)
            dataset.attrs["MATLAB_class"] = np.bytes_(_CLASSES[value.dtype.name])
            return
        value = np.empty(value.shape, value.dtype)
    if isinstance(value, str):
        values, kind = np.atleast_2d(np.frombuffer(value.encode("utf-16-le"), "<u2")), "char"
    else:
        values = np.atleast_2d(value)
        if values.dtype.kind not in "biuf":
            raise InputError(f'"{name}" cannot be written as v7.3. Give numbers or one text.')
        whole = double and values.dtype.kind in "iu"
        kind = "double" if whole else _CLASSES.get(values.dtype.name, values.dtype.name)
    if kind == "logical":
        values = values.view(np.uint8)
    if not values.size:
        dataset = file.create_dataset(name, data=np.array(values.shape, np.uint64))
        dataset.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        dataset = _create(file, name, values.shape, values.dtype)
        for row in range(0, len(values), _CHUNK_ROWS):
            dataset[..., row : row + _CHUNK_ROWS] = values[row : row + _CHUNK_ROWS].T
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    if kind in _INT_DECODE:
        dataset.attrs["MATLAB_int_decode"] = np.int32(_INT_DECODE[kind])


def _put_columns(dataset: h5py.Dataset, columns: Iterable[NDArray[Any]]) -> None:
    """The chunks are compressed here, since HDF5 would use zlib, on one thread."""
    rows, dtype = dataset.chunks[1], dataset.dtype

    def pieces() -> Iterator[NDArray[Any]]:
        for column in columns:
            for first in range(0, len(column), rows):
                yield column[first : first + rows].astype(dtype)
            del column  # Before the next is made.

    def packed(piece: NDArray[Any]) -> bytes:
        chunk = piece.tobytes().ljust(rows * dtype.itemsize, b"\0")
        return isal_zlib.compress(chunk, DEFLATE_LEVEL)

    places = product(range(len(dataset)), range(0, dataset.shape[1], rows))
    for place, chunk in zip(places, threaded_map(packed, pieces()), strict=True):
        dataset.id.write_direct_chunk(place, chunk)


def _create(file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any) -> h5py.Dataset:
    return file.create_dataset(
        name,
        shape[::-1],
        dtype,
        chunks=(*[1] * (len(shape) - 1), min(shape[0], _CHUNK_ROWS)),
        compression="gzip",
        compression_opts=3,
        track_times=False,
    )


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def value_of(item: Any) -> Any:
    if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf":
        return None
    if "MATLAB_object_decode" in item.attrs:
        return None
    text = _class(item) == "char"
    if item.attrs.get("MATLAB_empty"):
        return np.array([], str) if text else np.empty((0, 0))
    values = np.atleast_2d(item[()]).T
    if text:
        lines = (row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values)
        return np.array(list(lines))
    return values
