"""Remembers when a run's devices lost data, and when its screen fell behind."""

import math
from collections import deque
from collections.abc import Sequence

from ninacq.acquire import Chunk, Notice, StreamInfo
from ninacq.session.cue import Cue

_STEP = 0.1
_KEPT_SECONDS = 400.0
_LEAST_LOSS = 0.1
_RATE_TOLERANCE = 0.02
# Real seconds.
_JITTER = 0.03
_CATCHING_UP = 0.45
_LEAST_HOLE = 0.2


class Mishaps:
    def __init__(self, streams: Sequence[StreamInfo], speed: float) -> None:
        self._streams = {stream.name: stream for stream in streams if stream.rate}
        self._speed = speed
        self._gaps: list[tuple[float, float]] = []
        self._open: dict[str, float] = {}
        self._freezes: list[tuple[float, float]] = []
        self._badly_shown: set[int] = set()
        self._bad_rests: set[float] = set()
        self._received = dict.fromkeys(self._streams, 0)
        self._lags: dict[str, deque[tuple[float, float]]] = {
            name: deque(maxlen=round(_KEPT_SECONDS / _STEP)) for name in self._streams
        }
        """Times, each with the least by which the count of samples then lagged the clock."""

    def add(self, item: Chunk | Notice) -> bool:
        """Returns whether it may change the verdict on any earlier repetition."""
        if isinstance(item, Chunk):
            return self._count(item)
        details, device = item.details, item.details.get("device", "")
        match item.kind:
            case "gap" if "duration" in details:
                self._gaps.append((item.time, item.time + details["duration"]))
            case "gap":
                self._open.setdefault(device, item.time)
            case "reconnect" if device in self._open:
                self._gaps.append((self._open.pop(device), item.time))
            case "freeze":
                self._freezes.append((item.time, item.time + details["duration"]))
            case "cue" if details["shown"] in ("late", "never"):
                self._badly_shown.add(details["number"])
                if details["phase"] == "rest":
                    self._bad_rests.add(details["scheduled"])
            case _:
                return False
        return True

    def has_gap(self, cue: Cue) -> bool:
        still_open = [(start, math.inf) for start in self._open.values()]
        return _overlaps(cue, self._gaps + still_open)

    def has_bad_screen(self, cue: Cue) -> bool:
        badly_shown = cue.number in self._badly_shown or cue.end in self._bad_rests
        return badly_shown or _overlaps(cue, self._freezes)

    def has_lost_samples(self, cue: Cue) -> bool:
        """Whether a stream fell behind during the cue and, unlike after a stall, stayed behind."""
        harmless = _LEAST_LOSS + _JITTER * self._speed + _RATE_TOLERANCE * (cue.end - cue.start)
        settled = cue.end + _CATCHING_UP * self._speed - 2 * _STEP
        for lags in self._lags.values():
            if not lags or lags[-1][0] < settled:
                continue
            before = after = math.inf
            for moment, lag in reversed(lags):
                if moment < cue.start - 1:
                    break
                if moment >= cue.end - _STEP:
                    after = min(after, lag)
                elif moment < cue.start:
                    before = min(before, lag)
            if after - before > harmless:
                return True
        return False

    def _count(self, chunk: Chunk) -> bool:
        if not (stream := self._streams.get(chunk.stream)):
            return False
        if stream.stamped:  # It has no sample clock, and says itself what it has missed.
            hole = chunk.lost / stream.rate
            if is_gap := hole > _LEAST_HOLE * self._speed:
                self._gaps.append((chunk.arrival - hole, chunk.arrival))
            return is_gap
        self._received[stream.name] += len(chunk.data)
        lag, lags = (
            chunk.arrival - self._received[stream.name] / stream.rate,
            self._lags[stream.name],
        )
        if lags and chunk.arrival < lags[-1][0] + _STEP:
            lags[-1] = lags[-1][0], min(lags[-1][1], lag)
        else:
            lags.append((chunk.arrival, lag))
        return False


def _overlaps(cue: Cue, spans: Sequence[tuple[float, float]]) -> bool:
    return any(start < cue.end and end > cue.start for start, end in spans)
