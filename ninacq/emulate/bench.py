"""An emulator's surroundings: the subject's signals, a sample clock, and the faults to inject."""

import math
import random
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import Clock, DeviceSettings
from ninacq.acquire.stream import Times
from ninacq.emulate.faults import Faults, Spell

Values = NDArray[np.float64]
Signal = Callable[[Times], Values]
"""Gives a signal at the given times, as samples x channels."""

_WANDER_PERIOD = 120.0
# An electrode's offset swings by this share of the largest, once in so many seconds.
_DRIFTING, _DRIFT_PERIOD = 0.05, 300.0
# A signal's units per volt of a pulse, so that it stands out and stays within the sensor's range.
_PICKED_UP = {"emg": 5e-4, "envelope": 0.7, "myo": 25.0, "glove": 20.0, "force": 5.0}


class EmulatedSubject(Protocol):
    """Whoever wears the emulated sensors."""

    def signal(self, name: str, times: Times, channels: range) -> Values:
        """Return these `channels` of the signal `name`, one row for each of the `times`.

        The same times always give the same values.

        | name       | channels                          | units                        |
        |------------|-----------------------------------|------------------------------|
        | `emg`      | electrodes                        | volts at the skin            |
        | `envelope` | Otto Bock electrodes              | volts, 0 to 5                |
        | `myo`      | electrodes                        | counts, -128 to 127          |
        | `acc`      | x, y, z of each electrode         | g                            |
        | `gyro`     | x, y, z                           | degrees per second           |
        | `glove`    | the 22 sensors, in the wire order | counts, 1 to 255             |
        | `inclin`   | roll, pitch                       | degrees                      |
        | `force`    | directions                        | newtons                      |
        | `fsr`      | thumb, index, middle, ring        | volts, 0 to 5                |
        | `trigger`  | all alike: irregular pulses       | volts, 0 or 4                |
        | `photodiode` | all alike: flips with each cue  | volts, 0 or 4                |

        Counts need not be whole: the emulator rounds them. Any other name gives faint noise.
        """


class Emulator(Protocol):
    """A device's stand-in, made as `Class(settings, bench)`. It listens on loopback only."""

    QUIRKS: ClassVar[Mapping[str, str]]
    """The names that it heeds in `Faults.quirks`, each with what it does."""

    def start(self) -> DeviceSettings:
        """Begin to serve, on threads of its own. Returns settings that lead a driver to it."""

    def stop(self) -> None:
        """Stop serving, within a second."""


@dataclass(frozen=True)
class SampleClock:
    """When a device's own crystal takes each sample. Sample 0 is taken at `start`."""

    start: float
    rate: float
    drift: float = 0.0
    wander: float = 0.0

    def times(self, first: int, count: int) -> Times:
        """Return when `count` samples are taken, from sample `first` on."""
        elapsed = np.arange(first, first + count) / (self.rate * (1 + self.drift * 1e-6))
        if self.wander:
            turn = 2 * math.pi / _WANDER_PERIOD
            elapsed -= self.wander * 1e-6 / turn * (1 - np.cos(turn * elapsed))
        return self.start + elapsed

    def time(self, index: int) -> float:
        """Return when sample `index` is taken."""
        return float(self.times(index, 1)[0])

    def taken(self, moment: float) -> int:
        """Return how many samples have been taken by `moment`."""
        count = max(0, int((moment - self.start) * self.rate * (1 + self.drift * 1e-6)))
        while count and self.time(count - 1) > moment:
            count -= 1
        while self.time(count) <= moment:
            count += 1
        return count


@dataclass
class Bench:
    """One emulator's view of the world. `faults` and `epoch` may change while it runs."""

    clock: Clock
    subject: EmulatedSubject
    faults: Faults = field(default_factory=Faults)
    epoch: float = math.inf
    """The time from which the faults' spells are counted."""
    keep_ports: bool = False
    """True to listen on the setup's own port numbers, false to take free ones."""
    worn: Counter[str] = field(default_factory=Counter)
    """How many channels of each signal are taken. The emulators of one setup share it."""
    emg_clock: SampleClock | None = None
    """The running sample clock of the device's EMG, by which a replay finds its first row."""
    seed: int = 0
    """Chooses the electrodes' offsets."""
    _sources: int = 0
    _random: random.Random = field(default_factory=lambda: random.Random(0))

    def source(self, signal: str, count: int) -> Signal:
        """Take the subject's next `count` channels of `signal`. Call it once, EMG first.

        Returns a function from times to samples x channels.
        """
        channels = range(self.worn[signal], self.worn[signal] + count)
        self.worn[signal] += count
        first = self._sources == 0
        self._sources += 1
        offsets = _offsets(self.seed, channels) if signal == "emg" else None

        def measure(times: Times) -> Values:
            times = times - self.faults.delay
            values = self.subject.signal(signal, times, channels)
            if offsets and self.faults.offset:
                values += self.faults.offset * offsets(times)
            if first and (pulsed := [n - 1 for n in self.faults.pulses if n <= count]):
                volts = self.subject.signal("trigger", times, range(1))
                values[:, pulsed] += volts * _PICKED_UP.get(signal, 1.0)
            if first and self.faults.dead:
                values[:, [number - 1 for number in self.faults.dead if number <= count]] = 0
            return values

        return measure

    def sample_clock(self, start: float, rate: float, *, emg: bool = False) -> SampleClock:
        """Return a sample clock at `rate` from `start` on, with this device's drift.

        Pass `emg` for the EMG's clock, which a replay follows.
        """
        clock = SampleClock(start, rate, self.faults.drift, self.faults.wander)
        if emg:
            self.emg_clock = clock
        return clock

    def sent_at(self, ready: float) -> float:
        """Return when a packet that is complete at `ready` leaves, after all delaying faults."""
        faults = self.faults
        moment = ready + (self._random.expovariate(1 / faults.jitter) if faults.jitter else 0)
        if faults.bursts:
            moment = math.ceil(moment / faults.bursts) * faults.bursts
        return self._end(faults.stall, moment) or moment

    def is_lost(self, ready: float) -> bool:
        """Whether a packet that is complete at `ready` never arrives. Ask once per packet."""
        dropped = self._end(self.faults.dropout, ready) is not None
        return dropped or self._random.random() < self.faults.loss

    def hung_up(self) -> bool:
        """Whether the device is unreachable now. It returns as if freshly switched on."""
        return self._end(self.faults.hangup, self.clock.now()) is not None

    def has(self, quirk: str) -> bool:
        """Whether this `quirk`, one of `Emulator.QUIRKS`, is switched on."""
        return quirk in self.faults.quirks

    def _end(self, spell: Spell | None, moment: float) -> float | None:
        end = spell.end(moment - self.epoch) if spell else None
        return None if end is None else self.epoch + end


def _offsets(seed: int, channels: range) -> Signal:
    """Each electrode's offset, within +-1."""
    draws = np.random.default_rng([abs(seed), 1]).uniform(-1, 1, (channels.stop, 2))
    level, phase = draws[channels.start :].T
    swing = _DRIFTING * np.array([np.cos(math.pi * phase), np.sin(math.pi * phase)])

    def at(times: Times) -> Values:
        angle = 2 * math.pi / _DRIFT_PERIOD * times[:, None]
        values: Values = np.sin(angle) * swing[0] + np.cos(angle) * swing[1]
        values += (1 - _DRIFTING) * level
        return values

    return at
