"""How long a stream may be silent, and whether it came back as it was."""

import statistics
from collections import deque
from collections.abc import Iterator, Sequence

from ninacq.acquire.stream import Chunk, StreamInfo

DECLARED_RATE = "declared_rate"
"""The key in a stream's `details` which shows that its driver had to measure `rate`."""
LINK_KEPT = "link_kept"
"""Set in a `gap` event if the link stayed open, so that the samples may only be late."""
CAUGHT_UP = "caught_up"
"""Set in a `reconnect` event if every stream went on where it had stopped."""

SILENCE = 0.8  # Real seconds. With a read's 0.1 s, a silence is noticed within a second.
_BURST = 0.3  # Real seconds. Chunks that come within this were sent together.
_LEAST_HOLE = 1.75  # In periods.
_MEASURED_TOLERANCE = 0.05


class Pace:
    """Follows one regular stream during one connection."""

    def __init__(self, stream: StreamInfo, *, startup: float, is_queued: bool) -> None:
        self._rate, self._startup, self._is_queued = stream.rate, startup, is_queued
        self.least = max(SILENCE, 4 / stream.rate)
        """The patience with a sender that sends often."""
        self.follows_on = False
        """Whether the latest chunk's stamps show that nothing is missing before it."""
        self._bursts: deque[float] = deque(maxlen=4)
        self._stamp: float | None = None

    def add(self, chunk: Chunk, now: float) -> float:
        """Returns the real time by which the next chunk is due."""
        if not self._is_queued:
            return now + self.least
        if chunk.times is not None:
            step = None if self._stamp is None else (chunk.times[0] - self._stamp) * self._rate
            self.follows_on = step is not None and bool(step < _LEAST_HOLE)
            self._stamp = float(chunk.times[-1])
        bursts = self._bursts
        if not bursts or now > bursts[-1] + _BURST:
            bursts.append(now)
        # A sender that queues chooses how often it sends. One long wait is not yet its habit.
        waits = [bursts[n] - bursts[n - 1] for n in range(1, len(bursts))]
        if len(waits) < 2:
            return now + max(self.least, self._startup)
        return now + max(self.least, 2 * statistics.median(waits))


def differences(before: Sequence[StreamInfo], now: Sequence[StreamInfo]) -> Iterator[str]:
    """What keeps these streams from going on where those stopped, in words."""
    names = [", ".join(stream.name for stream in each) or "none" for each in (now, before)]
    if names[0] != names[1]:
        yield "the streams {} instead of {}".format(*names)
    by_name = {stream.name: stream for stream in now}
    for old in before:
        if new := by_name.get(old.name):
            yield from _differences(old, new)


def _differences(old: StreamInfo, new: StreamInfo) -> Iterator[str]:
    name = old.name
    if not _has_same_rate(old, new):
        yield f"{name} at {new.rate:.10g} Hz instead of {old.rate:.10g}"
    if len(new.channels) != len(old.channels):
        yield f"{len(new.channels)} {name} channel(s) instead of {len(old.channels)}"
        return
    for number, (was, label) in enumerate(zip(old.channels, new.channels, strict=True), 1):
        if label != was:
            yield f'"{label}" instead of "{was}" as {name} channel {number}'
            break
    for key in ("kind", "form", "units", "dtype", "scale"):
        if (value := getattr(new, key)) != getattr(old, key):
            yield f"the {key} {value} for {name} instead of {getattr(old, key)}"


def _has_same_rate(old: StreamInfo, new: StreamInfo) -> bool:
    if DECLARED_RATE not in old.details or DECLARED_RATE not in new.details:
        return round(old.rate, 3) == round(new.rate, 3)
    # A measurement may come out a little differently, or fail.
    is_near = not old.rate or not new.rate or abs(new.rate / old.rate - 1) < _MEASURED_TOLERANCE
    return is_near and bool(old.details[DECLARED_RATE] == new.details[DECLARED_RATE])
