"""Turns 16-bit counters into places on a device's grid of samples, and so into losses."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ninacq.acquire.stream import Samples

from .framing import PROOF, Misaligned, rising
from .wire import WRAP, Probe

_EARLY = 0.15  # Real seconds by which a sample may seem to arrive before it was taken.
_LATE = 2.0  # Seconds by which one may be late, for a count of whole wraps to be believed.
_CREEP = 1e-3  # A crystal is never slower than this share.
# In seconds of a SyncStation's own samples.
_REPEATED = 0.25
_SLIP, _CRYSTALS = 0.012, 2e-4  # Up to a packet at a time, and this share in all, is no queue.
_IN_STEP, _QUEUED = 0.1, 2.0
_ABSENT = 0.3


class Counted(NamedTuple):
    """Rows that follow each other, and what lies before them."""

    rows: Samples
    lost: int = 0
    restart: bool = False
    late: float = 0.0
    """Seconds that they waited in a SyncStation's queue."""


class FellBehind(Exception):
    """A probe's samples come so many seconds after the station's, and would be timed late."""


class DeviceCounter:
    """Follows the device's own counter. The time of arrival tells how often it wrapped."""

    def __init__(self, column: int, rate: float, speed: float, opened: float) -> None:
        self._column, self._rate, self._early = column, rate, _EARLY * speed
        self._next: int | None = None
        self._count = 0
        self._origin = self._arrival = opened
        """About when sample 0 was taken: arrivals pull it back, and it creeps forward."""

    def add(self, stretches: list[Samples], arrival: float) -> list[Counted]:
        """The stretches of one read, in each of which the counter rises by one."""
        counted = []
        self._origin += _CREEP * (arrival - self._arrival)
        for rows in stretches:
            first = int(rows[0, self._column]) % WRAP
            jump = 0 if self._next is None else (first - self._next) % WRAP
            if (again := WRAP - jump) <= _REPEATED * self._rate and self._is_early(jump, arrival):
                rows, first, jump = rows[again:], first + again, 0
                if not len(rows):
                    continue
            lost = self._with_wraps(jump, len(rows), arrival) if jump else 0
            if lost is None:
                self._origin = math.inf
            counted.append(Counted(rows, lost or 0, lost is None))
            self._next, self._count = first + len(rows), self._count + (lost or 0) + len(rows)
        self._origin = min(self._origin, arrival - self._count / self._rate)
        self._arrival = arrival
        return counted

    def _lateness(self, more: int, arrival: float) -> float:
        return arrival - self._origin - (self._count + more) / self._rate

    def _is_early(self, more: int, arrival: float) -> bool:
        return self._lateness(more, arrival) < -self._early

    def _with_wraps(self, jump: int, count: int, arrival: float) -> int | None:
        """None if the time that has passed fits no number of wraps."""
        if self._origin == math.inf:  # Just after a restart, so only a small jump is a loss.
            return jump if jump <= self._early * self._rate else None
        late, period = self._lateness(jump + count, arrival), WRAP / self._rate
        wraps = math.floor((late + self._early) / period)
        if wraps < 0 or (wraps and late - wraps * period > _LATE):
            return None
        return jump + wraps * WRAP


class ProbeCounter:
    """Picks one probe's true samples from a SyncStation's rows, which go on without it.

    Zeros and repeats are left out, and the probe's own counter says how many samples are lost.
    The station's rows are the clock that tells its wraps, and whether it began afresh.
    """

    def __init__(self, probe: Probe, rate: float) -> None:
        self._probe, self._rate = probe, rate
        self._waiting: Samples | None = None
        self._next: int | None = None
        self._latest: Samples = np.empty(0)
        self._away = 0
        """The station's samples since the probe's last."""
        self._behind = 0.0
        """By how many samples the probe's have fallen behind the station's."""
        self._slipped = 0.0
        """The part of that which may only be the difference of the two crystals."""
        self._filled = self._scrambled = 0
        self._is_broken = False

    @property
    def is_heard(self) -> bool:
        """Whether it has ever sent."""
        return self._next is not None

    @property
    def is_absent(self) -> bool:
        return self._filled > 0

    def add(self, station: Counted) -> list[Counted]:
        """Raises `FellBehind`, or `Misaligned` if its columns hold a signal but no counter."""
        rows, waiting, self._waiting = station.rows, self._waiting, None
        if waiting is not None and not (station.lost or station.restart):
            rows = np.concatenate([waiting, rows])
        elif waiting is not None:
            self._away += len(waiting)
        self._away += station.lost
        self._is_broken |= station.restart
        probe, counted = self._probe, []
        counts = rows[:, probe.counter].astype(np.uint16)
        has_signal = np.asarray(rows[:, probe.emg.start : probe.emg.stop].any(axis=1))
        is_sent = has_signal | (counts != 0)
        if rising(counts) == len(rows) and is_sent.all():
            edges = [0, len(rows)]
        else:
            is_joined = (counts[1:] - counts[:-1] == 1) & is_sent[1:] & is_sent[:-1]
            edges = [0, *(np.flatnonzero(~is_joined) + 1).tolist(), len(rows)]
            self._watch_for_scrambling(rows, has_signal, is_joined)
        for start, end in itertools.pairwise(edges):
            first = int(counts[start])
            if is_sent[start] and (end - start >= PROOF or first == self._next):
                counted += self._accept(rows[start:end], first)
            elif is_sent[start] and end == len(rows):
                self._waiting = rows[start:]
            else:
                self._away += end - start
        return counted

    def overdue(self) -> int:
        """How many rows of filler to hand on now, so that a long absence stops no other probe."""
        if self._away < _ABSENT * self._rate:
            return 0
        count = max(0, self._away - self._filled)
        self._filled += count
        return count

    def _accept(self, rows: Samples, first: int) -> list[Counted]:
        jump = 0 if self._next is None else (first - self._next) % WRAP
        if (again := WRAP - jump) <= _REPEATED * self._rate and self._is_old(rows, again):
            self._away += min(again, len(rows))
            rows, first, jump = rows[again:], first + again, 0
            if not len(rows):
                return []
        lost = self._with_wraps(jump)
        slip = self._away - lost
        if self._next is None or self._is_broken:
            counted = Counted(rows, restart=self.is_heard or self.is_absent)
            self._behind = self._slipped = 0
        elif _IN_STEP < (self._behind + slip) / self._rate <= _QUEUED:
            raise FellBehind((self._behind + slip) / self._rate)
        elif not self._fits(jump):
            counted = Counted(rows, restart=True)
            self._behind = self._slipped = 0
        else:  # Filler may have taken the places of a few samples that were only late.
            kept, late = rows[max(0, self._filled - lost) :], self._queued(slip, len(rows))
            counted = Counted(kept, max(0, lost - self._filled), late=late)
        self._filled = max(0, self._filled - lost - len(rows)) if not counted.restart else 0
        self._next, self._is_broken = (first + len(rows)) % WRAP, False
        self._away = self._scrambled = 0
        self._latest = rows[-1, self._probe.emg.start : self._probe.emg.stop].copy()
        return [counted] if len(counted.rows) else []

    def _queued(self, slip: int, count: int) -> float:
        """The seconds that the next `count` samples have waited, after falling behind by `slip`."""
        most = _SLIP * self._rate
        queue = self._behind - self._slipped + slip
        if abs(slip) <= most:
            slipped = min(max(self._slipped + slip, -most), most)
            queue, self._slipped = queue - (slipped - self._slipped), slipped
        self._slipped -= math.copysign(min(abs(self._slipped), _CRYSTALS * count), self._slipped)
        queue = max(round(queue, 6), 0)
        self._behind = queue + self._slipped
        return queue / self._rate

    def _is_old(self, rows: Samples, again: int) -> bool:
        """Whether the first rows came before. After a whole wrap, only their values tell."""
        emg = rows[again - 1 : again, self._probe.emg.start : self._probe.emg.stop]
        return not self._fits(WRAP - again) or not (emg != self._latest).any()

    def _with_wraps(self, jump: int) -> int:
        return jump + max(0, round((self._behind + self._away - jump) / WRAP)) * WRAP

    def _fits(self, jump: int) -> bool:
        return abs(self._behind + self._away - self._with_wraps(jump)) <= _IN_STEP * self._rate

    def _watch_for_scrambling(self, rows: Samples, has_signal: Samples, is_joined: Samples) -> None:
        emg = rows[:, self._probe.emg.start : self._probe.emg.stop]
        is_new = (emg[1:] != emg[:-1]).any(axis=1) & has_signal[1:] & has_signal[:-1]
        self._scrambled += int((is_new & ~is_joined).sum())
        if self._scrambled > _ABSENT * self._rate and not is_joined.any():
            raise Misaligned(None)
