"""Chooses what of an exercise's runs goes into its file: the valid repetitions, and their rests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ninacq.session.plan import Key
from ninacq.session.progress import Progress
from ninacq.store import Event, Recording


@dataclass(frozen=True)
class Piece:
    """An unbroken stretch of one run."""

    run: Recording
    start: float
    end: float


@dataclass(frozen=True)
class Cued:
    """A valid repetition, from when its cue was shown until the next one was."""

    run: Recording
    key: Key
    start: float
    end: float
    on_time: bool


@dataclass(frozen=True)
class Cut:
    pieces: tuple[Piece, ...]
    """In the file's order."""
    repetitions: tuple[Cued, ...] = ()
    warnings: tuple[str, ...] = ()


def has_labels(run: Recording) -> bool:
    """Whether the run is part of a cued exercise. Any other becomes a file of its own, whole."""
    return bool(run.plan.get("trials")) and run.plan.get("kind") != "free"


def cut_runs(runs: Sequence[Recording]) -> Cut:
    """Order the repetitions by movement. Each brings the nearer half of the rest on either side."""
    if not has_labels(runs[0]):
        ends = [event.details["cause"] for event in runs[0].events if event.kind == "end"]
        early = () if ends == ["done"] else ("The run ended early.",)
        return Cut((Piece(runs[0], -math.inf, math.inf),), (), early)
    progress, cues = Progress.of(runs), [_Cues(run) for run in runs]
    pieces: list[Piece] = []
    repetitions = []
    keys = sorted(progress.valid)
    for key in keys:
        place, number = progress.valid[key]
        run, own = runs[place], cues[place]
        index = own.index[number]
        start = own.rest_before(index, whole=key == keys[0])
        end = own.rest_after(index, whole=key == keys[-1])
        if pieces and pieces[-1].run is run and pieces[-1].end == start:
            pieces[-1] = replace(pieces[-1], end=end)
        else:
            pieces.append(Piece(run, start, end))
        on_time = own.events[index].details.get("shown") not in ("late", "never")
        repetitions.append(Cued(run, key, own.events[index].time, own.ends[index], on_time))
    if not pieces:
        efforts = (e.time for e in cues[0].events if e.details["phase"] not in ("rest", "preview"))
        pieces = [Piece(runs[0], -math.inf, next(efforts, math.inf))]
    return Cut(tuple(pieces), tuple(repetitions), _warnings(runs, progress))


class _Cues:
    def __init__(self, run: Recording) -> None:
        self.events = [event for event in run.events if event.kind == "cue"]
        self.index = {event.details["number"]: i for i, event in enumerate(self.events)}
        self.ends = [event.time for event in self.events[1:]] + list(map(_end, self.events[-1:]))

    def rest_before(self, index: int, *, whole: bool) -> float:
        if index == 0 or self.events[index - 1].details["phase"] != "rest":
            return self.events[index].time
        if whole:
            return -math.inf if index == 1 else self.events[index - 1].time
        return self._middle(index - 1)

    def rest_after(self, index: int, *, whole: bool) -> float:
        last = len(self.events) - 1
        if index == last or self.events[index + 1].details["phase"] != "rest":
            return self.ends[index]
        if whole:
            return math.inf if index + 1 == last else self.ends[index + 1]
        return self._middle(index + 1)

    def _middle(self, index: int) -> float:
        """Of the rest as it was planned: one that was cut short still holds the hand's return."""
        rest = self.events[index]
        return min(float(rest.time + rest.details["duration"] / 2), self.ends[index])


def _end(cue: Event) -> float:
    return float(cue.time + (cue.details["duration"] or math.inf))


def _warnings(runs: Sequence[Recording], progress: Progress) -> tuple[str, ...]:
    planned = {(movement, n) for run in runs for movement, n in run.plan["trials"]}
    kinds = {
        "were skipped": progress.skipped,
        "are missing, because the exercise ended early": planned - progress.settled,
    }
    return tuple(f"{count_keys(keys, why)}." for why, keys in kinds.items() if keys)


def count_keys(keys: set[Key], why: str) -> str:
    listed = ", ".join(f"{movement}/{n}" for movement, n in sorted(keys)[:8])
    more = ", ..." if len(keys) > 8 else ""
    return f"{len(keys)} repetition(s) {why} (movement/repetition: {listed}{more})"
