"""A setup: the devices on the table, and the protocol that they are used for."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from ninacq.acquire import DeviceSettings, TomlTable
from ninacq.acquire.driver import device_type, driver_names
from ninacq.acquire.toml_table import suggest
from ninacq.definitions.grids import GridError, GridSettings, WiredGrid, grid_models, wire_grids
from ninacq.definitions.placement import Placement, Wiring, placement_name
from ninacq.definitions.typed_file import TomlFile, find_toml, parse_toml, read_text
from ninacq.errors import InputError

_MOST_DEVICES = 64
# These say where a device is found, and nothing of what it records.
_CONNECTION_KEYS = {"host", "hostname", "port", "address", "server", "device", "source_id"}
_CONNECTION_KEYS |= {"provider", "startup", "optional", "callback_period"}


class _Screen(TomlTable):
    latency: float = Field(default=0.0, ge=-0.5, le=0.5)


class _SetupFile(TomlTable):
    protocol: str | None = None
    placement: str | None = None
    grids: dict[str, GridSettings] = Field(default_factory=dict)
    screen: _Screen = _Screen()
    devices: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Setup:
    path: Path
    text: str
    protocol: str | None
    """A built-in protocol's name, or a path from the setup's folder."""
    devices: Mapping[str, DeviceSettings]
    placement: str | None = None
    """A built-in placement's name, or the code of a grid that is repeated."""
    screen_latency: float = 0.0
    """Seconds from a frame being handed over to its light."""
    grids: tuple[WiredGrid, ...] = ()

    @property
    def electrodes(self) -> Placement:
        """All that it says of the EMG electrodes."""
        wiring = {
            name: Wiring(device.montage, device.reference_electrode, device.ground_electrode)
            for name, device in self.devices.items()
        }
        return Placement(self.placement, self.grids, wiring)

    def stream_name(self, device: str, stream: str) -> str:
        """The driver's name for a stream, with the device's before it if two devices use it."""
        uses = Counter(name for d in self.devices.values() for name in d.stream_names())
        if uses[stream] == 1 and stream in self.devices[device].stream_names():
            return stream
        return f"{device}_{stream}"

    def streams_in(self, device: str, exercise: str) -> bool:
        """Whether any of the device's streams is recorded in this exercise."""
        names = self.devices[device].stream_names() or ("",)
        return any(self.records(device, stream, exercise) for stream in names)

    def records(self, device: str, stream: str, exercise: str | None) -> bool:
        """Whether the driver's stream is recorded in this exercise. Without cues, all are."""
        only = self.devices[device].exercises_of(stream)
        return exercise is None or only is None or exercise.upper() in map(_tidy, only)

    def agrees_with(self, other: "Setup") -> bool:
        """Whether they share a device, and each that they share differs in its ports at most."""
        shared = self.devices.keys() & other.devices.keys()
        own, others = (
            {name: setup.devices[name].model_dump(exclude=_CONNECTION_KEYS) for name in shared}
            for setup in (self, other)
        )
        return bool(shared) and own == others and self.is_placed_as(other)

    def is_placed_as(self, other: "Setup") -> bool:
        """Whether each channel has the same site, in whatever words the grids are described."""
        own, others = (
            {(w.device, w.first, w.cells, w.grid.name, w.grid.spacing) for w in setup.grids}
            for setup in (self, other)
        )
        return self.placement == other.placement and own == others

    def check_exercises(self, known: Collection[str]) -> None:
        """Refuse a misspelt exercise, which would leave a device out without a word."""
        for name, device in self.devices.items():
            for stream in ("", *device.stream_names()):
                for typed in device.exercises_of(stream) or ():
                    if _tidy(typed) not in map(_tidy, known):
                        raise InputError(
                            f'{self.path}: devices.{name}: there is no exercise "{typed}". '
                            f"List each in quotes of its own, from: {', '.join(known)}."
                        )


def _tidy(exercise: str) -> str:
    return exercise.strip().upper()


def load_setup(name: str | os.PathLike[str]) -> Setup:
    """Read a setup file, or the built-in setup of that name."""
    path = find_toml(name, "ninacq.config", "setup")
    return parse_setup(path, read_text(path))


def parse_setup(path: Path, text: str) -> Setup:
    file = parse_toml(path, text, _SetupFile.model_fields)
    if (keys := {key.lower() for key in file.tables}) & {"exercises"} and "devices" not in keys:
        raise InputError(
            f"{path.name} is a protocol, not a setup. Choose a setup, which lists the devices, "
            f'and name the protocol at its top: protocol = "{path.name}"'
        )
    top = file.check(_SetupFile, file.tables)
    if not top.devices:
        raise file.error("it has no devices. Add a table such as [devices.emg].")
    if len(top.devices) > _MOST_DEVICES:
        raise file.error(f"it has more than {_MOST_DEVICES} devices. Remove some.")
    devices = {name: _device(file, name, table) for name, table in top.devices.items()}
    try:
        placement = None if top.placement is None else placement_name(top.placement)
    except InputError as error:
        raise file.error(str(error)) from None
    try:
        grids = grids_of(placement, top.grids, devices)
    except GridError as error:
        raise file.error(f"grids.{error.grid}: {error}") from None
    return Setup(file.path, file.text, top.protocol, devices, placement, top.screen.latency, grids)


def grids_of(
    placement: str | None, grids: Mapping[str, GridSettings], devices: Mapping[str, DeviceSettings]
) -> tuple[WiredGrid, ...]:
    """A setup's grids on their channels. Raises a GridError."""
    if grids and placement in grid_models():
        message = f'the `placement` "{placement}" covers every channel. Remove it, or the grids.'
        raise GridError(next(iter(grids)), "", message)
    with_emg = [name for name, device in devices.items() if may_send_emg(device)]
    shifting = [n for n in with_emg[:-1] if devices[n].optional or devices[n].exercises is not None]
    return tuple(wire_grids(grids, {name: name in shifting for name in devices}))


def may_send_emg(device: DeviceSettings) -> bool:
    """As far as the names of its streams tell, before it is connected."""
    names = device.stream_names()
    return not names or any("emg" in name.lower() for name in names)


def _device(file: TomlFile, name: str, table: dict[str, Any]) -> DeviceSettings:
    if not re.fullmatch(r"\w[\w .-]{0,59}", name):
        raise file.error(f'"{name}" cannot name a device. Use letters, digits, "-" and "_".')
    drivers = driver_names()
    key = next((key for key in table if key.strip().lower() == "driver"), None)
    if key is None:
        near = [key for key in table if suggest(key, ["driver"]).startswith("Did")]
        if near:
            raise file.error(f'devices.{name}: unknown key "{near[0]}". Did you mean "driver"?')
        raise file.error(f'devices.{name}: the key "driver" is missing. {suggest("", drivers)}')
    driver = str(table[key]).strip().lower()
    if driver not in drivers:
        hint = suggest(driver, drivers)
        raise file.error(f'devices.{name}.driver: there is no driver "{table[key]}". {hint}')
    return file.check(device_type(driver).settings, {**table, key: driver}, ("devices", name))
