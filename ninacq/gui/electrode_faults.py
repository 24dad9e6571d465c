"""Each electrode's quality, from the alarms and gaps that the recorder reports."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from ninacq.acquire import StreamInfo
from ninacq.events import (
    AlarmClearedEvent,
    AlarmEvent,
    Event,
    GapEvent,
    ReconnectEvent,
    WarningEvent,
)


@dataclass(frozen=True)
class Quality:
    role: Literal["good", "warning", "bad", "quiet"]
    words: str

    @property
    def sign(self) -> str:
        return {"good": "\u2713", "warning": "\u25b2", "bad": "\u2715", "quiet": "\u2013"}[
            self.role
        ]


GOOD = Quality("good", "Good")
WEAK = Quality("warning", "Weak")
LEFT_OUT = Quality("quiet", "Left out")
MARKED_BAD = Quality("bad", "Marked as bad")
NO_SIGNAL = Quality("bad", "No signal")
_FAULTS = {
    "flat": Quality("bad", "Flat"),
    "clipped": Quality("bad", "Clipped"),
    "held": Quality("bad", "Held values"),
    "rate": Quality("bad", "Rate too low"),
    "hum": Quality("warning", "Mains hum"),
    "noisy": Quality("warning", "Noisy"),
}


def quality_of(fault: str) -> Quality:
    return _FAULTS.get(fault, Quality("warning", fault))


@dataclass(frozen=True)
class Fault:
    source: str
    """The stream or device."""
    column: int | None
    """The EMG column, if it is that one's alone."""
    quality: Quality
    advice: str


class ElectrodeFaults:
    """The alarms and gaps that stand."""

    def __init__(self) -> None:
        self._alarms: dict[tuple[object, ...], Fault] = {}
        self._gaps: dict[str, float] = {}
        self._causes: dict[str, str] = {}

    def take(self, event: Event) -> None:
        if alarm := AlarmEvent.of(event):
            quality = quality_of(alarm.fault)
            # The text begins by naming the column, where the page names the site.
            advice = alarm.text.split(": ", 1)[-1]
            self._alarms[alarm.key] = Fault(alarm.stream, alarm.column, quality, advice)
        elif cleared := AlarmClearedEvent.of(event):
            self._alarms.pop(cleared.key, None)
        elif (gap := GapEvent.of(event)) and gap.device:
            self._gaps[gap.device] = gap.time
            self._causes.pop(gap.device, None)
        elif (why := WarningEvent.of(event)) and event.device in self._gaps:
            self._causes[event.device] = why.text[:1].upper() + why.text[1:]
        elif back := ReconnectEvent.of(event):
            self.heard(back.device, math.inf)

    def heard(self, device: str, time: float) -> bool:
        """A sample ends its device's gap, as not every gap is followed by a reconnection."""
        ended = time > self._gaps.get(device, math.inf)
        if ended:
            del self._gaps[device]
        return ended

    def standing(self) -> list[Fault]:
        """The worst first."""
        advice = "Check that the device is switched on and in reach."
        gaps = [
            Fault(device, None, NO_SIGNAL, self._causes.get(device, advice))
            for device in self._gaps
        ]
        return gaps + sorted(self._alarms.values(), key=lambda fault: fault.quality.role != "bad")

    def of(self, column: int, stream: StreamInfo) -> Quality | None:
        if stream.device in self._gaps:
            return NO_SIGNAL
        own = [
            fault.quality
            for fault in self._alarms.values()
            if fault.source == stream.name and fault.column in (column, None)
        ]
        return min(own, key=lambda quality: quality.role != "bad", default=None)

    def marks(self, streams: Sequence[StreamInfo], left_out: Collection[int]) -> dict[int, Quality]:
        """By EMG column, for each that is not good. `streams` are all those with EMG."""
        owners = [stream for stream in streams for _ in stream.channels]
        found = {n: LEFT_OUT if n in left_out else self.of(n, s) for n, s in enumerate(owners, 1)}
        return {column: quality for column, quality in found.items() if quality}
