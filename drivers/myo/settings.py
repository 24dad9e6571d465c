"""A Myo's table in a setup file."""

import re

from pydantic import field_validator

from ninacq.acquire import DeviceSettings


class MyoSettings(DeviceSettings):
    address: str
    """The band's Bluetooth address, kept in capitals and with colons."""
    port: str = ""
    """The serial port of a BLED112 dongle; empty for the computer's own Bluetooth."""
    imu: bool = True
    filtered: bool = True
    """Whether the band takes the mains hum out of its EMG."""

    @field_validator("address")
    @classmethod
    def _check_address(cls, typed: str) -> str:
        address = typed.strip().upper().replace("-", ":")
        if not re.fullmatch(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}", address):
            raise ValueError(
                'give six pairs of hex digits, such as "C8:2F:84:E5:88:AF"; '
                '"ninacq devices" lists the bands in reach'
            )
        return address

    def stream_names(self) -> tuple[str, ...]:
        return ("emg", "acc", "gyro", "orientation") if self.imu else ("emg",)
