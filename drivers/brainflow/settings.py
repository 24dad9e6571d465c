"""A BrainFlow board's table in a setup file."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ninacq.acquire import DeviceSettings
from ninacq.acquire.toml_table import suggest

from .library import board_numbers, plain_name

_CYTONS = ("cyton", "cyton-daisy")
_RELAYS = ("streaming", "playback-file")
# Without an address, BrainFlow would search the whole network for these, or take a default.
_NETWORKED = ("galea", "emotibit", "biolistener", "streaming")


class BrainFlowSettings(DeviceSettings):
    board: str | int
    """BrainFlow's name or number for it, kept as a name such as cyton-daisy."""
    port: str = ""
    address: str = ""
    host: str = ""
    ip_port: int = Field(default=0, ge=0, le=65535)
    serial_number: str = ""
    other_info: str = ""
    file: str = ""
    master_board: str | int = ""
    gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    imu: bool = True
    analog: bool = False
    units: Literal["uV", "mV", "V", "counts"] | None = None
    commands: tuple[str, ...] = ()
    startup: float = Field(default=10.0, gt=0, le=120)

    @field_validator("board", "master_board", mode="before")
    @classmethod
    def _name_board(cls, typed: Any) -> str:
        text = str(typed).strip()
        if (name := plain_name(text)) in _CYTONS or not text:  # Spares the import of BrainFlow.
            return name
        for known, number in board_numbers().items():
            if text == str(number) or name.replace("-", "") == known.replace("-", ""):
                return known
        raise ValueError(f'BrainFlow has no board "{text}". {suggest(name, board_numbers())}')

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        board = str(self.board)
        if not board:
            raise ValueError('give `board`, such as "cyton"')
        if (board in _RELAYS) != bool(self.master_board) or self.master_board in _RELAYS:
            raise ValueError(
                "`master_board` names the board whose data a streaming or playback-file board "
                "passes on. Give it for those two, and for no other"
            )
        if not self.host and (board in _NETWORKED or board.endswith("-wifi")):
            raise ValueError("give `host`, the IP address at which BrainFlow finds this board")
        if self.is_cyton and (self.commands or self.units):
            raise ValueError(
                "a Cyton takes no `commands` or `units`. Use `gain`, `montage` and `analog`"
            )
        if self.is_cyton and self.montage == "differential":
            raise ValueError('a Cyton\'s `montage` is "monopolar" or "bipolar"')
        if not self.is_cyton and self.gain != 24:
            raise ValueError("`gain` is for a Cyton on its dongle. Use this board's `commands`")
        return self

    @property
    def is_cyton(self) -> bool:
        """Whether it is a Cyton on its dongle, with or without a Daisy, which ninacq sets up."""
        return self.board in _CYTONS

    @property
    def source(self) -> str:
        """The board that took the samples."""
        return str(self.master_board or self.board)

    def stream_names(self) -> tuple[str, ...]:
        motion = ("acc", "gyro", "mag") if self.imu else ()
        if self.source.startswith("cyton"):  # Its packets have room for one or the other.
            return ("emg", "aux") if self.analog else ("emg", *motion[:1])
        return ("emg", *motion, *(("aux",) if self.analog else ()))
