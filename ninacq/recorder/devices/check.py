"""What this computer can see, and whether a setup's devices really work."""

import logging
import os
import pkgutil
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ninacq.acquire import DeviceError, Found, StreamInfo
from ninacq.acquire.codes import Code
from ninacq.acquire.driver import device_type, driver_names
from ninacq.acquire.stream import Samples
from ninacq.definitions.setup import load_setup
from ninacq.events import BatteryEvent, Event, GapEvent
from ninacq.process.quality.amplitude import amplitude
from ninacq.recorder.devices.connect import open_devices
from ninacq.recorder.devices.connected import Devices
from ninacq.recorder.emulation.options import Emulation
from ninacq.system.log import OF_DRIVER

_log = logging.getLogger(__name__)

_MEASURING = 4.2  # Real seconds: the rate meter needs three whole ones.
_TEST_STEP = 0.45  # Between the codes that try a trigger output's lines, one by one.


@dataclass(frozen=True)
class ChannelLevel:
    """One channel's values during a check, in its stream's units."""

    stream: str
    channel: str
    units: str
    mean: float
    spread: float
    """The standard deviation. For raw EMG, its RMS about the electrode's drifting offset."""
    least: float
    most: float


@dataclass(frozen=True)
class DeviceCheck:
    """What `check_devices` found of one device. It works if it has no `problems`."""

    device: str
    optional: bool
    rates: tuple[tuple[StreamInfo, float | None], ...]
    """Each stream, with the samples per second that really came."""
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    levels: tuple[ChannelLevel, ...] = ()
    """In the order of the streams and their columns."""


def find_devices(drivers: Collection[str] | None = None) -> dict[str, list[Found] | DeviceError]:
    """List the devices that this computer can see.

    Args:
        drivers: Ask only these; by default all.

    Returns:
        The serial ports, and by driver what it finds or why it cannot look.
    """
    names = [name for name in driver_names() if drivers is None or name in drivers]
    with ThreadPoolExecutor() as pool:
        found = dict(zip(names, pool.map(_find, names), strict=True))
    return {"serial ports": _serial_ports()} | {k: v for k, v in found.items() if v is not None}


def check_devices(
    setup: str | os.PathLike[str],
    *,
    emulate: bool = False,
    faults: Sequence[str] = (),
    trace: str | os.PathLike[str] | None = None,
) -> list[DeviceCheck]:
    """Connect to each device of a setup, and measure its rates for a few seconds.

    A trigger output sends the codes 1, 2, 4, ... 128 meanwhile.

    Args:
        setup: A setup file, or the name of a built-in one.
        emulate: Try emulators in place of the devices.
        faults: For emulated devices, such as `emg:hangup=3@10`.
        trace: A new file for all wire traffic.

    Returns:
        One result per device. A device's failure is among its `problems`.

    Raises:
        InputError: If the setup or an option is wrong, or another ninacq holds a device.
    """
    loaded = load_setup(setup)
    events: list[Event] = []
    emulation = Emulation(faults=faults).only_if(emulate)
    opened = open_devices(loaded, loaded.devices, emulation, on_event=events.append, trace=trace)
    with opened as (devices, wearer):
        supervisors = [devices.supervisor(name) for name in loaded.devices]
        while not all(supervisor.settled.wait(0.1) for supervisor in supervisors):
            continue  # Short waits, since on Windows a long one cannot be interrupted.
        rings = {feed.stream.name: feed.ring.reader() for feed in devices.feeds}
        for ring in rings.values():
            ring.read()  # A device that waited for the others is judged on the same seconds.
        wearer.start_unrecorded(devices.clock.now())
        working = [f for f in devices.feeds if not devices.supervisor(f.stream.device).failure]
        for output in devices.outputs_of(working):
            now = devices.clock.now()
            output.put(Code(now + 0.1 + line * _TEST_STEP, 1 << line) for line in range(8))
        if not all(supervisor.failure for supervisor in supervisors):
            time.sleep(_MEASURING)
        data = {name: ring.read().data for name, ring in rings.items()}
        return [_check(devices, n, d.optional, events, data) for n, d in loaded.devices.items()]


def _check(
    devices: Devices, device: str, optional: bool, events: list[Event], data: Mapping[str, Samples]
) -> DeviceCheck:
    supervisor = devices.supervisor(device)
    if supervisor.failure:
        problem = str(supervisor.failure).removeprefix(f"{device}: ")
        return DeviceCheck(device, optional, (), (problem,), ())
    own = [event for event in events if event.device == device]
    problems = [gap.cause for gap in GapEvent.among(own)]
    rates, levels = [], list[ChannelLevel]()
    for feed in devices.feeds:
        if feed.stream.device == device:
            meter = supervisor.meters[feed.driver_name]
            measured = meter.rates()
            rates.append((feed.stream, measured[0] if measured else None))
            problems += filter(None, [meter.problem()])
            levels += _levels(feed.stream, data[feed.stream.name])
    told = set(supervisor.rate_warnings.values())  # The meter's last word counts.
    notes = [event.text for event in own if event.text and event.text not in told]
    notes += [f"battery {battery.percent} %" for battery in BatteryEvent.among(own)][-1:]
    told_once = tuple(dict.fromkeys(problems)), tuple(dict.fromkeys(notes))
    return DeviceCheck(device, optional, tuple(rates), *told_once, tuple(levels))


def _levels(stream: StreamInfo, data: Samples) -> Iterator[ChannelLevel]:
    scaled, rms = stream.in_units(data), None
    if stream.kind == "emg" and stream.form != "envelope" and stream.rate and len(data):
        rms = amplitude(data, stream.form, stream.rate) * np.abs(stream.scale)
    for place, (channel, column) in enumerate(zip(stream.channels, scaled.T, strict=True)):
        values = column[np.isfinite(column)] if np.isfinite(column).any() else np.array([np.nan])
        spread = values.std() if rms is None or np.isnan(values[0]) else rms[place]
        figures = values.mean(), spread, values.min(), values.max()
        yield ChannelLevel(stream.name, channel, stream.units, *map(float, figures))


def _find(driver: str) -> list[Found] | DeviceError | None:
    try:
        finder = device_type(driver).finder
        return list(pkgutil.resolve_name(finder)()) if finder else None
    except DeviceError as error:
        return error
    except Exception as error:  # One broken driver must not hide what the others find.
        _log.error("looking for %s devices failed", driver, exc_info=error, extra=OF_DRIVER)
        return DeviceError(f"its driver failed ({type(error).__name__}: {error}).")


def _serial_ports() -> list[Found]:
    from serial.tools.list_ports import comports

    return [
        Found("" if port.description == "n/a" else port.description, {"port": port.device})
        for port in sorted(comports())
    ]
