"""Streams that are read a stretch at a time, from a run's file or from a matrix."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples, Times
from ninacq.dataset.viewing.drift import detrended
from ninacq.errors import InputError
from ninacq.process.disk_matrix import Signal
from ninacq.process.offset import baseline
from ninacq.store import Recording, Stream
from ninacq.store.account.gaps import ALL_CHANNELS, FILLER
from ninacq.system.files import is_in_use, refusal, retried

ENVELOPE_SECONDS = 0.1
_ENVELOPE_RATE = 100
_TIME_BLOCK = 8192  # As the writer stores them.
_INDEX_CACHE_BYTES = 1 << 16
_BLOCK_VALUES = 1 << 18
_LEAST_BLOCK = 4096
_LEVEL_SECONDS = 0.4
_OFFSET_PROBES = 8
_GOLDEN = (math.sqrt(5) - 1) / 2


class SampleReader(Protocol):
    @property
    def count(self) -> int: ...

    def index_at(self, time: float) -> int:
        """The first sample that is not earlier."""

    def read(self, first: int, stop: int) -> tuple[Times, Samples]:
        """Times, and samples x channels in the stream's units; NaN where a value is missing."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ViewedStream:
    name: str
    kind: str
    units: str
    rate: float
    channels: tuple[str, ...]
    is_envelope: bool
    samples: SampleReader
    gaps: Times
    """Rows of start and end, in order."""
    breaks: Times
    """No line joins the samples on either side of these times."""
    first_column: int = 0
    """The EMG column of its first channel, from 1; 0 for another kind of signal."""
    is_levelled: bool = False
    """Whether electrode offsets have been taken off its samples."""

    @property
    def block(self) -> int:
        """So many samples are read at once."""
        usual = max(_BLOCK_VALUES // len(self.channels), _LEAST_BLOCK)
        return max(usual // self.samples.hop if isinstance(self.samples, _Envelope) else usual, 2)

    def channel_name(self, channel: int) -> str:
        name, number = self.channels[channel], str(self.first_column + channel)
        return f"{number}  {name}" if self.first_column and name != number else name

    def enveloped(self) -> "ViewedStream":
        """Raw EMG as its moving RMS; any other stream as it is."""
        if self.kind != "emg" or self.is_envelope or not self.rate:
            return self
        samples = _Envelope(self.samples, self.rate)
        return replace(self, samples=samples, is_envelope=True, rate=self.rate / samples.hop)

    def levelled(self) -> "ViewedStream":
        """Raw EMG around zero, if any channel has an offset; any other stream as it is."""
        if self.kind != "emg" or self.is_envelope or not (self.rate and self.samples.count):
            return self
        size = max(round(_LEVEL_SECONDS * self.rate), 16)
        probed = np.vstack(list(self.probes(_OFFSET_PROBES, size)))
        if all(baseline(np.ascontiguousarray(each), self.rate) is None for each in probed.T):
            return self
        return replace(self, samples=_Levelled(self.samples, size, self.breaks), is_levelled=True)

    def probes(self, count: int, length: int) -> Iterator[Samples]:
        """Stretches from all over the stream."""
        total = self.samples.count
        firsts = spread(0, total, count, length)
        return (self.samples.read(first, min(first + length, total))[1] for first in firsts)


def spread(first: int, stop: int, count: int, length: int) -> list[int]:
    """Where at most `count` stretches begin, spaced so as not to keep step with the cues."""
    if stop - first <= count * length:
        return list(range(first, stop, length))
    return sorted(first + int(n * _GOLDEN % 1 * (stop - first - length)) for n in range(count))


class OpenFiles:
    """Holds runs open from their first read until `close`. For one thread at a time."""

    def __init__(self) -> None:
        self._files: dict[Path, h5py.File] = {}
        self._datasets: dict[tuple[Path, str], h5py.Dataset] = {}

    def read(self, path: Path, name: str, rows: slice) -> Samples:
        try:
            if path not in self._files:
                self._files[path] = retried(lambda: _open(path))
            if (path, name) not in self._datasets:
                self._datasets[path, name] = self._files[path][name]
            return np.asarray(self._datasets[path, name][rows])
        except (OSError, LookupError, RuntimeError, ValueError) as error:
            if isinstance(error, OSError) and is_in_use(error):
                raise refusal(error, path) from error
            raise InputError(
                f"{path} has gone, or is damaged ({error}). "
                "Connect its drive again, or restore it from a copy."
            ) from error

    def close(self) -> None:
        self._datasets.clear()
        while self._files:
            self._files.popitem()[1].close()


def streams_of(run: Recording, files: OpenFiles) -> tuple[ViewedStream, ...]:
    streams, column = [], 1
    for name, stream in run.streams.items():
        account, is_emg = run.accounts[name], stream.kind == "emg"
        holes = account.missing[account.missing["unusable"] == 0]
        if account.is_polled:
            holes = holes[holes["seconds"] > account.longest_short_gap]
        streams.append(
            ViewedStream(
                name=name,
                kind=stream.kind,
                units=stream.units,
                rate=account.rate,
                channels=stream.channels,
                is_envelope=is_emg and stream.attrs.get("form") == "envelope",
                samples=_Stored(run, stream, files),
                gaps=np.array([gap[:2] for gap in account.told_gaps]).reshape(-1, 2),
                breaks=np.sort(holes["start"] + holes["end"] - account.period) / 2,
                first_column=column * is_emg,
            )
        )
        column += len(stream.channels) * is_emg
    return tuple(streams)


class _Stored:
    def __init__(self, run: Recording, stream: Stream, files: OpenFiles) -> None:
        self.count = stream.samples
        self._path, self._stream, self._files = run.path.resolve(), stream, files
        missing = run.accounts[stream.name].missing
        self._fillers = missing[missing["cause"] == FILLER.encode()]
        # Format 1 stored other times than every command uses today.
        is_old = run.attrs["format_version"] == 1
        self._refitted = run.accounted_time(stream.name) if is_old else None
        self._block_starts: dict[int, float] = {}

    def index_at(self, time: float) -> int:
        blocks = range(0, self.count, _TIME_BLOCK)
        if not (after := bisect.bisect_left(blocks, time, key=self._start_of)):
            return 0
        first = blocks[after - 1]
        return first + int(np.searchsorted(self._times(slice(first, first + _TIME_BLOCK)), time))

    def read(self, first: int, stop: int) -> tuple[Times, Samples]:
        stream, rows = self._stream, slice(first, stop)
        values = _finite(self._files.read(self._path, f"streams/{stream.name}/data", rows))
        if np.any(stream.scale != 1) or np.any(stream.offset != 0):
            values = values * np.float32(stream.scale) + np.float32(stream.offset)
        starts = self._fillers["sample"]
        for filler in self._fillers[(starts < stop) & (starts + self._fillers["unusable"] > first)]:
            at, channel = filler["sample"] - first, filler["channel"]
            columns = slice(None) if channel == ALL_CHANNELS else channel
            values[max(at, 0) : at + filler["unusable"], columns] = np.nan
        return self._times(rows), values

    def _times(self, rows: slice) -> Times:
        if self._refitted is not None:
            return self._refitted[rows]
        return self._files.read(self._path, f"streams/{self._stream.name}/time", rows)

    def _start_of(self, first: int) -> float:
        if first not in self._block_starts:
            self._block_starts[first] = float(self._times(slice(first, first + 1))[0])
        return self._block_starts[first]


class MatrixSamples:
    """Rows at a fixed rate from time 0. Those in `absent` were never measured."""

    def __init__(self, values: Signal, rate: float, absent: NDArray[np.bool_] | None) -> None:
        self.count = len(values)
        self._values, self._rate, self._absent = values, rate, absent

    def index_at(self, time: float) -> int:
        return min(max(math.ceil(time * self._rate - 1e-6), 0), self.count)

    def read(self, first: int, stop: int) -> tuple[Times, Samples]:
        values = _finite(self._values[first:stop].copy())
        if self._absent is not None:
            values[self._absent[first:stop]] = np.nan
        return np.arange(first, first + len(values)) / self._rate, values


class _Levelled:
    """Its blocks are fixed, so that a sample has one value however it is read. None spans a gap."""

    def __init__(self, raw: SampleReader, size: int, breaks: Times) -> None:
        self._raw, self._size, self._breaks, self.count = raw, size, breaks, raw.count

    def index_at(self, time: float) -> int:
        return self._raw.index_at(time)

    def read(self, first: int, stop: int) -> tuple[Times, Samples]:
        size = self._size
        low = first // size * size
        times, values = self._raw.read(low, min(-(-stop // size) * size, self.count))
        at_breaks = np.searchsorted(times, self._breaks)
        cuts = np.unique(np.r_[np.arange(0, len(times), size), at_breaks, len(times)])
        for start, end in itertools.pairwise(cuts.tolist()):
            values[start:end] = detrended(values[start:end])
        return times[first - low : stop - low], values[first - low : stop - low]


class _Envelope:
    """The RMS about each window's own mean, so that an offset does not look like effort."""

    def __init__(self, raw: SampleReader, rate: float) -> None:
        self._raw, self.hop = raw, max(round(rate / _ENVELOPE_RATE), 1)
        self._reach = max(round(ENVELOPE_SECONDS * rate / self.hop / 2), 1)
        self.count = raw.count // self.hop

    def index_at(self, time: float) -> int:
        return min(-((self.hop // 2 - self._raw.index_at(time)) // self.hop), self.count)

    def read(self, first: int, stop: int) -> tuple[Times, Samples]:
        hop, reach = self.hop, self._reach
        low, high = max(first - reach, 0), min(stop + reach, self.count)
        times, values = self._raw.read(low * hop, high * hop)
        hops = values.reshape(high - low, hop, -1).astype(np.float64)
        sums, squares = hops.sum(axis=1), np.einsum("ijk,ijk->ik", hops, hops)
        exists, own = ~np.isnan(sums), slice(first - low, stop - low)

        def windowed(each: Samples) -> Any:
            padded = np.pad(np.where(exists, each, 0), ((reach, reach), (0, 0)))
            return sliding_window_view(padded, 2 * reach, axis=0)[own].sum(axis=2)

        counts = np.maximum(windowed(exists * hop), 1)
        power = windowed(squares) / counts - (windowed(sums) / counts) ** 2
        envelope = np.where(exists[own], np.sqrt(np.maximum(power, 0)), np.nan)
        return times[hop // 2 :: hop][own], envelope.astype(np.float32)


def _open(path: Path) -> h5py.File:
    file = h5py.File(path, "r", rdcc_nbytes=0)  # A block is seldom read twice.
    # Left alone, HDF5 keeps the index of every block that was read, which grows with the run.
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = _INDEX_CACHE_BYTES
    file.id.set_mdc_config(cache)
    return file


def _finite(data: Samples) -> Samples:
    """It may change `data`."""
    with np.errstate(over="ignore"):
        values = data.astype(np.float32, copy=False)
    if data.dtype.kind == "f" and (infinite := np.isinf(values)).any():
        values[infinite] = np.nan
    return values
