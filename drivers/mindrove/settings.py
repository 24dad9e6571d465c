"""A MindRove band's table in a setup file."""

from contextlib import suppress
from ipaddress import IPv4Address

from pydantic import Field, field_validator

from ninacq.acquire import DeviceSettings


class MindRoveSettings(DeviceSettings):
    host: str = "192.168.4.2"
    """This computer's address on the band's Wi-Fi. Nothing else is listened on."""
    address: str = "192.168.4.1"
    """The band's own address. Datagrams from elsewhere are ignored."""
    port: int = Field(default=4210, ge=1, le=65535)
    imu: bool = True

    @field_validator("host", "address")
    @classmethod
    def _check_address(cls, typed: str) -> str:
        with suppress(ValueError):
            address = IPv4Address(typed.strip())
            if not (address.is_unspecified or address.is_multicast or address.is_reserved):
                return str(address)
        raise ValueError('give one device\'s IP address, such as "192.168.4.2"')

    def stream_names(self) -> tuple[str, ...]:
        return ("emg", "acc", "gyro") if self.imu else ("emg",)
