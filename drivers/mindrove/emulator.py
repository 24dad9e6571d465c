"""A MindRove band that sends to a port of 127.0.0.1."""

import socket
import threading
from collections import deque
from contextlib import suppress
from typing import ClassVar

from ninacq.acquire.stream import Samples, Times
from ninacq.emulate import Bench, SampleClock

from . import wire
from .settings import MindRoveSettings

_LOOPBACK = "127.0.0.1"
_WAIT = 0.01
_MOST_AT_ONCE = 100  # Datagrams. A receiver's buffer holds a few hundred.
_QUIRK_EVERY = 20
_RESTART_AFTER = 1000


class MindRoveEmulator:
    QUIRKS: ClassVar = {
        "twice": "one datagram in twenty comes twice",
        "swapped": "one datagram in twenty comes after the next",
        "foreign": "datagrams of other kinds come between the band's",
        "restart": "the counter starts afresh every 4 s",
        "low-battery": "the charge is 15 %",
    }

    def __init__(self, settings: MindRoveSettings, bench: Bench) -> None:
        self._settings, self._bench = settings, bench
        sizes = {"emg": wire.CHANNELS, "acc": 3, "gyro": 3}
        self._signals = {name: bench.source(name, size) for name, size in sizes.items()}
        self._crystal: SampleClock | None = None
        self._made = 0
        self._held: list[bytes] = []
        self._outbox: deque[tuple[float, bytes]] = deque()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> MindRoveSettings:
        link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        link.bind((_LOOPBACK, 0))
        port = self._settings.port if self._bench.keep_ports else _free_port()
        link.connect((_LOOPBACK, port))
        self._thread = threading.Thread(target=self._run, args=(link,), name="band", daemon=True)
        self._thread.start()
        reached = {"host": _LOOPBACK, "address": _LOOPBACK, "port": port}
        return self._settings.model_copy(update=reached)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def switch_on(self) -> None:
        """Start sampling, from counter 0."""
        self._crystal = self._bench.sample_clock(self._bench.clock.now(), wire.RATE, emg=True)
        self._made = 0
        self._held.clear()
        self._outbox.clear()

    def due(self) -> list[bytes]:
        """The datagrams that leave by now, after the bench's faults."""
        assert self._crystal
        now, outbox = self._bench.clock.now(), self._outbox
        count = min(self._crystal.taken(now) // wire.ROWS - self._made, _MOST_AT_ONCE)
        if count > 0:
            self._make(self._crystal.times(self._made * wire.ROWS, count * wire.ROWS))
        leaving: list[bytes] = []
        while outbox and outbox[0][0] <= now and len(leaving) < _MOST_AT_ONCE:
            leaving.append(outbox.popleft()[1])
        return leaving

    def _run(self, link: socket.socket) -> None:
        clock = self._bench.clock
        with link:
            while not self._stopping.is_set():
                if self._bench.hung_up():
                    self._crystal = None
                elif not self._crystal and _is_heard(link):
                    self.switch_on()
                if not self._crystal:
                    self._stopping.wait(_WAIT)
                    continue
                for datagram in self.due():
                    with suppress(OSError):  # As on the air, what nobody takes is lost.
                        link.send(datagram)
                wake = self._crystal.time((self._made + 1) * wire.ROWS - 1)
                wake = min(wake, self._outbox[0][0]) if self._outbox else wake
                clock.sleep(min(max(clock.until(wake), 0.002), _WAIT))

    def _make(self, times: Times) -> None:
        bench, ends = self._bench, times[wire.ROWS - 1 :: wire.ROWS]
        emg = self._counts("emg", times, wire.LIMITS).reshape(-1, wire.ROWS, wire.CHANNELS)
        acc, gyro = (self._counts(name, ends, wire.MOTION_LIMITS) for name in ("acc", "gyro"))
        charge = 15 if bench.has("low-battery") else 80
        for index, ready in enumerate(ends):
            number = self._made % _RESTART_AFTER if bench.has("restart") else self._made
            self._made += 1
            datagram = wire.encode(number * wire.ROWS, emg[index], acc[index], gyro[index], charge)
            if not bench.is_lost(ready):
                self._outbox += ((bench.sent_at(ready), each) for each in self._quirky(datagram))

    def _quirky(self, datagram: bytes) -> list[bytes]:
        sent, self._held = [datagram, *self._held], []
        if self._made % _QUIRK_EVERY == 0:
            if self._bench.has("swapped"):
                self._held = [sent.pop(0)]
            if self._bench.has("twice"):
                sent.append(datagram)
            if self._bench.has("foreign"):
                sent += [datagram[:-1], b"\x03" + datagram[1:], datagram[:2].ljust(75, b"\x55")]
        return sent

    def _counts(self, name: str, times: Times, limits: tuple[int, int]) -> Samples:
        return (self._signals[name](times) / wire.SCALES[name]).round().clip(*limits)


def _is_heard(link: socket.socket) -> bool:
    """A band begins once a computer has joined it. Here, once an empty datagram is not refused."""
    link.settimeout(_WAIT)
    try:
        link.send(b"")
        link.recv(1)
    except OSError as error:
        return isinstance(error, TimeoutError)
    finally:
        link.setblocking(False)  # With a timeout, each datagram would cost a second system call.
    return True


def _free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((_LOOPBACK, 0))
        return int(probe.getsockname()[1])
