"""Finds gaps and screen faults in takes during a run, by the same rule as the export."""

import math

from ninacq.acquire import Chunk, StreamInfo
from ninacq.acquire.timing.fitted import CATCH_UP
from ninacq.dataset.trust import AFTER_CUE, TakeFaults, faults_by_cue
from ninacq.events import CueEvent, Event, FreezeEvent
from ninacq.store.account import LONG_GAP
from ninacq.store.header import Header

# Real seconds. A loss shows once later samples have come, and is certain once no backlog can.
# While every stream keeps its pace there is none, and one look will do: for fillers.
_CERTAIN = CATCH_UP + 0.5
_FOLLOW_UPS = (0.0, 1.0, _CERTAIN)
_FOR_FILLERS = 0.25
_SWAY = 0.4 * LONG_GAP  # To either side, so that no long gap fits between.
_LEAST_APART = 0.25
_TROUBLE = ("gap", "reconnect", "freeze")


class _Pace:
    """When a stream's count of samples last strayed from their arrivals."""

    def __init__(self, stream: StreamInfo) -> None:
        self._period = 1 / stream.rate if stream.rate else math.inf
        self._expected = self._strayed = self._arrival = -math.inf

    def add(self, chunk: Chunk) -> None:
        self._arrival = arrival = chunk.arrival
        self._expected += len(chunk.data) * self._period
        if chunk.lost or chunk.restart or not abs(arrival - self._expected) < _SWAY:
            self._expected = self._strayed = arrival

    def is_kept(self, since: float, now: float) -> bool:
        return self._strayed < since and now - self._arrival < LONG_GAP


class LiveFaults:
    def __init__(self, header: Header) -> None:
        self._accounting, self._speed = header.accounting(), header.speed
        self._emg = [stream.name for stream in header.streams if stream.kind == "emg"]
        self._cues: list[CueEvent] = []
        self._freezes: list[FreezeEvent] = []
        self._due: list[float] = []
        self._follow_ups: list[float] = []
        self._paces = {stream.name: _Pace(stream) for stream in header.streams}
        self._looked = -math.inf

    def add(self, item: Chunk | Event) -> None:
        self._accounting.add(item)
        if isinstance(item, Chunk):
            self._paces[item.stream].add(item)
        else:
            if cue := CueEvent.of(item):
                self._cues.append(cue)
            elif freeze := FreezeEvent.of(item):
                self._freezes.append(freeze)
            if item.kind in _TROUBLE or (cue and cue.is_badly_shown):
                self.look_at(item.time)

    def look_at(self, moment: float) -> None:
        self._due.append(moment)

    def follow_up(self, cue_end: float) -> None:
        self.look_at(cue_end + AFTER_CUE + _FOR_FILLERS * self._speed)
        self._follow_ups += [cue_end + AFTER_CUE + wait * self._speed for wait in _FOLLOW_UPS]

    def is_due(self, now: float) -> bool:
        is_rested = now >= self._looked + _LEAST_APART * self._speed
        return is_rested and min(self._due + self._follow_ups, default=math.inf) <= now

    def may_have_changed(self, now: float) -> bool:
        """Ask once all that has come has been added."""
        since = self._looked - _CERTAIN * self._speed
        if self.is_due(now) and all(pace.is_kept(since, now) for pace in self._paces.values()):
            self._follow_ups = [moment for moment in self._follow_ups if moment > now]
        return self.is_due(now)

    def by_cue(self, now: float | None) -> dict[int, TakeFaults]:
        """As far as can be told by `now`; with None, for good."""
        if now is not None:
            self._looked, self._due = now, [moment for moment in self._due if moment > now]
            self._follow_ups = [moment for moment in self._follow_ups if moment > now]
        accounts = self._accounting.accounts(now=now)
        return faults_by_cue(self._cues, self._freezes, accounts, self._emg)
