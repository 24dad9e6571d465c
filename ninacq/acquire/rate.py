"""A stream's real rate, measured while it runs."""

from collections import deque

from ninacq.acquire.stream import Chunk, StreamInfo

_BINS = 5
_RATE_TOLERANCE = 0.02
_POLL_TOLERANCE = 0.2
_LOSS_TOLERANCE = 0.1


class RateMeter:
    """Compares the least delayed chunk of each real second, so that stalls do not count."""

    def __init__(self, stream: StreamInfo, speed: float = 1.0) -> None:
        self._stream = stream
        self._speed = speed
        self._received = self._lost = 0
        self._bin_end = 0.0
        self._best: deque[tuple[float, float, int, int]] = deque(maxlen=_BINS + 1)

    def add(self, chunk: Chunk) -> bool:
        """Returns True when a second is complete, and the figures have changed."""
        if chunk.restart:
            self._best.clear()
        self._received += len(chunk.data)
        self._lost += chunk.lost
        delay = chunk.arrival - (self._received + self._lost) / (self._stream.rate or 1e9)
        point = delay, chunk.arrival, self._received, self._lost
        if not self._best or chunk.arrival >= self._bin_end:
            self._bin_end = chunk.arrival + self._speed
            self._best.append(point)
            return True
        self._best[-1] = min(self._best[-1], point)
        return False

    def rates(self) -> tuple[float, float] | None:
        """Samples received, and samples known to be lost, per second; None while too early."""
        best = list(self._best)[:-1]
        if len(best) < 3:
            return None
        _, seconds, received, lost = (b - a for a, b in zip(best[0], best[-1], strict=True))
        return received / seconds, lost / seconds

    def problem(self) -> str | None:
        """What is wrong with the rate, if anything."""
        stream, rates = self._stream, self.rates()
        if rates is None or not stream.rate:
            return None
        received, lost = rates
        tolerance = _POLL_TOLERANCE if stream.stamped else _RATE_TOLERANCE
        if lost > max(_LOSS_TOLERANCE, tolerance) * (received + lost):
            share = max(lost / (received + lost), 1 - received / stream.rate)
            return (
                f"{share:.0%} of its {stream.name} samples are being lost. "
                "Check the cable or bring the receiver closer, and close other programs."
            )
        if abs((received + lost) / stream.rate - 1) > tolerance:
            return (
                f"its {stream.name} data come at {received:.1f} Hz, not {stream.rate:.6g} Hz. "
                "Check the link, and the rate in the device's own settings."
            )
        return None
