"""The TCP connection to one amplifier. No other part of the driver touches a socket."""

import errno
import socket
import sys
from contextlib import suppress

from ninacq.acquire import DeviceError

from .settings import OtbSettings

_CONNECT_TIMEOUT = 2.0
_BUFFER = 1 << 23  # Five seconds of 384 channels at 2048 Hz.
_FIREWALL = "and that the firewall lets ninacq receive on that network"


class OtbLink:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._buffer = memoryview(bytearray(_BUFFER))
        with suppress(OSError):  # It may have ended already, which the first read will show.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if sys.platform != "linux":  # Linux grows it unasked, and caps what is asked for.
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)

    def send(self, payload: bytes) -> None:
        """A failure shows in the next `receive`."""
        with suppress(OSError):
            self._connection.settimeout(_CONNECT_TIMEOUT)
            self._connection.sendall(payload)

    def receive(self, timeout: float) -> bytes | None:
        """All that has come, or nothing after so many real seconds. None once the link is over."""
        try:
            if self._connection.gettimeout() != timeout:
                self._connection.settimeout(timeout)
            count = self._connection.recv_into(self._buffer)
        except TimeoutError:
            return b""
        except OSError:
            return None
        return bytes(self._buffer[:count]) if count else None

    def close(self) -> None:
        with suppress(OSError):
            self._connection.close()


def connect(settings: OtbSettings, patience: float) -> OtbLink:
    """Reach the amplifier, or wait so many real seconds for one that connects by itself."""
    if settings.listens:
        return OtbLink(_accept(settings, patience))
    host, port = settings.address
    try:
        return OtbLink(socket.create_connection((host, port), _CONNECT_TIMEOUT))
    except (OSError, UnicodeError) as error:
        raise DeviceError(
            f"no {settings.amplifier.title} at {host}:{port} ({_reason(error)}). Switch it on, "
            "check its network cable and `host`, and close OT BioLab."
        ) from error


def _accept(settings: OtbSettings, patience: float) -> socket.socket:
    """The listener closes once it has one device, so that a second is refused."""
    (host, port), title = settings.address, settings.amplifier.title
    try:
        # This reuses the address on POSIX alone. On Windows, reuse would let two programs share
        # the port, and exclusive use would refuse it to a reconnect while the old link lingers.
        listener = socket.create_server((host, port), backlog=1)
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            raise DeviceError(
                f"{host} is not an address of this computer. Switch the {title} on and join its "
                "Wi-Fi network, then give the computer's address on that network as `host`."
            ) from error
        is_taken = error.errno == errno.EADDRINUSE
        raise DeviceError(
            f"port {port} of {host} {'is taken' if is_taken else f'is barred ({_reason(error)})'}. "
            "Close OT BioLab and any other ninacq. Two devices cannot share one `port`."
        ) from error
    with listener:
        listener.settimeout(patience)
        try:
            return listener.accept()[0]
        except OSError as error:
            raise DeviceError(
                f"no {title} connected to {host}:{port}. Switch it on, and check that its web "
                f"page names this address as the server, {_FIREWALL}."
            ) from error


def _reason(error: Exception) -> object:
    return getattr(error, "strerror", None) or error
