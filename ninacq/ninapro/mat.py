"""Writes and amends MATLAB files, so that the same variables give the same bytes."""

import shutil
import struct
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from isal import isal_zlib

from ninacq.errors import InputError
from ninacq.ninapro import mat_hdf5
from ninacq.ninapro.matrix import Matrix
from ninacq.system.files import draft_of

_HEADER_BYTES = 128
_SUBSYSTEM_OFFSET_AT = 116
_LEVEL_5 = b"\x00\x01IM"
_HEADER = b"MATLAB 5.0 MAT-file, written by ninacq".ljust(116) + bytes(8) + _LEVEL_5
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15
_CLASS_AND_TYPE = {"float32": (7, 7), "float64": (6, 9)}
# In an array's element, the class follows the array's tag and the tag of its flags.
_CLASS_AT = 16
_DOUBLE_CLASS = 6
_BLOCK_BYTES = 1 << 22
# MATLAB reads level 5 variables of under 2 GiB, their name and shape included.
_MOST_BYTES = 2**31 - 1024


def needs_v73(nbytes: int) -> bool:
    """Whether one variable of this size is too large for MAT level 5."""
    return nbytes > _MOST_BYTES


def write_mat(
    path: Path | str,
    variables: Iterable[tuple[str, Any]],
    *,
    doubles: Collection[str] = (),
    large: bool = False,
) -> None:
    """Write compressed level 5, or v7.3 if `large`. The file appears whole or not at all.

    Each variable is released before the next is asked for. Integers named in `doubles` get the
    class double and keep their stored type, which is how MATLAB saves whole numbers.
    """
    with draft_of(Path(path)) as draft:
        if large:
            mat_hdf5.create(draft)
            mat_hdf5.put(draft, variables, doubles)
            return
        with draft.open("wb") as file:
            file.write(_HEADER)
            for name, value in variables:
                _append(file, name, value, name in doubles)
                del value


def amend_mat(
    source: Path, out: Path, changes: Mapping[str, Any], *, doubles: Collection[str] = ()
) -> None:
    """Copy a file with some variables replaced or added. The others keep their bytes."""
    from scipy.io.matlab import varmats_from_mat

    with draft_of(out) as draft:
        if mat_hdf5.is_v73(source):
            shutil.copyfile(source, draft)
            mat_hdf5.put(draft, changes.items(), doubles)
            return
        with source.open("rb") as old, draft.open("wb") as file:
            if not old.read(_HEADER_BYTES).endswith(_LEVEL_5):
                raise InputError(
                    f"{source} is in MATLAB's format 4, or is big-endian. "
                    "Save it again with the option -v7."
                )
            kept = dict(varmats_from_mat(old))
            # The contents of MATLAB's objects are in a nameless last variable.
            subsystem = kept.pop("", None)
            file.write(_HEADER)
            for name in {**kept, **changes}:
                if name in changes:
                    _append(file, name, changes[name], name in doubles)
                else:
                    file.write(kept[name].getvalue()[_HEADER_BYTES:])
            if subsystem:
                offset = file.tell()
                file.write(subsystem.getvalue()[_HEADER_BYTES:])
                file.seek(_SUBSYSTEM_OFFSET_AT)
                file.write(struct.pack("<Q", offset))


def double_variables(path: Path) -> set[str]:
    """The variables whose MATLAB class is double, whatever type they are stored in."""
    from scipy.io import whosmat

    if mat_hdf5.is_v73(path):
        return {name for name, kind in mat_hdf5.classes(path).items() if kind == "double"}
    with path.open("rb") as file:
        return {name for name, _, kind in whosmat(file) if kind == "double"}


def _append(file: IO[bytes], name: str, value: Any, double: bool) -> None:
    if needs_v73(getattr(value, "nbytes", 0)):
        raise InputError(f'"{name}" is too large for MAT level 5. Write the file as v7.3.')
    tag = file.tell()
    file.write(bytes(8))
    packer = isal_zlib.compressobj(mat_hdf5.DEFLATE_LEVEL)
    blocks: Iterator[bytes | memoryview]
    if isinstance(value, Matrix):
        blocks = _matrix_blocks(name, value)
    else:
        blocks = _blocks(Path(file.name).parent, name, value, double)
    file.writelines(map(packer.compress, blocks))
    file.write(packer.flush())
    end = file.tell()
    file.seek(tag)
    file.write(struct.pack("<II", _COMPRESSED, end - tag - 8))
    file.seek(end)


def _blocks(folder: Path, name: str, value: Any, double: bool) -> Iterator[bytes]:
    from scipy.io import savemat  # Slow to import, and most commands never need it.

    # scipy's own compression holds three copies of the variable; this way it holds one.
    with tempfile.TemporaryFile(dir=folder) as plain:
        savemat(getattr(plain, "file", plain), {name: value})  # On Windows `plain` is a wrapper.
        if double and np.asarray(value).dtype.kind in "iu":
            plain.seek(_HEADER_BYTES + _CLASS_AT)
            plain.write(bytes([_DOUBLE_CLASS]))
        plain.seek(_HEADER_BYTES)
        while block := plain.read(_BLOCK_BYTES):
            yield block


def _matrix_blocks(name: str, matrix: Matrix) -> Iterator[bytes | memoryview]:
    """scipy can only write an array that it is given whole."""
    matlab_class, stored_type = _CLASS_AND_TYPE[matrix.dtype.name]
    head = struct.pack("<IIII", _UINT32, 8, matlab_class, 0)
    head += struct.pack("<IIii", _INT32, 8, *matrix.shape)
    head += struct.pack("<II", _INT8, len(name)) + name.encode("ascii") + bytes(-len(name) % 8)
    head += struct.pack("<II", stored_type, matrix.nbytes)
    padding = bytes(-matrix.nbytes % 8)
    yield struct.pack("<II", _MATRIX, len(head) + matrix.nbytes + len(padding)) + head
    for column in matrix.columns:
        stored = np.ascontiguousarray(column, matrix.dtype.newbyteorder("<")).view(np.uint8).data
        yield from (stored[at : at + _BLOCK_BYTES] for at in range(0, len(stored), _BLOCK_BYTES))
    yield padding
