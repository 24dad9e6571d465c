"""The UDP socket on which one band is heard: all of the driver's I/O."""

import errno
import socket
from contextlib import suppress

from ninacq.acquire import Context, DeviceError

from . import wire
from .settings import MindRoveSettings

# Real seconds. The newest datagram is then under 4 ms old, and the clock fit takes the promptest.
_WAIT = 0.025
_BUFFER = 1 << 20
_MOST_DATAGRAMS = 4096  # Per read, so that a flood cannot hold it up.


class BandLink:
    def __init__(self, settings: MindRoveSettings, context: Context) -> None:
        self._settings, self._context = settings, context
        self._band: tuple[str, int] | None = None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        try:
            self._socket.bind((settings.host, settings.port))
        except OSError as error:
            self.close()
            if error.errno == errno.EADDRNOTAVAIL:
                raise DeviceError(
                    f"this computer does not have the address {settings.host}. Join the band's "
                    "Wi-Fi. If you have, set `host` to the address that the band gave the computer."
                ) from error
            raise DeviceError(
                f"port {settings.port} is not free. Close other programs that read the band."
            ) from error

    def receive(self) -> list[bytes]:
        """Wait a moment, and return what the band has sent since the last call."""
        self._context.clock.sleep(_WAIT)
        datagrams = []
        for _ in range(_MOST_DATAGRAMS):
            try:
                datagram, sender = self._socket.recvfrom(65535)
            except BlockingIOError:
                break
            except OSError as error:
                raise DeviceError("the band's Wi-Fi went away. Join it again.") from error
            if not self._band and sender[0] == self._settings.address:
                self._band = sender if len(wire.decode([datagram])) else None
            if sender == self._band:
                self._context.trace("udp", "in", datagram)
                datagrams.append(datagram)
        return datagrams

    def close(self) -> None:
        self._socket.close()
