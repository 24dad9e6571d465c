"""A setup while it is edited: devices come and go, and every key can be typed."""

import itertools
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import create_model

from ninacq.acquire import DeviceSettings, TomlTable
from ninacq.acquire.driver import device_type
from ninacq.definitions.grids import GridError, GridSettings
from ninacq.definitions.placement import placement_names
from ninacq.definitions.setup import Setup, _Screen, grids_of, parse_setup
from ninacq.definitions.setup_edit import free_name, save_as
from ninacq.definitions.setup_editing.document import rewritten
from ninacq.definitions.setup_editing.table import NAME, WHOLE, TableDraft, as_sentence, by_name
from ninacq.errors import InputError

_FILE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,58}\w)?", re.IGNORECASE)


class SetupDraft:
    """Without a `setup`, it begins empty. `exercises` are those that a device may name."""

    def __init__(
        self,
        study: Path,
        setup: Setup | None,
        protocol: str | None,
        exercises: Collection[str] = (),
    ) -> None:
        self._study, self._setup, self._protocol = study, setup, protocol
        self._exercises = exercises
        self._stored = tomllib.loads(setup.text) if setup else {}
        self._spelt = {key.strip().lower(): key for key in self._stored}
        name = free_name(study, setup.path.stem if setup else "my-setup", setup)
        self.general = TableDraft(_General, _general_keys(self._stored), name, is_new=True)
        """The placement, the grids and the screen. Its name is the file's."""
        self.devices: list[TableDraft] = []
        self._drivers: dict[TableDraft, str] = {}
        for name, settings in setup.devices.items() if setup else ():
            table = self._stored[self._spelt["devices"]][name]
            self.devices.append(device := TableDraft(type(settings), table, name, is_new=False))
            self._drivers[device] = settings.driver
        self._offered_name = self.general.name

    def driver_of(self, device: TableDraft) -> str:
        return self._drivers[device]

    def add(self, driver: str) -> TableDraft:
        """Raises a DeviceError if the driver does not load."""
        taken = {device.name.strip().lower() for device in self.devices}
        names = itertools.chain([driver], (f"{driver}-{n}" for n in itertools.count(2)))
        name = next(name for name in names if name not in taken)
        device = TableDraft(device_type(driver).settings, {"driver": driver}, name, is_new=True)
        for key in device.keys.values():
            if key.is_required and key.model and key.nesting != "one":
                device.add(key.name)
        self.devices.append(device)
        self._drivers[device] = driver
        return device

    def take(self, typed: Mapping[str, Mapping[str, str]], left_out: Collection[str]) -> None:
        """Go on from edits that were made elsewhere, by device and key."""
        self.devices = [device for device in self.devices if device.name not in left_out]
        for device in self.devices:
            device.typed |= typed.get(device.name, {})

    def state(self) -> object:
        """Differs once anything has been changed."""
        return [table.state() for table in (self.general, *self.devices)]

    def check(self) -> dict[str, Any]:
        """Give each table its problems, and return what the file is to hold."""
        top = {k: v for k, v in self._stored.items() if k.strip().lower() == "protocol"}
        if self._protocol:
            top[self._spelt.get("protocol", "protocol")] = self._protocol
        top |= self.general.check()
        devices = by_name(self.devices, [device.check() for device in self.devices])
        for device in self.devices:
            if device.name.strip() and not re.fullmatch(r"\w[\w .-]{0,59}", device.name.strip()):
                device.problems[NAME] = 'Use up to 60 letters, digits, "-" and "_".'
            for table in device.walk():
                self._check_exercises(table)
        self._check_name()
        self._check_grids(top, devices)
        return top | {self._spelt.get("devices", "devices"): devices}

    def faulty(self) -> list[TableDraft]:
        """Of `general` and the devices, as of the last `check`."""
        tops = self.general, *self.devices
        return [top for top in tops if any(table.problems for table in top.walk())]

    def save(self) -> Path:
        """Write it into the study, or raise an InputError."""
        wanted = self.check()
        if faulty := self.faulty():
            names = ("General" if each is self.general else each.name for each in faulty)
            raise InputError(f"Not saved. Correct what is marked under: {', '.join(names)}.")
        if not self.devices:
            raise InputError("Not saved: it has no device. Add one.")
        name, setup = self.general.name.strip(), self._setup
        path = setup.path if setup else self._study / "setups" / f"{name}.toml"
        edited = parse_setup(path, rewritten(setup.text if setup else "", wanted))
        return save_as(edited, self._study, name)

    def _check_name(self) -> None:
        name = self.general.name.strip()
        if name == self._offered_name:
            return
        if not _FILE_NAME.fullmatch(name):
            self.general.problems[NAME] = 'Use up to 60 letters, digits, spaces, "-" and "_".'
        elif free_name(self._study, name, self._setup) != name:
            self.general.problems[NAME] = "The study has another setup of this name. Change it."

    def _check_grids(self, top: dict[str, Any], devices: Mapping[str, Any]) -> None:
        """Against each other and the devices, once each is right in itself."""
        key, drafts = self.general.spelling("grids"), self.general.tables["grids"]
        if not drafts:
            top.pop(key, None)
        if not drafts or any(table.problems for table in self.general.walk()):
            return
        settings = {}
        for device in self.devices:
            is_right = not any(table.problems for table in device.walk())
            model: Any = device.model if is_right else DeviceSettings
            name = device.name.strip() if device.is_new else device.name
            settings[name] = model.model_validate(devices[name] if is_right else {"driver": ""})
        general: Any = _General.model_validate(_general_keys(top))
        try:
            wired = grids_of(general.placement, general.grids, settings)
        except GridError as error:
            draft = next(each for each in drafts if each.name.strip() == error.grid.strip())
            draft.problems[error.key or WHOLE] = as_sentence(str(error))
            return
        for draft, table, each in zip(drafts, top[key].values(), wired, strict=True):
            if not draft.typed["first_channel"].strip():
                draft.defaults["first_channel"] = each.first
                if draft.is_new:  # The file may keep its tables in another order.
                    table["first_channel"] = each.first

    def _check_exercises(self, table: TableDraft) -> None:
        known = [name.upper() for name in self._exercises]
        for name in re.findall(r'[^,;"\[\]]+', table.typed.get("exercises", "")) if known else ():
            if name.strip() and name.strip().upper() not in known:
                table.problems["exercises"] = (
                    f'There is no exercise "{name.strip()[:40]}". '
                    f"Choose from these, with commas between: {', '.join(self._exercises)}."
                )


def _general_keys(top: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in top.items() if k.strip().lower() in _General.model_fields}


def _general_model() -> type[TomlTable]:
    names: Any = Literal[tuple(placement_names())]
    fields: dict[str, Any] = {
        "placement": (names | None, None),
        "grids": (dict[str, GridSettings], {}),
        "screen": (_Screen, _Screen()),
    }
    return create_model("_General", __base__=TomlTable, __module__=__name__, **fields)


_General = _general_model()
