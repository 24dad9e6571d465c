"""What the stand-ins share: rows that carry their index, and a link that delays and loses them."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from support.simulation.devices import ORIGIN, Device, Fault, Signal, mark

# The low part rises by 3, or it would pass for a device's counter.
_BASE, _STEP = 256, 3


@dataclass
class CountedSignal(Signal):
    """Two channels hold the index, in parts that add up even when interpolated. The rest mark it.

    `unit` is the size of a count by the facts, or None where they give none.
    """

    width: int = 3
    bits: int = 16
    received: list = field(default_factory=list)
    """The indices that reached the driver whole, and in their order."""

    def counts(self, index):
        span = 60_000 if self.bits == 24 else 30_000
        marks = mark(index)[:, None] * np.arange(101, 99 + self.width) % (2 * span) - span
        return np.column_stack([index // _BASE + 1, index % _BASE * _STEP + 1, marks])

    def index_in(self, values):
        high, low = (values / self.unit)[:, :2].T
        return (high - 1) * _BASE + (low - 1) / _STEP

    def read(self, values):
        """The mark is 0 unless every channel has its true value."""
        counts = np.nan_to_num(values / self.unit)
        index = np.rint(self.index_in(np.rint(counts) * self.unit)).astype(int)
        is_true = (np.abs(counts - self.counts(index)) < 0.1).all(axis=1)
        return np.column_stack([index, mark(index) * is_true])

    def adopt(self, scale):
        """The facts round a scale to four digits, which is too few to give the counts back."""
        if np.any(np.asarray(scale) != 1):
            assert self.unit is None or np.allclose(scale, self.unit, 2e-4, 0), "another scale"
            self.unit = np.asarray(scale)
        elif self.unit is None:
            self.unit = 1.0


class Amplifier(Device):
    """A subclass sets `keys`, adds its streams, and gives the `patches` of its driver's seam."""

    troubles = ("hang-up", "drop", "drop", "stall", "stall", "keeps losing")
    spared = 0
    """So many samples beside a loss may be given up with it."""
    wrap = 0.0
    """The seconds in which its counter goes round, if a visit can last that long."""

    def __init__(self, world, rate, drift):
        super().__init__("amp", [])
        self.world, self.random, self.faults = world, world.random, []
        self.rate, self.pace = rate, 1 + world.random.uniform(-drift, drift)

    def add(self, name, width, unit, bits=16, every=1):
        rate, kind = self.rate / every, name.rpartition("_")[2]
        signal = CountedSignal(name, kind, rate, rate * self.pace, 1, "counter", unit=unit)
        signal.width, signal.bits, signal.faults = width, bits, self.faults
        self.signals.append(signal)
        return signal

    def choose_fault(self, at):
        random = self.random
        what = random.choice(self.troubles)
        lasts = random.choice([0.01, 0.03, 0.06, 0.12, 0.2, 0.5, 0.7, 1.5, 4, math.inf])
        if what == "stall":
            lasts = min(lasts, 1.5)
        elif what in ("keeps losing", "duplicates", "reorders"):
            lasts *= 10
        fault = Fault(what, at, at + lasts, random.choice([-1, 1]))
        (self.hang_ups if what == "hang-up" else self.faults).append(fault)

    def is_away(self, since=None):
        """Whether it is hung up now, or has been at any time `since`."""
        now = self.world.now
        return any(f.start <= now and f.end > (since or now) for f in self.hang_ups)


class Line:
    """Packets, numbered from the origin of time, on their way to the computer."""

    def __init__(self, amplifier, per_second, since):
        self._amplifier, self._per_second = amplifier, per_second * amplifier.pace
        self.first = self._next = math.ceil((since - ORIGIN) * self._per_second)
        self._flying, self._late, self._arrival = deque(), [], since

    def arrived(self):
        """The number and the time of arrival of each that has come since the last call."""
        amplifier, packets = self._amplifier, []
        now, random = amplifier.world.now, amplifier.random
        while (ready := ORIGIN + (self._next + 1) / self._per_second) <= now:
            number, self._next = self._next, self._next + 1
            faults = {f.what: f for f in amplifier.faults if f.start <= ready < f.end}
            if "drop" in faults or ("keeps losing" in faults and random.random() < 0.03):
                continue
            held = faults["stall"].end if "stall" in faults else 0
            self._arrival = max(ready + random.expovariate(1000), held, self._arrival)
            self._flying.append((number, self._arrival))
            if "duplicates" in faults and random.random() < 0.2:
                self._flying.append((number, self._arrival))
            if "reorders" in faults and random.random() < 0.05:
                self._flying.pop()
                self._late.append((number + random.randint(1, 6), number))
            for late in [each for each in self._late if each[0] <= number]:
                self._late.remove(late)
                self._flying.append((late[1], self._arrival))
        while self._flying and self._flying[0][1] <= now:
            packets.append(self._flying.popleft())
        return packets


def packed(values, size, order):
    """Rows x values as rows x bytes, in two's complement."""
    shifts = np.arange(size)[:: 1 if order == "little" else -1] * 8
    return (values[..., None] >> shifts & 255).astype(np.uint8).reshape(len(values), -1)
