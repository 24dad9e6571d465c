"""A Cometa receiver's table in a setup file."""

import re
from typing import Literal

from pydantic import Field, field_validator

from ninacq.acquire import DeviceSettings

STREAM = "emg"
RATE = 2000.0
SLOTS = 36
"""The rows of the package's arrays."""
VENDOR = "wavex"
WHEN_FLAT = "Take the sensors off their charger, bring them near the receiver, and check `sensors`."


class CometaSettings(DeviceSettings):
    model: Literal["wave-plus", "wavex"] = "wave-plus"
    sensors: int | tuple[int, ...] = 12
    """A count N, meaning slots 1 to N, or the slots in the order of the channels."""
    acc: bool = False
    configuration: str | None = Field(default=None, min_length=1)
    """A file saved by EMG and Motion Tools."""
    provider: str = VENDOR
    """Who provides the API: the vendor's package, or "stand-in:PORT", fed from a loopback port."""
    startup: float = Field(default=10.0, gt=0, le=120)
    """The channels stay flat for the first 3 to 5 s."""

    @field_validator("sensors", mode="before")
    @classmethod
    def _are_slots(cls, value: object) -> object:
        numbers = value if isinstance(value, list | tuple) else [value]
        if not numbers or not all(type(n) is int and 1 <= n <= SLOTS for n in numbers):
            raise ValueError(
                f"give a count from 1 to {SLOTS}, or a list of slots such as [1, 2, 5]"
            )
        if len(set(numbers)) < len(numbers):
            raise ValueError("name each slot only once")
        return value

    @field_validator("acc")
    @classmethod
    def _is_off(cls, acc: bool) -> bool:
        if acc:
            raise ValueError(
                "acceleration cannot be recorded, since the vendor's package states neither its "
                "units nor which samples are new; set `acc = false`"
            )
        return acc

    @field_validator("provider")
    @classmethod
    def _is_known(cls, provider: str) -> str:
        found = re.fullmatch(r"stand-in:([0-9]{1,5})", provider)
        if provider != VENDOR and not (found and 0 < int(found[1]) < 65536):
            raise ValueError(f'write "{VENDOR}", or "stand-in:" and the port of an emulator')
        return provider

    @property
    def slots(self) -> tuple[int, ...]:
        if isinstance(self.sensors, int):
            return tuple(range(1, self.sensors + 1))
        return self.sensors

    def stream_names(self) -> tuple[str, ...]:
        return (STREAM,)
