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
    columns: Sequence[int]
    """EMG columns; empty for all of the source's."""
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
            self._alarms[alarm.key] = Fault(alarm.stream, columns_of(alarm), quality, advice)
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
            Fault(device, (), NO_SIGNAL, self._causes.get(device, advice)) for device in self._gaps
        ]
        return gaps + sorted(self._alarms.values(), key=_mildness)

    def marks(self, streams: Sequence[StreamInfo], left_out: Collection[int]) -> dict[int, Quality]:
        """By EMG column, for each that is not good. `streams` are all those with EMG."""
        marks: dict[int, Quality] = {}
        own, faults = range(1, 1), sorted(self._alarms.values(), key=_mildness)
        for stream in streams:
            own = range(own.stop, own.stop + len(stream.channels))
            for fault in reversed(faults):
                if fault.source == stream.name:
                    marks |= dict.fromkeys(fault.columns or own, fault.quality)
            if stream.device in self._gaps:
                marks |= dict.fromkeys(own, NO_SIGNAL)
        marks |= dict.fromkeys(left_out, LEFT_OUT)
        return {column: quality for column, quality in marks.items() if 0 < column < own.stop}


def columns_of(alarm: AlarmEvent) -> Sequence[int]:
    """Empty if all of its stream's are meant."""
    return [alarm.column] if alarm.column else alarm.columns or ()


def _mildness(fault: Fault) -> bool:
    return fault.quality.role != "bad"
