"""Writes one run's HDF5 file from chunks and events, live or from a journal."""

import contextlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ninacq.acquire import Chunk, StreamInfo
from ninacq.acquire.stream import Samples, Times
from ninacq.events import Event
from ninacq.store.account import Account
from ninacq.store.header import Header
from ninacq.system.files import sync_folder

_BLOCK_BYTES = 1 << 16
_BLOCKS_AT_ONCE = 8
_CHUNKS_AT_ONCE = 256
_CHUNKS = np.dtype([("first_sample", "i8"), ("arrival", "f8"), ("lost", "i8"), ("restart", "u1")])
_EVENTS = np.dtype(
    [("time", "f8"), ("kind", h5py.string_dtype()), ("details", h5py.string_dtype())]
)


class RecordingWriter:
    """Makes a new file, which is whole only after `finish`."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path = path
        # No cache: whole blocks are written once and never read, and memory stays flat.
        self._file = h5py.File(path, "x", rdcc_nbytes=0)
        # For syncing. Held from the start, it keeps a scanner from locking us out on Windows.
        self._handle = path.open("rb+", buffering=0)
        attributes = asdict(header) | {"plan": json.dumps(header.plan), "ended_normally": False}
        del attributes["streams"]
        _set_attributes(self._file, attributes)
        group = self._file.create_group("streams")
        self._streams = {
            stream.name: _StreamWriter(group, stream, order)
            for order, stream in enumerate(header.streams)
        }
        self._events: list[Event] = []
        self._accounting = header.accounting()

    def add(self, item: Chunk | Event) -> None:
        times = self._accounting.add(item)
        if isinstance(item, Chunk):
            self._streams[item.stream].add(item, times)
        elif item.kind != "gap":  # The accounting tells those, once their length is known.
            self._events.append(item)

    def finish(self, *, recovered: bool = False) -> None:
        """Complete the file, sync it, and check that it reads back."""
        last_times = {name: self._accounting.finish(name) for name in self._streams}
        accounts = self._accounting.accounts()
        for name, stream in self._streams.items():
            stream.finish(last_times[name], accounts[name])
        events = sorted(self._accounting.events(accounts) + self._events, key=lambda n: n.time)
        rows = [(n.time, n.kind, json.dumps(n.details, default=str)) for n in events]
        self._file.create_dataset("events", data=np.array(rows, _EVENTS))
        ended = any(event.kind == "end" for event in events)
        _set_attributes(self._file, {"ended_normally": ended, "recovered": recovered})
        self._file.close()
        os.fsync(self._handle.fileno())
        sync_folder(self._path.parent)
        with h5py.File(self._path, "r") as file:
            for name, stream in self._streams.items():
                group = file["streams"][name]
                lengths = {len(group["data"]), len(group["time"]), stream.samples}
                if len(lengths) > 1 or len(group["data"][-1:]) != len(group["time"][-1:]):
                    raise OSError(f"the stream {name} did not read back whole")
        self._handle.close()

    def write_back(self) -> None:
        """Send what is written so far to the disk, so that `finish` has little left to wait for."""
        with contextlib.suppress(OSError):  # `finish` syncs in earnest.
            os.fsync(self._handle.fileno())

    def abandon(self) -> None:
        """Release the file after a failure, as it is."""
        with contextlib.suppress(OSError, RuntimeError), contextlib.closing(self._handle):
            self._file.close()


class _Column:
    """A growing dataset that is written in whole blocks."""

    def __init__(self, group: h5py.Group, name: str, dtype: Any, row: tuple[int, ...] = ()) -> None:
        rows = max(1, _BLOCK_BYTES // (np.dtype(dtype).itemsize * int(np.prod(row))))
        self._rows, self._dtype = rows, dtype
        self._held: list[Samples] = []
        self._count = 0
        self._dataset = group.create_dataset(
            name, (0, *row), dtype, maxshape=(None, *row), chunks=(rows, *row), fletcher32=True
        )

    def extend(self, rows: Samples) -> None:
        """`rows` are kept until they are written, and must not change."""
        self._held.append(rows)
        self._count += len(rows)
        if self._count >= self._rows * _BLOCKS_AT_ONCE:
            self._write(self._count - self._count % self._rows)

    def flush(self) -> None:
        if self._count:
            self._write(self._count)

    def _write(self, count: int) -> None:
        rows, start = np.concatenate(self._held), len(self._dataset)
        self._dataset.resize(start + count, axis=0)
        self._dataset[start:] = rows[:count].astype(self._dtype, copy=False)
        self._held, self._count = [rows[count:]], self._count - count


class _StreamWriter:
    def __init__(self, parent: h5py.Group, stream: StreamInfo, order: int) -> None:
        self._group = group = parent.create_group(stream.name)
        attributes = {k: v for k, v in asdict(stream).items() if k not in ("name", "dtype")}
        details = json.dumps(stream.details) if stream.details else None
        _set_attributes(group, attributes | {"order": order, "details": details})
        self._data = _Column(group, "data", stream.dtype, (len(stream.channels),))
        self._time = _Column(group, "time", "f8")
        self._chunks = _Column(group, "chunks", _CHUNKS)
        self._stamps = _Column(group, "stamps", "f8") if stream.stamped else None
        self._arrivals: list[tuple[int, float, int, bool]] = []
        self.samples = 0

    def add(self, chunk: Chunk, times: list[Times]) -> None:
        """`times` go on from the last that were given, and may lag behind the chunk."""
        self._arrivals.append((self.samples, chunk.arrival, chunk.lost, chunk.restart))
        if len(self._arrivals) == _CHUNKS_AT_ONCE:
            self._store_arrivals()
        self._data.extend(chunk.data)
        self.samples += len(chunk.data)
        if self._stamps:
            stamps = np.full(len(chunk.data), np.nan) if chunk.times is None else chunk.times
            self._stamps.extend(stamps)
        for piece in times:
            self._time.extend(piece)

    def finish(self, times: list[Times], account: Account) -> None:
        self._store_arrivals()
        for piece in times:
            self._time.extend(piece)
        for column in filter(None, (self._data, self._time, self._chunks, self._stamps)):
            column.flush()
        self._group.create_dataset("missing", data=account.missing, fletcher32=True)
        found = {"measured_rate": account.measured_rate, "dead": np.array(account.dead, "i4")}
        _set_attributes(self._group, found | {"longest_short_gap": account.longest_short_gap})

    def _store_arrivals(self) -> None:
        self._chunks.extend(np.array(self._arrivals, _CHUNKS))
        self._arrivals = []


def _set_attributes(node: h5py.HLObject, values: dict[str, Any]) -> None:
    for key, value in values.items():
        if isinstance(value, bool):
            node.attrs[key] = np.uint8(value)  # h5py's own booleans reach MATLAB as text.
        elif isinstance(value, tuple) and value and isinstance(value[0], str):
            node.attrs[key] = np.array(value, h5py.string_dtype())
        elif value is not None:
            node.attrs[key] = value
