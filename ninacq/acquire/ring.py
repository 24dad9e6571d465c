"""A ring buffer in shared memory for a stream's latest samples: one writer, any readers."""

import contextlib
import copy
import math
from dataclasses import dataclass
from multiprocessing.shared_memory import SharedMemory

import numpy as np

from ninacq.acquire.stream import Samples, StreamInfo, Times

_SECONDS = 20.0
_HEADER_BYTES = 64
_BEGUN, _WRITTEN = 0, 1


@dataclass(frozen=True)
class RingAddress:
    """What another process needs to read a ring."""

    name: str
    rows: int
    channels: int
    dtype: str


@dataclass(frozen=True)
class Reading:
    """The samples that came since the last reading."""

    data: Samples
    times: Times
    """Estimated from each chunk's arrival: good for display, not the fitted times."""
    missed: int
    """Samples that were overwritten before this reader came for them."""


class Ring:
    """Holds the last `rows` samples. Make one with `create` or `attach`."""

    def __init__(self, memory: SharedMemory | None, rows: int, channels: int, dtype: str) -> None:
        self._memory = memory
        self._rows = rows
        self._cursor = 0
        self.may_be_read = memory is not None
        """False while it is private and has no `reader`, so that writing would be in vain."""
        buffer = memory.buf if memory else bytearray(_size(rows, channels, dtype))
        self._counts: Samples = np.ndarray(2, np.int64, buffer)
        self._times: Times = np.ndarray(rows, np.float64, buffer, _HEADER_BYTES)
        self._data: Samples = np.ndarray((rows, channels), dtype, buffer, _HEADER_BYTES + 8 * rows)
        self.address = RingAddress(memory.name if memory else "", rows, channels, dtype)

    @classmethod
    def create(cls, stream: StreamInfo, *, shared: bool, seconds: float = _SECONDS) -> "Ring":
        """A new ring; in private memory unless another process is to read it."""
        shape = math.ceil((stream.rate or 100) * seconds), len(stream.channels), stream.dtype
        return cls(SharedMemory(create=True, size=_size(*shape)) if shared else None, *shape)

    @classmethod
    def attach(cls, address: RingAddress) -> "Ring":
        return cls(SharedMemory(address.name), address.rows, address.channels, address.dtype)

    def reader(self) -> "Ring":
        """A further reader in this process, which starts at the newest sample."""
        self.may_be_read = True
        twin = copy.copy(self)
        twin._cursor = int(self._counts[_WRITTEN])
        return twin

    def write(self, data: Samples, times: Times) -> None:
        end = int(self._counts[_WRITTEN]) + len(data)
        # Announced first, so that a reader can tell afterwards what changed under its hands.
        self._counts[_BEGUN] = end
        start = (end - len(data)) % self._rows
        if start + len(data) <= self._rows:
            self._data[start : start + len(data)] = data
            self._times[start : start + len(data)] = times
        else:
            rows = np.arange(end - min(len(data), self._rows), end) % self._rows
            self._data[rows], self._times[rows] = data[-self._rows :], times[-self._rows :]
        self._counts[_WRITTEN] = end

    def read(self) -> Reading:
        end = int(self._counts[_WRITTEN])
        start = max(self._cursor, end - self._rows)
        first, last = start % self._rows, start % self._rows + end - start
        data, times = (
            np.concatenate((each[first:last], each[: max(last - self._rows, 0)]))
            for each in (self._data, self._times)
        )
        spoilt = min(max(int(self._counts[_BEGUN]) - self._rows - start, 0), len(times))
        missed = start + spoilt - self._cursor
        self._cursor = end
        return Reading(data[spoilt:], times[spoilt:], missed)

    def latest(self) -> tuple[float, int]:
        """The newest sample's time, and how many samples there have been."""
        written = int(self._counts[_WRITTEN])
        return float(self._times[(written - 1) % self._rows]), written

    def unlink(self) -> None:
        """Take the name away, so that the system frees the memory when its last user ends."""
        if self._memory:
            with contextlib.suppress(FileNotFoundError):
                self._memory.unlink()


def _size(rows: int, channels: int, dtype: str) -> int:
    return _HEADER_BYTES + rows * (8 + channels * np.dtype(dtype).itemsize)
