"""Gives each repetition its verdict before the next one starts, and revises it if need be."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ninacq.acquire import Chunk, Notice, StreamInfo
from ninacq.process.quality import Values
from ninacq.process.quality_repetitions import AFTER, Effort, oddness, unlike_beyond, unmoved
from ninacq.recorder.conductor import TICK
from ninacq.recorder.quality_mishaps import Mishaps
from ninacq.recorder.quality_watch import failure_notice
from ninacq.session.cue import Cue
from ninacq.session.plan import Key
from ninacq.session.progress import Progress
from ninacq.store.recording import Event

Measure = Callable[[tuple[float, float], float], tuple[Effort, Values]]
_Item = TypeVar("_Item", bound=Chunk | Notice)

_REASONS = {
    "no movement": "no movement was seen",
    "gap": "data are missing",
    "unlike": "it is unlike the other repetitions",
    "screen": "the subject's screen fell behind",
}
# Real seconds: how often, and for how long, a repetition is checked again for lost samples.
_REVIEW_EVERY = 0.25
_REVIEW_FOR = 5.0


@dataclass(eq=False)
class _Repetition:
    number: int
    trace: list[float]
    effort: Effort | None
    """None for a free run, which is like no other."""
    cue: Cue | None = None
    """None if it is from an earlier run."""
    flags: set[str] = field(default_factory=set)
    said: set[str] | None = None
    lost_samples: bool = False
    oddness: float = math.nan

    def flag(self, name: str, applies: bool) -> None:
        self.flags = self.flags | {name} if applies else self.flags - {name}


class Judge:
    """Follows one run. `earlier` holds the events of each earlier run of the same exercise."""

    def __init__(
        self,
        measure: Measure,
        streams: Sequence[StreamInfo],
        earlier: Sequence[Sequence[Event | Notice]],
        speed: float,
    ) -> None:
        self.announce: Callable[[Notice], None] = lambda _: None
        self._measure, self._earlier, self._speed = measure, earlier, speed
        self._mishaps = Mishaps(streams, speed)
        self._inbox: deque[Chunk | Notice] = deque()
        self._cues: Sequence[Cue] = ()
        self._waiting: deque[tuple[Cue, float]] = deque()
        """Valid repetitions, each with the end of the effort before it."""
        self._judged: dict[Key, _Repetition] = {}
        self._reviewed = -math.inf
        self._has_failed = False

    def tap(self, put: Callable[[_Item], None]) -> Callable[[_Item], None]:
        """`put`, with the judge listening in. Any thread may call the result."""

        def tapped(item: _Item) -> None:
            put(item)
            if not self._has_failed:
                self._inbox.append(item)

        return tapped

    def advance(self, cues: Sequence[Cue], now: float) -> None:
        self._cues = cues
        self._guarded(now, ending=False)

    def finish(self, end: float) -> None:
        self._guarded(end, ending=True)

    def _guarded(self, now: float, *, ending: bool) -> None:
        if self._has_failed:
            return
        try:
            self._judge(now, ending=ending)
        except Exception as error:  # No fault of the checks may cost a recording.
            self._has_failed = True
            self.announce(failure_notice(now, "repetition", error))

    def _judge(self, now: float, *, ending: bool) -> None:
        if self._earlier:
            self._judged, self._earlier = _recall(self._earlier), ()
            for movement in {movement for movement, _ in self._judged}:
                self._rank(movement)
        changed = False
        for item in [self._inbox.popleft() for _ in range(len(self._inbox))]:
            if isinstance(item, Notice) and item.kind == "repetition":
                self._settle(item.details, now)
            else:
                changed |= self._mishaps.add(item)
        while self._waiting and (ending or now >= self._due(self._waiting[0][0])):
            self._take(*self._waiting.popleft())
            changed = True
        if changed or ending or now >= self._reviewed + _REVIEW_EVERY * self._speed:
            self._review(now, everything=changed)

    def _due(self, cue: Cue) -> float:
        following = (c.start for c in self._cues if c.is_effort and c.start >= cue.end)
        return min(cue.end + AFTER, next(following, math.inf) - 2 * TICK * self._speed)

    def _settle(self, details: Mapping[str, Any], now: float) -> None:
        key = details["movement"], details["repetition"]
        if details["outcome"] == "valid":
            place = next(n for n, cue in enumerate(self._cues) if cue.number == details["cue"])
            efforts = [n for n in range(place) if self._cues[n].is_effort]
            last_end = self._cues[efforts[-1] + 1].start if efforts else -math.inf
            self._waiting.append((self._cues[place], last_end))
            return
        while self._waiting:  # Even one that is redone at once gets its verdict.
            self._take(*self._waiting.popleft())
            self._review(now, everything=True)
        if self._judged.pop(key, None):
            self._compare(key[0])

    def _take(self, cue: Cue, last_effort_end: float) -> None:
        effort, trace = self._measure((cue.start, cue.end), last_effort_end)
        self._judged[cue.movement, cue.repetition] = _Repetition(
            cue.number, trace.round(2).tolist(), None if cue.phase == "free" else effort, cue
        )
        self._compare(cue.movement)

    def _efforts(self, movement: int) -> dict[_Repetition, Effort]:
        return {r: r.effort for key, r in self._judged.items() if key[0] == movement and r.effort}

    def _compare(self, movement: int) -> None:
        efforts = self._efforts(movement)
        for repetition, is_unmoved in zip(efforts, unmoved(list(efforts.values())), strict=True):
            repetition.flag("no movement", is_unmoved)
            repetition.oddness = math.nan
        self._rank(movement)
        limit = unlike_beyond([repetition.oddness for repetition in self._judged.values()])
        for repetition in efforts:
            repetition.flag("unlike", repetition.oddness > limit)

    def _rank(self, movement: int) -> None:
        made = {r: e for r, e in self._efforts(movement).items() if "no movement" not in r.flags}
        for repetition, value in zip(made, oddness(list(made.values())), strict=True):
            repetition.oddness = value

    def _review(self, now: float, *, everything: bool) -> None:
        self._reviewed = now
        for key, repetition in self._judged.items():
            if cue := repetition.cue:
                if is_recent := now < cue.end + _REVIEW_FOR * self._speed:
                    repetition.lost_samples = self._mishaps.has_lost_samples(cue)
                if is_recent or everything:
                    repetition.flag("gap", repetition.lost_samples or self._mishaps.has_gap(cue))
                    repetition.flag("screen", self._mishaps.has_bad_screen(cue))
            if repetition.flags != repetition.said:
                repetition.said = repetition.flags
                self.announce(Notice(now, "verdict", _verdict(key, repetition)))


def _verdict(key: Key, repetition: _Repetition) -> dict[str, Any]:
    flags = [flag for flag in _REASONS if flag in repetition.flags]
    details: dict[str, Any] = {"movement": key[0], "repetition": key[1], "cue": repetition.number}
    details |= {"flags": flags, "trace": repetition.trace}
    if repetition.effort:
        details["effort"] = repetition.effort.stored()
    if flags:
        reasons = ", and ".join(_REASONS[flag] for flag in flags)
        details["text"] = f"Movement {key[0]}, repetition {key[1]}: {reasons}. Redo it."
    return details


def _recall(runs: Sequence[Sequence[Event | Notice]]) -> dict[Key, _Repetition]:
    """The repetitions of earlier runs that are still valid, as they were last judged."""
    progress, judged = Progress(), {}
    for events in runs:
        progress.add_run(events)
    for place, events in enumerate(runs):
        for details in (event.details for event in events if event.kind == "verdict"):
            key, flags = (details["movement"], details["repetition"]), set(details["flags"])
            made_in, number = progress.valid.get(key, (len(runs), None))
            if place >= made_in and number == details["cue"]:
                effort = Effort.restore(details["effort"]) if "effort" in details else None
                judged[key] = _Repetition(
                    details["cue"], details["trace"], effort, None, flags, flags
                )
    return judged
