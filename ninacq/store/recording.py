"""Reads a recorded run."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from ninacq.acquire.stream import Samples, Times, scaled
from ninacq.errors import InputError
from ninacq.events import Event
from ninacq.store import version1
from ninacq.store.account import Account, RunAccounting
from ninacq.store.files import JOURNAL_SUFFIX, is_being_recorded, is_unfinished, journal_of
from ninacq.store.header import FORMAT_VERSION
from ninacq.system.files import is_in_use, refusal, retried

_BLOCK_BYTES = 1 << 23


@dataclass(frozen=True, kw_only=True, eq=False)
class Stream:
    """One stream of a run. Its arrays are read when first used."""

    name: str
    kind: str
    device: str
    rate: float
    units: str
    scale: Any
    offset: Any
    channels: tuple[str, ...]
    samples: int
    attrs: Mapping[str, Any] = field(repr=False)
    """Every attribute of the stream's group."""
    _path: Path = field(repr=False)

    @cached_property
    def data(self) -> Samples:
        """Samples x channels, as the device sent them."""
        return self._read("data")

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of `data`."""
        return self._read("data", slice(0)).dtype

    @cached_property
    def time(self) -> Times:
        """Seconds on the recording's clock, one per sample."""
        return self._read("time")

    @cached_property
    def chunks(self) -> Samples:
        """The fields `first_sample`, `arrival`, `lost` and `restart` of each chunk."""
        return self._read("chunks")

    @cached_property
    def stamps(self) -> Times:
        """The times that the samples came with, untouched; empty unless the stream is stamped."""
        if not self.attrs["stamped"]:
            return np.empty(0)
        if "exact_stamps" in self.attrs:
            return self._read("stamps")
        return np.asarray(self.time + self.attrs["latency"])

    @property
    def details(self) -> dict[str, Any]:
        """What the device said of itself, such as modes and serial numbers."""
        return dict(json.loads(self.attrs.get("details", "{}")))

    @property
    def values(self) -> Samples:
        """The data in `units`."""
        return self.in_units(self.data)

    def read(self, channels: slice = slice(None), samples: slice = slice(None)) -> Samples:
        """Read a part of `values` from the file, and keep none of it in memory.

        Args:
            channels: The columns.
            samples: The rows.

        Returns:
            Samples x channels, in `units`.

        Raises:
            InputError: If the file cannot be read any more.
        """
        with _reading(self._path) as file:
            return self.in_units(file["streams"][self.name]["data"][samples, channels], channels)

    def blocks(self, rows: int = 0) -> Iterator[Samples]:
        """Read `data` from its start to its end, and keep none of it in memory.

        Args:
            rows: How many a block has. By default, some megabytes of them.

        Returns:
            Blocks of samples x channels, as the device sent them.

        Raises:
            InputError: If the file cannot be read any more.
        """
        rows = rows or max(_BLOCK_BYTES // (len(self.channels) * self.dtype.itemsize), 1)
        for first in range(0, self.samples, rows):
            yield self._read("data", slice(first, first + rows))

    def in_units(self, data: Samples, channels: slice = slice(None)) -> Samples:
        """Return `data`, which are samples of these `channels` as they were sent, in `units`."""
        if np.all(self.scale == 1) and np.all(self.offset == 0):
            return data
        scale, offset = (v[channels] if np.ndim(v) else v for v in (self.scale, self.offset))
        return scaled(data, scale, offset)

    def _read(self, name: str, rows: slice = slice(None)) -> Samples:
        with _reading(self._path) as file:
            array: Samples = file["streams"][self.name][name][rows]
        return array


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """One run. It keeps no file open, so it needs no closing."""

    path: Path
    subject: int
    session: int
    run: int
    exercise: str
    emulated: bool
    ended_normally: bool
    streams: Mapping[str, Stream] = field(repr=False)
    """In the order of the setup."""
    events: tuple[Event, ...] = field(repr=False)
    """In the order of time."""
    plan: Mapping[str, Any] = field(repr=False)
    attrs: Mapping[str, Any] = field(repr=False)
    """Every attribute of the file's root."""
    _source: Path = field(repr=False)

    @cached_property
    def accounts(self) -> Mapping[str, Account]:
        """For each stream: which of its samples exist, and what is missing."""
        if self.attrs["format_version"] == 1:
            return self._retold.accounts
        with _reading(self._source) as file:
            return {name: _account(file["streams"][name], s) for name, s in self.streams.items()}

    @property
    def accounted_events(self) -> tuple[Event, ...]:
        """The `events`; in a run of format 1, with its gaps as they are worked out today."""
        return self._retold.events if self.attrs["format_version"] == 1 else self.events

    def accounted_time(self, stream: str) -> Times:
        """Return the `time` of the named `stream`; in a run of format 1, as it is fitted today."""
        if self.attrs["format_version"] == 1:
            return self._retold.times[stream]
        return replace(self.streams[stream]).time  # A copy, so that the run does not keep it.

    @cached_property
    def _retold(self) -> "_Retold":
        with _reading(self._source) as file:
            return _retell(self, file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None


@dataclass(frozen=True)
class _Retold:
    accounts: Mapping[str, Account]
    events: tuple[Event, ...]
    times: Mapping[str, Times]


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Read one recorded run, as `ninacq.open` does.

    Args:
        path: The run's HDF5 file.

    Returns:
        The run. Its arrays are read when they are first used.

    Raises:
        InputError: If the file is no recording, is damaged or in use, needs recovery, or is from a
            newer ninacq.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name one of the .h5 files in it.")
    if is_unfinished(path):
        raise InputError(unfinished(path))
    return read_file(path)


def read_file(path: Path) -> Recording:
    """Like `open_recording`, whether or not a journal lies beside the file."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with _reading(path) as file:
        attrs = _attributes(file)
        if attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer ninacq. Upgrade ninacq to open it.")
        groups = sorted(file["streams"].items(), key=lambda item: item[1].attrs["order"])
        return Recording(
            path=path,
            _source=path.resolve(),
            **{key: attrs[key] for key in ("subject", "session", "run", "exercise")},
            emulated=bool(attrs["emulated"]),
            ended_normally=bool(attrs["ended_normally"]),
            streams={name: _stream(path.resolve(), name, group) for name, group in groups},
            events=tuple(
                Event(float(time), kind.decode(), json.loads(details))
                for time, kind, details in file["events"][()]
            ),
            plan=json.loads(attrs["plan"]),
            attrs=attrs,
        )


def find_recordings(path: str | os.PathLike[str]) -> list[Path]:
    """List the runs at or under a path.

    Args:
        path: A run, or a folder such as a session or a study.

    Returns:
        Their files, unfinished ones included.

    Raises:
        InputError: If the path does not exist.
    """
    path = Path(path)
    if path.is_dir():
        found = [*path.rglob("run-*.h5"), *path.rglob(f"run-*{JOURNAL_SUFFIX}")]
        return sorted({file.with_suffix(".h5") for file in found})
    if not path.exists() and not journal_of(path).exists():
        raise InputError(f"{path} does not exist. Check the path.")
    return [path.with_suffix(".h5") if path.suffix == JOURNAL_SUFFIX else path]


def unfinished(path: Path) -> str:
    """Why a run that still has its journal cannot be read."""
    if is_being_recorded(path):
        return f"{path} is still being recorded. Wait until that run has ended."
    return f'{path} was interrupted. Finish it with: ninacq recover "{path.parent}"'


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    try:
        with retried(lambda: h5py.File(path, "r")) as file:
            yield file
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        if isinstance(error, OSError) and is_in_use(error):
            raise refusal(error, path) from error
        raise InputError(
            f"{path} is not a ninacq recording, or it is damaged ({error}). "
            "Name a run-*.h5 file of a study, or restore this one from a copy."
        ) from error


def _attributes(node: h5py.HLObject) -> dict[str, Any]:
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in node.attrs.items()}


def _stream(path: Path, name: str, group: h5py.Group) -> Stream:
    attrs = _attributes(group)
    return Stream(
        name=name,
        **{key: attrs[key] for key in ("kind", "device", "rate", "units", "scale", "offset")},
        channels=tuple(attrs["channels"]),
        samples=len(group["data"]),
        attrs=attrs,
        _path=path,
    )


def _account(group: h5py.Group, stream: Stream) -> Account:
    return Account(
        nominal_rate=stream.rate,
        measured_rate=stream.attrs.get("measured_rate"),
        samples=stream.samples,
        missing=group["missing"][()],
        dead=tuple(stream.attrs["dead"].tolist()),
        is_polled=bool(stream.attrs["exact_stamps"]) and stream.kind != "emg",
        longest_short_gap=stream.attrs["longest_short_gap"],
    )


def _retell(run: Recording, file: h5py.File) -> _Retold:
    """Put a run of format 1 through the accounting that a run of today gets as it is recorded."""
    setup, groups = run.attrs["setup"], file["streams"]
    streams = [version1.stream_info(groups[name], name, setup) for name in run.streams]
    accounting = RunAccounting(streams, run.attrs["speed"], run.plan.get("left_out", ()))
    for event in version1.as_first_told(run.events):
        accounting.add(event)
    times = {}
    for stream in streams:
        chunks = version1.chunks(groups[stream.name], stream, setup)
        pieces = [piece for chunk in chunks for piece in accounting.add(chunk)]
        times[stream.name] = np.concatenate([[], *pieces, *accounting.finish(stream.name)])
    accounts = accounting.accounts()
    events = accounting.events(accounts)
    events += [event for event in run.events if event.kind != "gap"]
    return _Retold(accounts, tuple(sorted(events, key=lambda event: event.time)), times)
