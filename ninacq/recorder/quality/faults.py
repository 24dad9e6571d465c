"""Finds gaps and screen faults in takes during a run, by the same rule as the export."""

import math

from ninacq.acquire import Chunk
from ninacq.acquire.timing.fitted import CATCH_UP
from ninacq.dataset.trust import AFTER_CUE, TakeFaults, faults_by_cue
from ninacq.events import CueEvent, Event, FreezeEvent
from ninacq.store.header import Header

# Real seconds. A loss shows once later samples have come, and is certain once no backlog can.
_FOLLOW_UPS = (0.0, 1.0, CATCH_UP + 0.5)
_LEAST_APART = 0.25
_TROUBLE = ("gap", "reconnect", "freeze")


class LiveFaults:
    def __init__(self, header: Header) -> None:
        self._accounting, self._speed = header.accounting(), header.speed
        self._emg = [stream.name for stream in header.streams if stream.kind == "emg"]
        self._cues: list[CueEvent] = []
        self._freezes: list[FreezeEvent] = []
        self._due: list[float] = []
        self._looked = -math.inf

    def add(self, item: Chunk | Event) -> None:
        self._accounting.add(item)
        if isinstance(item, Event):
            if cue := CueEvent.of(item):
                self._cues.append(cue)
            elif freeze := FreezeEvent.of(item):
                self._freezes.append(freeze)
            if item.kind in _TROUBLE or (cue and cue.is_badly_shown):
                self.look_at(item.time)

    def look_at(self, moment: float) -> None:
        self._due.append(moment)

    def follow_up(self, cue_end: float) -> None:
        self._due += [cue_end + AFTER_CUE + wait * self._speed for wait in _FOLLOW_UPS]

    def may_have_changed(self, now: float) -> bool:
        is_rested = now >= self._looked + _LEAST_APART * self._speed
        return is_rested and min(self._due, default=math.inf) <= now

    def by_cue(self, now: float | None) -> dict[int, TakeFaults]:
        """As far as can be told by `now`; with None, for good."""
        if now is not None:
            self._looked, self._due = now, [moment for moment in self._due if moment > now]
        accounts = self._accounting.accounts(now=now)
        return faults_by_cue(self._cues, self._freezes, accounts, self._emg)
