"""The sockets to one Trigno Control Utility, all served by one wait."""

import selectors
import socket
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from ninacq.acquire import Chunk, Context, DeviceError

from . import wire

_CONNECT_TIMEOUT = 1.0
_REPLY_TIMEOUT = 5.0  # STOP is the slowest, at about 2.6 s.
_WIND_DOWN = 3.0
_RETRY_INTERVAL = 0.1
_DRAIN_INTERVAL = 0.25  # A port sends 32 kB in this time, half of a socket's buffer.

CLOSED = (
    "the Trigno Control Utility closed the connection. "
    "Check that it is still running, and the base's power and USB cable."
)


@dataclass
class DataPort:
    """One data connection, and the chunks from it that nobody has taken yet."""

    link: str
    streams: Mapping[str, int]
    """The width of each, in the order of the columns that `rows` keeps."""
    connection: socket.socket
    rows: wire.RowReader
    packets: list[tuple[bytes, float]] = field(default_factory=list)
    """With their arrivals, until they are cut into rows."""
    closed: bool = False
    _chunks: list[Chunk] = field(default_factory=list)

    @property
    def chunks(self) -> list[Chunk]:
        """With the columns of all its streams, under the name of the first."""
        name = next(iter(self.streams))
        for payload, arrival in self.packets:
            if len(rows := self.rows.feed(payload)):
                self._chunks.append(Chunk(name, rows, arrival))
        self.packets.clear()
        return self._chunks

    def take(self) -> list[Chunk]:
        whole, self._chunks, parts = self.chunks, [], []
        if len(self.streams) == 1:
            return whole
        for chunk in whole:
            first = 0
            for name, width in self.streams.items():
                parts.append(
                    Chunk(name, chunk.data[:, first : first + width].copy(), chunk.arrival)
                )
                first += width
        return parts


class Sockets:
    """Data is read and stamped during every wait, also during the wait for a reply."""

    def __init__(self, host: str, port: int, context: Context) -> None:
        self._host, self._port, self._context = host, port, context
        try:
            self._command = self._connect(host, port)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise DeviceError(
                f"no Trigno Control Utility at {host}:{port} ({reason}). "
                "Start it, with the base plugged in, and check `host` and `port`."
            ) from error
        self.closed = False
        self.may_interrupt = True
        """Whether a run that is found going on may be stopped."""
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._command, selectors.EVENT_READ)
        self._buffer = memoryview(bytearray(1 << 20))
        self._cutter = wire.Messages()
        self._messages: deque[str] = deque()
        self._ports: list[DataPort] = []
        self._spare: list[DataPort] = []
        self._drained = 0.0

    def listen(
        self, offset: int, link: str, streams: Mapping[str, int], rows: wire.RowReader
    ) -> DataPort | None:
        """Connect to a data port; None if the server does not offer it."""
        try:
            connection = self._connect(self._command.getpeername()[0], self._port + offset)
        except OSError:
            return None
        port = DataPort(link, streams, connection, rows)
        self._selector.register(connection, selectors.EVENT_READ, port)
        self._ports.append(port)
        return port

    def set_aside(self, port: DataPort) -> None:
        """Discard a port's data from now on. Closing it could end a simple server's whole run."""
        self._ports.remove(port)
        self._spare.append(port)
        port.take()
        if not port.closed:
            self._selector.unregister(port.connection)

    def send(self, *texts: str) -> None:
        payload = wire.command(*texts)
        self._context.trace("command", "out", payload)
        try:
            self._command.sendall(payload)
        except OSError as error:
            raise DeviceError(CLOSED) from error

    def ask(self, text: str) -> str:
        """Send a command and return its reply."""
        self.send(text)
        return self._reply(text)

    def ask_all(self, queries: Sequence[str], prefix: str = "") -> dict[str, str]:
        """Send queries in one batch, and return the replies of those that are not refused."""
        if queries:
            self.send(*(prefix + query for query in queries))
        replies = {query: self._reply(prefix + query) for query in queries}
        return {query: reply for query, reply in replies.items() if not wire.is_refusal(reply)}

    def _reply(self, text: str) -> str:
        deadline = time.monotonic() + _REPLY_TIMEOUT
        while True:
            while self._messages:
                message = self._messages.popleft()
                if not wire.is_unasked(message) or (text, message) == ("STOP", wire.STOPPED):
                    return message
            if self.closed:
                raise DeviceError(CLOSED)
            if (left := deadline - time.monotonic()) <= 0:
                raise DeviceError(
                    f"{self._host}:{self._port} did not answer {text} in {_REPLY_TIMEOUT:g} s. "
                    "Restart the Trigno Control Utility, and check that `port` is its command port."
                )
            self.poll(left)

    def insist(self, text: str) -> str:
        """Ask until the base is no longer busy with an earlier run, whose data is discarded."""
        began, interrupted = time.monotonic(), False
        while (reply := self.ask(text)) == wire.BUSY:
            waited = time.monotonic() - began
            if waited > 2 * _WIND_DOWN:
                raise DeviceError(
                    f"the base stays busy and refuses {text}. Close any other program that uses "
                    "it, or restart the Trigno Control Utility."
                )
            running = waited > _WIND_DOWN or any(port.chunks for port in self._ports)
            if running and self.may_interrupt and not interrupted:
                # A client that crashed or lost its link has left the base running.
                self.ask("STOP")
                began, interrupted = time.monotonic(), True
            retry = time.monotonic() + _RETRY_INTERVAL
            while (left := retry - time.monotonic()) > 0:
                self.poll(left)
            for port in self._ports:
                port.take()
        return reply

    def was_stopped(self) -> bool:
        """Whether the base has announced a stop since the last reply or the last call."""
        stopped = wire.STOPPED in self._messages
        self._messages.clear()
        return stopped

    def poll(self, timeout: float) -> bool:
        """Wait for bytes and take them in. Returns False if none came."""
        if self.closed and not self._selector.get_map():
            raise DeviceError(CLOSED)
        heard = self._take_in(timeout)
        if self._spare and time.monotonic() - self._drained > _DRAIN_INTERVAL:
            self._drained = time.monotonic()
            for port in self._spare:
                self._receive(port.connection, port.link)
        return heard

    def gather(self, timeout: float) -> bool:
        """As `poll`, and then go on for as long as the context allows."""
        heard, patience = self.poll(timeout), self._context.gather
        # The frame that ends the wait is taken too, so that no timer wakes this thread.
        enough = time.monotonic() + patience - wire.FRAME_INTERVAL
        while heard and not self.closed and time.monotonic() < enough:
            self._take_in(patience)
        return heard

    def close(self) -> None:
        self._selector.close()
        for connection in [self._command, *(p.connection for p in self._ports + self._spare)]:
            with suppress(OSError):
                connection.close()

    def _take_in(self, timeout: float) -> bool:
        ready = self._selector.select(timeout)
        for key, _ in ready:
            if (port := key.data) is None:
                self._read_messages()
            elif (packet := self._receive(port.connection, port.link))[0]:
                port.packets.append(packet)
            elif packet[0] is None:
                port.closed = True
                self._selector.unregister(port.connection)
        return bool(ready)

    def _read_messages(self) -> None:
        payload, _ = self._receive(self._command, "command")
        if payload is None:
            self.closed = True
            self._selector.unregister(self._command)
        else:
            self._messages.extend(self._cutter.feed(payload))

    def _receive(self, connection: socket.socket, link: str) -> tuple[bytes | None, float]:
        """The bytes that are waiting, or None if the connection has ended, and their arrival."""
        try:
            count = connection.recv_into(self._buffer)
        except BlockingIOError:
            return b"", self._context.clock.now()
        except OSError:
            count = 0
        arrival = self._context.clock.now()
        if not count:
            return None, arrival
        payload = self._buffer[:count].tobytes()
        self._context.trace(link, "in", payload)
        return payload, arrival

    @staticmethod
    def _connect(host: str, port: int) -> socket.socket:
        connection = socket.create_connection((host, port), _CONNECT_TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        return connection
