"""Puts an emulated amplifier on loopback: it listens or connects, as its model does."""

import random
import select
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import ClassVar

from ninacq.acquire import DeviceError
from ninacq.emulate import Bench

from .emulated_amplifier import EmulatedAmplifier
from .settings import OtbSettings

_HOST = "127.0.0.1"
_FREE_PORTS = range(12000, 20000)  # Below those that systems give to outgoing connections.
_IDLE = 0.03  # Real seconds.
_MOST_BACKLOG = 1 << 26


class OtbEmulator:
    QUIRKS: ClassVar[Mapping[str, str]] = {
        "silent": "No data ever comes.",
        "slip": "Seven bytes go missing about once a second.",
        "left-streaming": "It is already sending, from the middle of a sample, until stopped.",
        "other-model": "It sends another number of channels, as with or without a +.",
        "probe-off": "The probe in a SyncStation's last slot is off.",
        "probe-restarts": "That probe is off from 1 to 3 s into the run, and then counts afresh.",
        "repeats": "A SyncStation repeats a lost probe's last sample, in place of zeros.",
    }

    def __init__(self, settings: OtbSettings, bench: Bench) -> None:
        self._settings, self._bench = settings, bench
        self._amplifier = EmulatedAmplifier(settings, bench)
        self._listener: socket.socket | None = None
        self._port = settings.address[1]
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="otb-emulator", daemon=True)

    def start(self) -> OtbSettings:
        keep = self._bench.keep_ports
        if not self._settings.listens:
            try:
                self._listener = socket.create_server((_HOST, self._port if keep else 0))
            except OSError:
                raise DeviceError(
                    f"cannot listen on port {self._port}. Close the program that uses it, "
                    "such as another emulator, or change `port`."
                ) from None
            self._listener.settimeout(_IDLE)
            self._port = self._listener.getsockname()[1]
        elif not keep:
            self._port = _free_port()
        self._thread.start()
        return self._settings.model_copy(update={"host": _HOST, "port": self._port})

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(1.0)
        if self._listener:
            self._listener.close()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            if connection := self._next_connection():
                with connection, suppress(OSError):
                    self._converse(connection)

    def _next_connection(self) -> socket.socket | None:
        with suppress(OSError):
            if self._listener:  # It stays open in a hang-up, or another might take the port.
                return self._listener.accept()[0]
            if not self._stopping.wait(_IDLE) and not self._bench.hung_up():
                return socket.create_connection((_HOST, self._port), 0.2)
        return None

    def _converse(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        amplifier, backlog = self._amplifier, bytearray()
        amplifier.connect()
        while not (self._stopping.is_set() or self._bench.hung_up()):
            if len(due := amplifier.speak()) + len(backlog) < _MOST_BACKLOG:
                backlog += due
            if backlog:
                with suppress(BlockingIOError):
                    del backlog[: connection.send(backlog)]
            wait = min(_IDLE, self._bench.clock.until(amplifier.prepare()))
            if select.select([connection], [connection] if backlog else [], [], wait)[0]:
                payload = connection.recv(4096)
                if not (payload and amplifier.hear(payload)):
                    return


def _free_port() -> int:
    for port in random.Random().sample(_FREE_PORTS, 50):
        with suppress(OSError), socket.socket() as trial:
            trial.bind((_HOST, port))
            return port
    raise DeviceError("no port is free for its emulator. Close some programs, and try again.")
