"""The rule by which a take is valid, for live verdicts, Review, the exports and `train` alike."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ninacq.acquire.stream import OUTPUT, StreamInfo, Times
from ninacq.events import CueEvent, Event, FreezeEvent
from ninacq.store import Account
from ninacq.store.account import LONG_GAP
from ninacq.store.recording import Stream

AFTER_CUE = 1.0
"""Seconds: the hand is still on its way back, and relabelling may reach so far."""
MOST_FILLED = 0.2
"""The share of a take's EMG that may be interpolated."""
FLAGS = {
    "no movement": "no movement was seen",
    "gap": "data are missing",
    "unlike": "it is unlike the other repetitions",
    "screen": "the subject's screen fell behind",
}

Channels = Mapping[str, Sequence[str]]
"""A run's streams, each with its channels' names."""


@dataclass(frozen=True)
class TakeFaults:
    """What keeps a take from being valid."""

    gaps: frozenset[str] = frozenset()
    """The streams that lack too much of it."""
    absent: frozenset[str] = frozenset()
    """The streams that other takes of its exercise have, and its run has not."""
    screen: bool = False

    @property
    def streams(self) -> frozenset[str]:
        return self.gaps | self.absent

    def flags(self, others: Collection[str] = ()) -> list[str]:
        """With those among `others` that the EMG's shape gave, which no mask depends on."""
        own = {"gap": bool(self.streams), "screen": self.screen}
        return [flag for flag in FLAGS if own.get(flag, flag in others)]

    def advice(self, key: tuple[int, int], others: Collection[str] = ()) -> str:
        """For the experimenter; empty if nothing is flagged."""
        reasons = FLAGS | {"gap": f"{FLAGS['gap']} ({', '.join(sorted(self.streams))})"}
        text = ", and ".join(reasons[flag] for flag in self.flags(others))
        return text and f"Movement {key[0]}, repetition {key[1]}: {text}. Redo it."


@dataclass(frozen=True)
class Showing:
    """A cue, from when it was shown until the next one was."""

    event: CueEvent
    end: float
    is_on_time: bool
    """Whether it began on time, and the rest after it too."""

    @property
    def start(self) -> float:
        return self.event.time

    @property
    def phase(self) -> str:
        return self.event.phase

    @property
    def number(self) -> int:
        return self.event.number


def showings(events: Iterable[Event]) -> list[Showing]:
    return _showings(CueEvent.among(events))


def _showings(cues: Iterable[CueEvent]) -> list[Showing]:
    cues = sorted(cues, key=lambda cue: cue.time)
    shown = []
    for cue, following in zip(cues, [*cues[1:], None], strict=False):
        end = following.time if following else cue.time + (cue.duration or math.inf)
        is_on_time = not (cue.is_badly_shown or (following and following.is_badly_shown))
        shown.append(Showing(cue, float(end), is_on_time))
    return shown


def faults_by_cue(
    cues: Iterable[CueEvent],
    freezes: Iterable[FreezeEvent],
    accounts: Mapping[str, Account],
    emg: Collection[str],
) -> dict[int, TakeFaults]:
    """Those of each take in one run, by its cue's number. `emg` names the EMG streams."""
    takes = [cue for cue in _showings(cues) if cue.phase in ("movement", "free")]
    starts, ends = np.array([(cue.start, cue.end) for cue in takes]).reshape(-1, 2).T
    frozen = [(f.time, f.time + f.duration) for f in freezes if f.duration > LONG_GAP]
    gaps: list[set[str]] = [set() for _ in takes]
    for name, account in accounts.items():
        lacks = _touched([gap[:2] for gap in account.long_gaps], starts, ends + AFTER_CUE)
        if name in emg and account.gaps:
            missing = list(map(account.seconds_missing, starts, ends))
            lacks |= missing > np.maximum(MOST_FILLED * (ends - starts), LONG_GAP)
        for place in np.flatnonzero(lacks):
            gaps[place].add(name)
    return {
        cue.number: TakeFaults(frozenset(own), screen=is_frozen or not cue.is_on_time)
        for cue, own, is_frozen in zip(
            takes, gaps, _touched(frozen, starts, ends).tolist(), strict=True
        )
    }


def unseen(events: Iterable[Event]) -> list[Showing]:
    """The cues that never reached the screen, which went on showing an earlier one."""
    return [cue for cue in showings(events) if cue.event.shown == "never"]


def channels_of(streams: Iterable[StreamInfo | Stream]) -> Channels:
    """Those that a take depends on: not what ninacq itself sent."""
    return {stream.name: stream.channels for stream in streams if OUTPUT not in stream.details}


def absent_from(run: Channels, contributing: Iterable[Channels]) -> frozenset[str]:
    """What a run lacks of the streams of all runs with a take that counts, the latest last."""
    expected = {name: tuple(channels) for each in contributing for name, channels in each.items()}
    return frozenset(name for name in expected if tuple(run.get(name, ())) != expected[name])


def _touched(spans: Sequence[tuple[float, float]], starts: Times, ends: Times) -> np.ndarray:
    first, last = np.array(spans).reshape(-1, 2).T
    return np.asarray(((first < ends[:, None]) & (last >= starts[:, None])).any(axis=1))
