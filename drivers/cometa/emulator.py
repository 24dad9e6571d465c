"""A receiver and its sensors, which feed the stand-in for the vendor's API."""

import math
import select
import socket
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import DeviceError
from ninacq.emulate import Bench, SampleClock

from .settings import RATE, SLOTS, CometaSettings
from .stand_in import HEADER, HOST, READY, START

_FLAT_START = 4.0
_USB_EVERY, _USB_LASTS = 2.0, 0.05
_MOST_BLOCKS = 200
_MOST_BACKLOG = 1 << 26
_LONGEST_WAIT = 0.01


@dataclass
class _Capture:
    clock: SampleClock
    scans: int
    """In each block."""
    last: NDArray[np.float64]
    made: int = 0
    usb_lost: int = 0
    outbox: deque[tuple[float, bytes]] = field(default_factory=deque)


@dataclass
class _Program:
    """The one program that holds the receiver."""

    connection: socket.socket
    heard: bytes = b""
    backlog: bytearray = field(default_factory=lambda: bytearray(READY))
    capture: _Capture | None = None


class CometaEmulator:
    QUIRKS: ClassVar[Mapping[str, str]] = {
        "flat-start": "The channels stay flat for 4 s after each start.",
        "silent": "No data ever comes.",
        "zeros": "Every channel stays at zero.",
        "busy": "Another program holds the receiver.",
        "usb-loss": "Every 2 s, 50 ms of USB packets are lost.",
        "other-model": "The receiver is not the model that the setup names.",
    }

    def __init__(self, settings: CometaSettings, bench: Bench) -> None:
        self._settings, self._bench = settings, bench
        self._source = bench.source("emg", len(settings.slots))
        self._rows = [slot - 1 for slot in settings.slots]
        self._program: _Program | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="cometa-emulator", daemon=True)

    def start(self) -> CometaSettings:
        settings = self._settings
        port = int(settings.provider.partition(":")[2] or 0) if self._bench.keep_ports else 0
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError:
            raise DeviceError(
                f"cannot listen on port {port}. Close the other emulator, or change `provider`."
            ) from None
        self._listener.setblocking(False)
        self._thread.start()
        # A lab's setup is often tried on a computer that lacks the file.
        file = settings.configuration
        return settings.model_copy(
            update={
                "provider": f"stand-in:{self._listener.getsockname()[1]}",
                "configuration": file if file and Path(file).expanduser().is_file() else None,
            }
        )

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(1.0)

    def _serve(self) -> None:
        wake = math.inf
        try:
            while not self._stopping.is_set():
                wake = self._turn(min(_LONGEST_WAIT, self._bench.clock.until(wake)))
        finally:
            self._drop()
            self._listener.close()

    def _turn(self, timeout: float) -> float:
        """Wait, then do all that is due. Returns when there is more to do."""
        held = [self._program.connection] if self._program else []
        ready = select.select([self._listener, *held], [], [], timeout)[0]
        gone = self._bench.hung_up()
        if gone:
            self._drop()
        # Before any newcomer is turned away, since this program may just have let go.
        self._hear()
        if self._listener in ready:
            self._accept(refuse=gone or self._bench.has("busy") or self._program is not None)
        if (program := self._program) is None:
            return math.inf
        wake = self._stream(program.capture, program.backlog) if program.capture else math.inf
        self._speak(program)
        return wake

    def _accept(self, *, refuse: bool) -> None:
        with suppress(OSError):
            connection = self._listener.accept()[0]
            if refuse:
                connection.close()
                return
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._program = _Program(connection)

    def _drop(self) -> None:
        if self._program:
            self._program.connection.close()
            self._program = None

    def _hear(self) -> None:
        while program := self._program:
            try:
                data = program.connection.recv(START.size)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            program.heard += data
            if not data or len(program.heard) > START.size:
                self._drop()
            elif len(program.heard) == START.size:
                program.capture = self._begin(*START.unpack(program.heard))

    def _speak(self, program: _Program) -> None:
        try:
            if program.backlog:
                del program.backlog[: program.connection.send(program.backlog)]
        except BlockingIOError:
            if len(program.backlog) > _MOST_BACKLOG:
                self._drop()
        except OSError:
            self._drop()

    def _begin(self, for_wave_plus: bool, for_wavex: bool, scans: int) -> _Capture | None:
        bench = self._bench
        is_wavex = (self._settings.model == "wavex") != bench.has("other-model")
        if bench.has("silent") or not scans or not (for_wavex if is_wavex else for_wave_plus):
            return None
        clock = bench.sample_clock(bench.clock.now(), RATE, emg=True)
        return _Capture(clock, scans, np.zeros(len(self._rows)))

    def _stream(self, capture: _Capture, backlog: bytearray) -> float:
        """Make the blocks that are complete, and release those due. Returns when more are."""
        clock, outbox = self._bench.clock, capture.outbox
        whole = (capture.clock.taken(clock.now()) - capture.made) // capture.scans
        if count := min(whole, _MOST_BLOCKS):
            times = capture.clock.times(capture.made, count * capture.scans)
            blocks = np.split(1e6 * self._source(times), count)
            capture.made += len(times)
            for block, ready in zip(blocks, times.reshape(count, -1)[:, -1].tolist(), strict=True):
                self._send(capture, block, ready)
        while outbox and outbox[0][0] <= clock.now():
            backlog += outbox.popleft()[1]
        complete = capture.clock.time(capture.made + capture.scans - 1)
        return min(complete, outbox[0][0]) if outbox else complete

    def _send(self, capture: _Capture, block: NDArray[np.float64], ready: float) -> None:
        bench, age = self._bench, ready - capture.clock.start
        asleep = bench.has("zeros") or (bench.has("flat-start") and age < _FLAT_START)
        if asleep or bench.is_lost(ready):
            block[:] = capture.last
        capture.last = block[-1]
        if bench.has("usb-loss") and age % _USB_EVERY >= _USB_EVERY - _USB_LASTS:
            capture.usb_lost += 1
            return
        samples = np.zeros((SLOTS, len(block)), "<f4")
        samples[self._rows] = block.T
        packet = HEADER.pack(len(block), capture.usb_lost) + samples.tobytes()
        capture.outbox.append((bench.sent_at(ready), packet))
