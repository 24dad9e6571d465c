"""A session with one board: all of the driver's I/O."""

import math
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from brainflow.board_shim import BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from ninacq.acquire import Context, DeviceError, SerialLink
from ninacq.acquire.stream import Samples

from . import cyton, library
from .settings import BrainFlowSettings

_BUFFER = 120_000  # Samples. Half a minute at the fastest board's rate.


class BoardSession(Protocol):
    """Made by connecting. Every method but `close` may raise `DeviceError`."""

    def configure(self, commands: str, awaited: Collection[str]) -> str:
        """Send `commands`. Returns the answer, which is whole once it holds all of `awaited`."""

    def start(self) -> None: ...

    def rows(self, preset: int) -> Samples:
        """What has come since the last call, as samples x BrainFlow's rows. Does not wait."""

    def stop(self) -> None: ...

    def close(self) -> None: ...


class LibrarySession:
    """Through BrainFlow, which reads on a thread of its own."""

    def __init__(self, settings: BrainFlowSettings, context: Context) -> None:
        self._settings, self._context = settings, context
        if settings.is_cyton and not settings.port:
            raise DeviceError('it has no `port`. Give the dongle\'s: "ninacq devices" lists them.')
        self._device_file = Path(settings.port) if settings.port.startswith("/") else None
        number = library.board_numbers()[str(settings.board)]
        self._board = library.board_shim()(number, _parameters(settings))
        with self._explained():
            self._board.prepare_session()  # If it fails, BrainFlow keeps nothing.
        self._is_prepared = True

    def configure(self, commands: str, awaited: Collection[str]) -> str:
        self._context.trace("brainflow", "out", commands.encode())
        answer = ""
        with self._explained(), suppress(UnicodeDecodeError):  # Samples, in place of an answer.
            answer = self._board.config_board(commands)
        self._context.trace("brainflow", "in", answer.encode())
        return answer

    def start(self) -> None:
        self._context.trace("brainflow", "out", b"start_stream")
        with self._explained():
            self._board.start_stream(_BUFFER)

    def rows(self, preset: int) -> Samples:
        with self._explained():
            rows: Samples = self._board.get_board_data(preset=preset).T
        if len(rows):
            self._context.trace("brainflow", "in", rows.tobytes())
        elif self._device_file and not self._device_file.exists():
            # BrainFlow reports no broken link, and occupies a core with reading it.
            raise DeviceError(f"the port {self._device_file} went away. Plug the device in again.")
        return rows

    def stop(self) -> None:
        self._context.trace("brainflow", "out", b"stop_stream")
        with self._explained():
            self._board.stop_stream()

    def close(self) -> None:
        if self._is_prepared:  # A second release could hit a successor's session.
            self._is_prepared = False
            with suppress(BrainFlowError):
                self._board.release_session()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrainFlowError as error:
            code, port = BrainFlowExitCodes(error.exit_code).name, self._settings.port
            if code == "UNABLE_TO_OPEN_PORT_ERROR" and port and "://" not in port:
                SerialLink(port, cyton.BAUD, self._context).close()  # Its error tells the cause.
            raise DeviceError(_explanation(code, self._settings)) from error


def _parameters(settings: BrainFlowSettings) -> BrainFlowInputParams:
    parameters = BrainFlowInputParams()
    parameters.serial_port, parameters.mac_address = settings.port, settings.address
    parameters.ip_address, parameters.ip_port = settings.host, settings.ip_port
    parameters.serial_number, parameters.other_info = settings.serial_number, settings.other_info
    parameters.file, parameters.timeout = settings.file, math.ceil(settings.startup)
    if settings.master_board:
        parameters.master_board = library.board_numbers()[settings.source]
    return parameters


def _explanation(code: str, settings: BrainFlowSettings) -> str:
    if code == "ANOTHER_BOARD_IS_CREATED_ERROR":
        return "another device of the setup is this same board. Give each its own port or address."
    if code == "INVALID_ARGUMENTS_ERROR":
        return (
            f"BrainFlow refuses these keys for the board {settings.board}. "
            "Give those that BrainFlow's list of boards names for it, and check `commands`."
        )
    if code == "UNSUPPORTED_BOARD_ERROR":
        return f"BrainFlow cannot do this with {settings.board} on this system. Check `board`."
    if settings.is_cyton:
        return silent_cyton(settings.port)
    text = (
        f"BrainFlow cannot reach the board {settings.board} ({code}). Switch it on, close other "
        "programs that use it, and check its port or address."
    )
    if getattr(sys, "frozen", False):
        text += " If it needs Bluetooth LE or its maker's library, install ninacq with Python."
    return text


def silent_cyton(port: str) -> str:
    return (
        f"no Cyton answers on {port}. Set the board's switch to PC and the dongle's to GPIO 6, "
        "and check the battery and `port`."
    )
