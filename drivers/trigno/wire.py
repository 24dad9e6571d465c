"""The Trigno wire format: text on the command port, bare float32 rows on the data ports."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .settings import SLOTS

FRAME_INTERVAL = 0.0135
BUSY = "CANNOT COMPLETE"
STOPPED = "STOPPED"
GREETING = "Delsys Trigno"

_END = b"\r\n\r\n"
_LONGEST_MESSAGE = 4096


@dataclass(frozen=True)
class Pair:
    """An EMG port and its auxiliary port, counted from the command port."""

    name: str
    emg_port: int
    acc_port: int
    acc_stride: int
    """Columns per sensor on the auxiliary port."""
    plain_rows: int
    """EMG rows per frame with backwards compatibility on and upsampling off."""


CLASSIC = Pair("classic", emg_port=1, acc_port=2, acc_stride=3, plain_rows=26)
AVANTI = Pair("avanti", emg_port=3, acc_port=4, acc_stride=9, plain_rows=15)


@dataclass(frozen=True)
class Rates:
    """Samples per second on the two ports of a pair."""

    emg: float
    acc: float


def compatible_rates(pair: Pair, *, upsampled: bool) -> Rates:
    """The rates with backwards compatibility on, when MAX SAMPLES does not describe the ports."""
    return Rates(2000.0 if upsampled else pair.plain_rows / FRAME_INTERVAL, 2 / FRAME_INTERVAL)


def command(*texts: str) -> bytes:
    """One command, or a batch, of which each gets its own reply."""
    return "\r\n".join(texts).encode("ascii") + _END


def is_refusal(reply: str) -> bool:
    return reply in (BUSY, "INVALID COMMAND")


def is_unasked(message: str) -> bool:
    """Whether this is the greeting, a stop trigger or the end of a pairing, and so no reply."""
    pairing = "COMPLETE" in message and BUSY not in message
    return pairing or message == STOPPED or message.startswith(GREETING)


def flag(reply: str) -> bool | None:
    """Yes or no; None if the reply says neither."""
    answers = {"YES": True, "ON": True, "NO": False, "OFF": False}
    return answers.get(reply.upper().removeprefix("UPSAMPLING "))


def integer(reply: str) -> int | None:
    return int(reply) if re.fullmatch(r"[0-9]{1,9}", reply) else None


def first_integer(reply: str) -> int | None:
    """The number in a reply such as "MODE 1 (1.5g)"."""
    found = re.search(r"[0-9]{1,9}", reply)
    return int(found[0]) if found else None


def decimal(reply: str) -> float | None:
    """A number, written with a point or, as on many a European Windows, with a comma."""
    found = re.fullmatch(r"[0-9]{1,9}([.,][0-9]+)?", reply)
    return float(reply.replace(",", ".")) if found else None


def trigger(reply: str, edge: str) -> bool | None:
    """Whether the reply to TRIGGER? calls the START or STOP trigger armed."""
    found = re.search(rf"{edge}\W+(ON|OFF)", reply.upper())
    return found[1] == "ON" if found else None


class Messages:
    """Cuts the command port's bytes into messages, however they were split, in bounded memory."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, payload: bytes) -> list[str]:
        *whole, rest = (self._rest + payload).split(_END)
        self._rest = rest[-_LONGEST_MESSAGE - len(_END) :]
        return [message[-_LONGEST_MESSAGE:].decode("ascii", "replace").strip() for message in whole]


class RowReader:
    """Cuts a data port's bytes into rows, however they were split, and keeps some columns."""

    def __init__(self, per_sensor: int, columns: Sequence[int], *, big_endian: bool) -> None:
        self._width = SLOTS * per_sensor
        self._columns = np.array(columns)
        self._dtype = np.dtype(">f4" if big_endian else "<f4")
        self._rest = b""

    def feed(self, payload: bytes) -> NDArray[np.float32]:
        payload = self._rest + payload
        count = len(payload) // (4 * self._width)
        self._rest = payload[count * 4 * self._width :]
        rows = np.ndarray((count, self._width), self._dtype, payload)
        return rows.take(self._columns, axis=1).astype(np.float32, copy=False)
