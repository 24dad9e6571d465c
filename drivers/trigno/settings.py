"""A Trigno's table in the setup file."""

from typing import Literal

from pydantic import Field, field_validator

from ninacq.acquire import DeviceSettings

SLOTS = 16


class TrignoSettings(DeviceSettings):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=50040, ge=1, le=65531)
    """The command port. The four data ports follow it."""
    sensors: int | tuple[int, ...] = 12
    """A count N, meaning slots 1 to N, or the slots in the order of the channels."""
    ports: Literal["auto", "classic", "avanti"] = "auto"
    acc: bool = True
    startup: float = Field(default=5.0, gt=0, le=120)
    """A base sends its first data about 2 s after START."""

    @field_validator("sensors", mode="before")
    @classmethod
    def _check_sensors(cls, value: object) -> object:
        numbers = value if isinstance(value, list | tuple) else [value]
        # Slot 0 must never reach the Control Utility, which crashes on it.
        if not numbers or not all(type(n) is int and 1 <= n <= SLOTS for n in numbers):
            raise ValueError(
                f"give a count from 1 to {SLOTS}, or a list of slots from 1 to {SLOTS} "
                "such as [1, 2, 5]"
            )
        if len(set(numbers)) < len(numbers):
            raise ValueError("name each slot only once")
        return value

    @property
    def slots(self) -> tuple[int, ...]:
        if isinstance(self.sensors, int):
            return tuple(range(1, self.sensors + 1))
        return self.sensors

    def stream_names(self) -> tuple[str, ...]:
        return ("emg", "acc") if self.acc else ("emg",)
