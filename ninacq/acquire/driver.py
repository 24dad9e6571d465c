"""The contract between ninacq and a device's driver."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, Protocol

from pydantic import Field

from ninacq.acquire.clock import Clock
from ninacq.acquire.codes import CodeQueue
from ninacq.acquire.stream import Chunk, StreamInfo
from ninacq.acquire.toml_table import TomlTable
from ninacq.errors import DeviceError
from ninacq.events import Event
from ninacq.system.log import OF_DRIVER

_log = logging.getLogger(__name__)

_ENTRY_POINTS = "ninacq.drivers"


class DeviceSettings(TomlTable):
    """A device's table in the setup file. Each driver adds its own keys."""

    driver: str
    latency: float = Field(default=0.0, ge=-10, le=10)
    """Seconds from a sample being taken to its earliest possible arrival."""
    startup: float = Field(default=3.0, gt=0, le=120)
    """Real seconds that the device may take, once opened, to send a signal."""

    optional: bool = False
    """Whether to record without this device if it does not start."""
    exercises: tuple[str, ...] | None = None
    """The exercises in which it is recorded; None for all."""

    montage: Literal["monopolar", "bipolar", "differential"] | None = None
    """How its EMG is derived, where the driver cannot know or is wrong."""
    reference_electrode: str | None = None
    """Where the reference of monopolar EMG sits, such as on the olecranon."""
    ground_electrode: str | None = None
    """Where the ground electrode sits, such as round the wrist."""

    def exercises_of(self, stream: str) -> tuple[str, ...] | None:
        """Return the exercises in which this `stream` is recorded; None for all."""
        return self.exercises

    def stream_names(self) -> tuple[str, ...]:
        """Return the names of the streams that the driver may yield, without connecting."""
        return ()


def _no_trace(link: str, direction: str, payload: bytes) -> None:
    pass


@dataclass(frozen=True)
class Context:
    """What a driver gets from the recorder."""

    clock: Clock = field(default_factory=Clock)
    trace: Callable[[str, str, bytes], None] = _no_trace
    """To be called with the link's name, "in" or "out", and the bytes that crossed it."""
    reconnecting: bool = False
    """True if the device has sent before, and is being opened again after a failure."""
    codes: CodeQueue = field(default_factory=CodeQueue)
    """The cue codes to send, for ninacq's own trigger outputs."""
    gather: float = 0.0
    """Real seconds for which `read` may collect packets, each with its own arrival, to save CPU."""


class Driver(Protocol):
    """One connection to a device, used by one thread. Every method may raise `DeviceError`."""

    def open(self) -> Sequence[StreamInfo]:
        """Connect, set the device up and start it. Returns the streams that it will send."""

    def read(self) -> Sequence[Chunk | Event]:
        """Return what arrives next, or nothing after at most 0.1 real seconds."""

    def stop(self) -> None:
        """Tell a working device that the recording is over."""

    def close(self) -> None:
        """Release the link at once, in whatever state. Never raises; may be called twice."""


@dataclass(frozen=True)
class Found:
    """A device that this computer can see, and the setup keys that would choose it."""

    description: str
    keys: Mapping[str, str]


@dataclass(frozen=True)
class DeviceType:
    """What an entry point in the group `ninacq.drivers` names.

    `driver` and `emulator` are "module:Class", so that reading a setup imports no vendor package.
    They are called as `Class(settings, context)` and `Class(settings, bench)`.
    """

    settings: type[DeviceSettings]
    driver: str
    emulator: str | None = None
    finder: str | None = None
    """The "module:function" of a `() -> Sequence[Found]`, which may raise `DeviceError`."""
    when_silent: str = "Check that it is switched on and in reach."
    """What to try when the device is connected but sends nothing."""
    when_flat: str = "Check that the electrodes are switched on and connected."
    """What to try when all its EMG is zero."""
    backlog: float = 0.0
    """Real seconds for which a silent link is kept open, since the sender queues its samples."""


@cache
def _installed() -> Mapping[str, EntryPoint]:
    """Looked for once, since it reads every installed package's metadata."""
    entries = list(entry_points(group=_ENTRY_POINTS))
    return {entry.name.lower(): entry for entry in reversed(entries)}


def driver_names() -> list[str]:
    return sorted(_installed())


def device_type(driver: str) -> DeviceType:
    entry = _installed()[driver]
    try:
        found: Any = entry.load()
        if not isinstance(found, DeviceType):
            raise TypeError("it is not a DeviceType")
        if not all(isinstance(n, str) for n in (found.driver, found.emulator or "")):
            raise TypeError('`driver` and `emulator` must be text, such as "module:Class"')
    except Exception as error:  # Another package's code, whose fault is not ninacq's.
        _log.error("the driver %s does not load", driver, exc_info=error, extra=OF_DRIVER)
        raise DeviceError(
            f"the driver {driver} does not load from {entry.value} "
            f"({type(error).__name__}: {error}). Repair or reinstall its package."
        ) from error
    return found
