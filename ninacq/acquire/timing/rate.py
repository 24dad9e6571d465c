"""A stream's real rate, measured while it runs."""

from collections import deque

import numpy as np

from ninacq.acquire.stream import Chunk, StreamInfo
from ninacq.acquire.timing.fitted import RATE_TOLERANCE
from ninacq.acquire.timing.period import measure_period, promptest
from ninacq.acquire.timing.stamp_evidence import Known, Stamped, Window

_POLL_TOLERANCE = 0.2
_LOSS_TOLERANCE = 0.1
# Real seconds.
_SHORTEST = 3.0
_LONGEST = 5.0


class RateMeter:
    """Looks at the last seconds, in which neither a stall nor a dropout changes the rate."""

    def __init__(self, stream: StreamInfo, speed: float = 1.0) -> None:
        self._stream = stream
        self._speed = speed
        self._chunks: deque[Chunk] = deque()
        self._counts: deque[tuple[float, int, int]] = deque()
        """For each chunk: its arrival, and the samples due and the samples lost until then."""
        self._ticks = self._lost = 0
        self._due = -np.inf
        self._known = Known(1 / (stream.rate or 1))

    def add(self, chunk: Chunk) -> bool:
        """Returns True once a second, when the figures are worth a look."""
        chunks = self._chunks
        if chunk.restart:
            chunks.clear()
            self._counts.clear()
            self._known = Known(self._known.period)
        self._ticks += len(chunk.data) + chunk.lost
        self._lost += chunk.lost
        self._counts.append((chunk.arrival, self._ticks, self._lost))
        chunks.append(chunk)
        if chunk.arrival < self._due:
            return False
        self._due = chunk.arrival + self._speed
        while chunks[0].arrival < chunk.arrival - _LONGEST * self._speed:
            chunks.popleft()
            self._counts.popleft()
        return True

    def rates(self) -> tuple[float, float] | None:
        """Samples received, and samples known to be lost, per second; None while too early."""
        stream, speed, chunks = self._stream, self._speed, list(self._chunks.copy())
        if not chunks or (seconds := chunks[-1].arrival - chunks[0].arrival) < _SHORTEST * speed:
            return None
        received = sum(len(chunk.data) for chunk in chunks[1:])
        lost = sum(chunk.lost for chunk in chunks[1:])
        if not stream.rate:
            return received / seconds, 0.0
        if stream.stamped and not stream.exact_stamps:
            window = Window(_stamped(chunks, speed), stream.rate, speed)
            evidence, self._known = window.examine(self._known, 1.0)
            # One dropout is told as a gap. Only a loss that goes on is news.
            period = evidence.period.seconds
            lost += int(evidence.lost.sum() - evidence.lost.max())
            # Overruled stamps leave the arrivals, which follow the link's delay as well.
            if len(evidence.points) < 2 or (self._known.sound and self._known.shift is None):
                return None
        else:
            ticks = np.cumsum([len(chunk.data) + chunk.lost for chunk in chunks])
            arrivals = np.array([chunk.arrival for chunk in chunks])
            measured = measure_period(ticks, arrivals, 1 / stream.rate, speed)
            period, lost = measured.seconds, lost - max(chunk.lost for chunk in chunks[1:])
            if not measured.support:  # Too few chunks, or a rate that is nowhere near.
                points = promptest(ticks, arrivals, period, speed)
                period = float(np.median(np.diff(arrivals[points]) / np.diff(ticks[points])))
        share = lost / (received + lost)
        return (1 - share) / period, share / period

    def problem(self) -> str | None:
        """What is wrong with the rate, if anything."""
        stream = self._stream
        tolerance = _POLL_TOLERANCE if stream.is_polled else RATE_TOLERANCE
        if not stream.rate or self._adds_up(tolerance) or not (rates := self.rates()):
            return None
        received, lost = rates
        if lost > max(_LOSS_TOLERANCE, tolerance) * (received + lost):
            share = max(lost / (received + lost), 1 - received / stream.rate)
            return (
                f"{share:.0%} of its {stream.name} samples are being lost. "
                "Check the cable or bring the receiver closer, and close other programs."
            )
        # Heavy jitter can mislead the measurement, but not a plain count as well.
        if (
            min(abs(rate / stream.rate - 1) for rate in (received + lost, self._counted()))
            > tolerance
        ):
            return (
                f"its {stream.name} data come at {received:.1f} Hz, not {stream.rate:.6g} Hz. "
                "Check the link, and the rate in the device's own settings."
            )
        return None

    def _adds_up(self, tolerance: float) -> bool:
        """Whether a plain count rules a problem out, which saves measuring."""
        if self._stream.stamped or not self._counts:
            return False
        is_whole = self._counts[0][2] == self._counts[-1][2]
        return is_whole and abs(self._counted() / self._stream.rate - 1) <= tolerance

    def _counted(self) -> float:
        (began, first, _), (ended, last, _) = self._counts[0], self._counts[-1]
        return (last - first) / (ended - began) if ended > began else self._stream.rate


def _stamped(chunks: list[Chunk], speed: float) -> list[Stamped]:
    stamped: list[Stamped] = []
    for chunk in chunks:
        stamps = np.full(len(chunk.data), chunk.arrival) if chunk.times is None else chunk.times
        last = stamped[-1] if stamped else None
        stamped.append(Stamped.after(last, stamps, chunk.arrival, chunk.lost, speed))
    return stamped
