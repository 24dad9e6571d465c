"""Lab Streaming Layer's library: its configuration, and its clock.

liblsl reads its configuration once per process, at first use. Reach it only through `library`.
"""

import functools
import os
import re
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ninacq.acquire.clock import Clock
from ninacq.acquire.stream import Times
from ninacq.errors import DeviceError

_Time = TypeVar("_Time", float, Times)

_USERS_FILE = "LSLAPICFG"
_ON_LOOPBACK = "NINACQ_LSL_LOOPBACK"
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_LOOPBACK = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
# With liblsl's own values, finding a stream and its clock offset takes well over a second.
_DEFAULTS: dict[str, dict[str, float]] = {
    "log": {"level": -3},
    "tuning": {
        "MulticastMinRTT": 0.1,
        "MulticastMaxRTT": 1.0,
        "UnicastMinRTT": 0.1,
        "UnicastMaxRTT": 1.0,
        "ContinuousResolveInterval": 0.02,
        "TimeUpdateInterval": 1.0,
        "TimeProbeCount": 16,
        "TimeProbeInterval": 0.008,
    },
}
_loading = threading.Lock()


def keep_on_loopback() -> Callable[[], None]:
    """Keep LSL on this computer, here and in processes started later, unless LSLAPICFG is set.

    Returns a function that undoes this.
    """
    if _ON_LOOPBACK in os.environ:
        return lambda: None
    os.environ[_ON_LOOPBACK] = "1"

    def undo() -> None:
        os.environ.pop(_ON_LOOPBACK, None)

    return undo


def configuration() -> str:
    """The user's lsl_api.cfg, found as liblsl finds it, and our values for keys that it lacks."""
    text = _LOOPBACK if _wants_loopback() else _users_text()
    for section, values in _DEFAULTS.items():
        text += f"\n[{section}]\n"
        for key, value in values.items():
            if not re.search(rf"^\s*{key}\s*=", text, re.MULTILINE):
                text += f"{key} = {value}\n"
    return text


def library() -> Any:
    """The module `pylsl`, configured."""
    with _loading:
        pylsl, on_loopback = _load()
    if on_loopback != _wants_loopback():
        raise DeviceError(
            "LSL cannot switch between emulated streams and the network within one process. "
            "Run the two in separate scripts."
        )
    return pylsl


def this_process() -> str:
    """Marks what we publish, so that we never record our own echo."""
    return f"{socket.gethostname()}:{os.getpid()}"


@dataclass(frozen=True)
class LslClock:
    """Converts between a recording's clock and LSL's on this computer."""

    clock: Clock
    ahead: float
    """How far LSL's clock is ahead of `time.perf_counter`. Both count the same ticks."""

    @classmethod
    def measure(cls, clock: Clock, read: Callable[[], float]) -> "LslClock":
        trials = [(time.perf_counter(), read(), time.perf_counter()) for _ in range(50)]
        before, reading, after = min(trials, key=lambda trial: trial[2] - trial[0])
        return cls(clock, 0.0 if before <= reading <= after else reading - (before + after) / 2)

    def to_lsl(self, moment: _Time) -> _Time:
        return self.clock.origin + (moment - self.clock.origin) / self.clock.speed + self.ahead

    def from_lsl(self, stamp: _Time) -> _Time:
        return self.clock.origin + (stamp - self.ahead - self.clock.origin) * self.clock.speed


@functools.cache
def _load() -> tuple[Any, bool]:
    text = configuration()
    try:
        import pylsl

        pylsl.set_config_content(text)
    except RuntimeError as error:
        cause = str(error).split(". ")[0].strip(". \n")
        raise DeviceError(f"LSL cannot be loaded: {cause}. Reinstall pylsl.") from None
    return pylsl, _wants_loopback()


def _wants_loopback() -> bool:
    return _ON_LOOPBACK in os.environ and not os.environ.get(_USERS_FILE)


def _users_text() -> str:
    named = os.environ.get(_USERS_FILE)
    usual = (Path(os.path.expanduser(name)) for name in _USUAL_FILES)  # noqa: PTH111, never raises
    path = Path(named) if named else next((path for path in usual if path.is_file()), None)
    if path is None:
        return ""
    # In both these cases liblsl would drop the whole file, and turn to the open network.
    try:
        text = path.read_text("utf-8-sig", "replace")
    except OSError as error:
        raise DeviceError(
            f"LSL's settings in {path} cannot be read ({error.strerror}). "
            f"Check the file, and the variable {_USERS_FILE}."
        ) from None
    section, seen = "", set()
    for number, line in enumerate(text.splitlines(), 1):
        key, _, value = (part.strip() for part in line.partition("="))
        if line.startswith("[") and "]" in line:
            section = line[: line.index("]")]
        elif line.strip() and not line.startswith(";"):
            if not key or not value or (section, key) in seen:
                raise DeviceError(
                    f"LSL cannot use line {number} of {path}. "
                    'Give each key once, as "Key = value", and begin comments with ";".'
                )
            seen.add((section, key))
    return text
