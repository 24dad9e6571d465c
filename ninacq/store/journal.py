"""The journal: an append-only copy of a run, from which its HDF5 file can be made again.

Each record is a length, a CRC-32 and a payload, so a crash can spoil the tail alone.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ninacq.acquire import Chunk, StreamInfo
from ninacq.errors import InputError
from ninacq.events import Event
from ninacq.store import version1
from ninacq.store.header import FORMAT_VERSION, Header
from ninacq.system.files import delete, sync_folder

_MAGIC = b"ninacq journal\n"
_FRAME = struct.Struct("<II")
_CHUNK = struct.Struct("<HIdq??")  # stream, rows, arrival, lost, restart, has times
_HEADER, _SAMPLES, _EVENT = b"H", b"S", b"N"


class JournalWriter:
    """Appends to a new journal. `sync` may run on another thread than `append`."""

    def __init__(self, path: Path, header: Header) -> None:
        self._streams = {s.name: (index, s.dtype) for index, s in enumerate(header.streams)}
        self._unwritten = b""
        self._file = path.open("xb", buffering=0)
        try:
            self._write(_MAGIC + _frame(_HEADER + header.to_json().encode()))
            self.sync()
        except OSError:
            self._file.close()
            delete(path)
            raise
        for folder in path.absolute().parents[:4]:  # Session, subject and study may all be new.
            sync_folder(folder)

    def append(self, items: Iterable[Chunk | Event]) -> None:
        """Hand the items to the system: from here on they survive the death of this process."""
        self._write(b"".join([_frame(self._encode(item)) for item in items]))

    def sync(self) -> None:
        """From here on, what was appended survives a power cut."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _write(self, content: bytes) -> None:
        """What a full disk refuses goes first the next time, so that the journal has no hole."""
        self._unwritten += content
        while self._unwritten:
            self._unwritten = self._unwritten[self._file.write(self._unwritten) :]

    def _encode(self, item: Chunk | Event) -> bytes:
        if isinstance(item, Event):
            return _EVENT + json.dumps(asdict(item), default=str).encode()
        index, dtype = self._streams[item.stream]
        stamped = item.times is not None
        head = _CHUNK.pack(index, len(item.data), item.arrival, item.lost, item.restart, stamped)
        times = np.asarray(item.times, "<f8").tobytes() if stamped else b""
        return _SAMPLES + head + times + np.asarray(item.data, dtype).tobytes()


class JournalReader:
    """Reads a journal up to its first damaged record."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = path.stat().st_size
        self._good_bytes = 0
        self.header: Header | None = None
        """None if the run ended before its first record was written."""
        self.is_older = False
        self._guessed: set[StreamInfo] = set()
        first = next(self._records(), b"")
        if first[:1] == _HEADER:
            if json.loads(first[1:])["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is from a newer ninacq. Upgrade ninacq to recover it.")
            self.header = header = Header.from_json(first[1:])
            if header.format_version == 1:
                self.is_older = True
                streams = tuple(version1.upgraded(each, header.setup) for each in header.streams)
                self.header = replace(header, streams=streams, format_version=FORMAT_VERSION)
                self._guessed = {s for s in streams if version1.guessed_losses(s, header.setup)}

    @property
    def unread_bytes(self) -> int:
        """What lay beyond the last good record, once the items have been read."""
        return self._size - self._good_bytes

    def items(self) -> Iterator[Chunk | Event]:
        streams = self.header.streams if self.header else ()
        for record in self._records():
            if record[:1] == _EVENT:
                event = Event(**json.loads(record[1:]))
                yield version1.with_sleep(event) if self.is_older else event
            elif record[:1] == _SAMPLES:
                index, rows, arrival, lost, restart, stamped = _CHUNK.unpack_from(record, 1)
                at = 1 + _CHUNK.size
                times = np.frombuffer(record, "<f8", rows, at) if stamped else None
                stream = streams[index]
                lost = 0 if lost and stream in self._guessed else lost
                data = np.frombuffer(record, stream.dtype, offset=at + 8 * rows * stamped)
                yield Chunk(stream.name, data.reshape(rows, -1), arrival, lost, times, restart)

    def _records(self) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                return
            while len(frame := file.read(_FRAME.size)) == _FRAME.size:
                length, checksum = _FRAME.unpack(frame)
                if not 0 < length <= self._size - file.tell():
                    return
                record = file.read(length)
                if zlib.crc32(record) != checksum:
                    return
                self._good_bytes = file.tell()
                yield record


def _frame(record: bytes) -> bytes:
    return _FRAME.pack(len(record), zlib.crc32(record)) + record
