"""A virtual subject, who answers cues with muscles, fingers and forearm."""

import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np

from ninacq.acquire.stream import Times
from ninacq.emulate.bench import Values
from ninacq.emulate.free_grasps import FreeGrasp, choose_grasps
from ninacq.emulate.grids import MOST_ELECTRODES, Cell, GridNoise, Spots
from ninacq.emulate.noise import Channels, Noise, generator
from ninacq.emulate.postures import GLOVE_AT_REST, posture
from ninacq.emulate.pulses import Pulses
from ninacq.timeline.cue import Cue

# Seconds from a cue's start until the muscles stir, and from its end until all is still again.
_REACTION = (0.2, 0.5)
_RELEASE = (0.4, 0.7)
# Neither is longer than the shortest release, so cutting a cue short never changes the past.
_MUSCLE_RAMP = 0.15
_JOINT_RAMP = 0.4
_TRACKING_LAG = 0.15
_STRONGEST_NEWTONS = (15.0, 40.0)

# Further electrodes repeat the patterns of these, with noise of their own.
_ELECTRODES = 64
# A device with more EMG channels than this has them in grids.
_MOST_SINGLE = 16
_EFFORT_VOLTS = (50e-6, 500e-6)
# These bring an effort to the size that it has in Ninapro DB1 and DB5.
_ENVELOPE_AT_FULL_EFFORT = 2.0
_ENVELOPE_FLOOR = 0.0024
_MYO_COUNTS_PER_VOLT = 60e3
_MYO_OFFSET = -0.94
# A force-sensing resistor in a divider: half of the supply at this load.
_FSR_SUPPLY_VOLTS = 5.0
_FSR_HALF_NEWTONS = 6.0

# The pace of the noise, for a slow sway of about 1 Hz and a tremor of about 8 Hz.
_SWAY = 0.01
_TREMOR = 0.08

_start = attrgetter("start")


@dataclass(frozen=True, eq=False)
class _Answer:
    """One performed movement. The arrays are what it adds to each channel when fully made."""

    onset: float
    offset: float
    muscles: Values
    under_grids: Values
    glove: Values
    tilt: Values
    force: Values
    tracked: Cue | None = None
    """A cue whose target the effort follows."""
    free: FreeGrasp | None = None
    fingertips: Values = field(default_factory=lambda: np.zeros(1))

    def level(self, times: Times, ramp: float) -> Values:
        """From 0 outside the span, smoothly, to 1 inside it."""
        inside = np.minimum(times - self.onset, self.offset - times)
        share = np.minimum(np.maximum(inside / ramp, 0.0), 1.0)
        level: Values = share * share * (3 - 2 * share)
        if self.tracked:
            level *= self.tracked.target(times - _TRACKING_LAG).max(axis=1)
        if self.free:
            level *= self.free.squeeze(times)
        return level


class VirtualSubject:
    """A `Subject` whose signals depend only on the seed, the cues and the time."""

    def __init__(self, seed: int = 0, mains: float = 50.0) -> None:
        self._seed = seed
        self._mains = mains
        self._noise = Noise(seed)
        self._spots = Spots()
        self._pulses = Pulses(seed)
        self._lock = threading.Lock()
        self._movements: list[Cue] = []
        self._answer = lru_cache(maxsize=64)(self._perform)

        random = generator("body", seed)
        self._rest_volts = random.uniform(3e-6, 6e-6, _ELECTRODES)
        self._hum_volts = random.uniform(1e-6, 3e-6, _ELECTRODES)
        self._hum_phase = random.uniform(0, 2 * math.pi, _ELECTRODES)
        # Most Otto Bock electrodes rest at their floor; a few pick up the muscles' tone.
        self._tone_volts = 0.001 + 0.05 * random.random(_ELECTRODES) ** 6
        self._glove_at_rest = GLOVE_AT_REST + random.uniform(-8, 8, len(GLOVE_AT_REST))
        self._tilt_at_rest = random.uniform(-4, 4, 2)
        self._grid_rest_volts = random.uniform(4e-6, 5e-6, MOST_ELECTRODES)
        self._signals: dict[str, Callable[[Times, Channels], Values]] = {
            "emg": self._emg,
            "envelope": self._envelope,
            "myo": self._myo,
            "acc": self._acc,
            "gyro": self._gyro,
            "glove": self._glove,
            "inclin": self._inclin,
            "force": self._force,
            "fsr": self._fsr,
            "trigger": self._pulses.trigger,
            "photodiode": self._pulses.photodiode,
        }

    def wear_grids(self, cells: Sequence[Cell | None]) -> None:
        """Before any cue: the place of each EMG channel that lies in a grid."""
        self._spots = Spots(cells)
        self._answer.cache_clear()

    def follow(self, cues: Sequence[Cue]) -> None:
        """Replace the schedule from the first cue's start on. Any thread may call it."""
        if not cues:
            return
        self._pulses.follow(cues)
        cut = cues[0].start
        with self._lock:
            known = self._movements
            del known[bisect_left(known, cut, key=_start) :]
            if known and known[-1].end > cut:
                known[-1] = replace(known[-1], end=cut)
            for cue in cues:
                if cue.phase == "free":
                    known += choose_grasps(cue, self._seed)
                elif cue.is_effort and cue.movement:
                    known.append(cue)

    def true_span(self, cue: Cue) -> tuple[float, float]:
        """When the answer to a movement cue begins, and when the last of it has died away."""
        with self._lock:
            index = bisect_left(self._movements, cue.start, key=_start)
            if index < len(self._movements) and self._movements[index].number == cue.number:
                cue = self._movements[index]  # It may have been cut short.
        answer = self._answer(cue)
        return answer.onset, answer.offset

    def signal(self, name: str, times: Times, channels: range) -> Values:
        """See `Subject.signal`."""
        numbers = np.arange(channels.start, channels.stop, channels.step)
        if name == "emg" and len(channels) > _MOST_SINGLE:
            return self._grid_emg(times, channels, numbers)
        if name in self._signals:
            return self._signals[name](times, numbers)
        return 1e-3 * self._noise(times, numbers + 900)

    def _perform(self, cue: Cue) -> _Answer:
        free = cue if isinstance(cue, FreeGrasp) else None
        movement = free.posture if free else (cue.exercise, cue.movement)
        turn = free.newtons if free else cue.repetition  # A run's grasps share their repetition.
        this_time = generator("cue", self._seed, *movement, turn, cue.number)
        onset = cue.start + this_time.uniform(*_REACTION)
        offset = max(onset, cue.end + this_time.uniform(*_RELEASE))

        weak, strong = _EFFORT_VOLTS
        # As on a real arm, a movement has a few strong electrodes and many weak ones.
        strength = generator("muscles", *movement).random(_ELECTRODES) ** 1.5
        strength += generator("habit", self._seed, *movement).normal(0, 0.08, _ELECTRODES)
        strength += this_time.normal(0, 0.04) + this_time.normal(0, 0.03, _ELECTRODES)
        muscles = weak * (strong / weak) ** np.clip(strength, 0, 1)
        spots = self._spots.strength(movement, self._seed, (turn, cue.number))
        grids = weak / 2 * (2 * strong / weak) ** spots

        aim = posture(*movement)
        extent = this_time.uniform(0.88, 1.05)
        glove = extent * aim.glove * this_time.uniform(0.95, 1.05, len(aim.glove))
        tilt, force = extent * aim.tilt, extent * aim.force
        answer = _Answer(onset, offset, muscles, extent * grids, glove, tilt, force)
        if free:
            muscles, force = free.at_electrodes(muscles, self._seed), np.array([free.newtons])
            grids = free.at_electrodes(grids, self._seed)
            answer = replace(answer, muscles=muscles, under_grids=grids, force=force)
            return replace(answer, fingertips=free.loads, free=free)
        if not any(cue.peaks):
            return answer
        strongest = generator("strength", self._seed).uniform(*_STRONGEST_NEWTONS, len(cue.peaks))
        return replace(answer, force=extent * strongest * np.sign(cue.peaks), tracked=cue)

    def _answers(self, times: Times) -> list[_Answer]:
        """Those that may be under way at these times."""
        if not len(times):
            return []
        first, last = float(times.min()), float(times.max())
        with self._lock:
            known = self._movements
            low = bisect_left(known, first - _RELEASE[1], key=attrgetter("end"))
            cues = known[low : bisect_right(known, last, key=_start)]
        return [self._answer(cue) for cue in cues]

    def _moved(self, part: str, times: Times, channels: Channels, ramp: float) -> Values:
        """What the movements add at these times to one of an answer's arrays."""
        total = np.zeros((len(times), len(channels)))
        for answer in self._answers(times):
            total += answer.level(times, ramp)[:, None] * _of(getattr(answer, part), channels)
        return total

    def _effort(self, times: Times, channels: Channels) -> Values:
        """The RMS of the muscles' work, in volts at the skin. Nobody holds it quite steady."""
        effort = self._moved("muscles", times, channels, _MUSCLE_RAMP)
        if effort.any():
            effort *= np.exp(0.12 * self._noise(times, channels + 100, _SWAY))
        return effort

    def _emg(self, times: Times, channels: Channels) -> Values:
        volts = np.hypot(self._effort(times, channels), _of(self._rest_volts, channels))
        phase = (2 * math.pi * self._mains * times)[:, None] + _of(self._hum_phase, channels)
        hum = _of(self._hum_volts, channels) * (np.sin(phase) + 0.3 * np.sin(3 * phase))
        emg: Values = volts * self._noise(times, channels) + hum
        return emg

    @cached_property
    def _grid_noise(self) -> GridNoise:
        return GridNoise(self._seed)

    def _grid_emg(self, times: Times, channels: range, numbers: Channels) -> Values:
        """Monopolar: neighbours are alike, and all share one sway and one hum."""
        power = _of(self._grid_rest_volts, numbers).astype(np.float32) ** 2
        for answer in self._answers(times):
            sway = np.exp(0.12 * self._noise(times, np.array([100]), _SWAY))
            level = (answer.level(times, _MUSCLE_RAMP)[:, None] * sway).astype(np.float32)
            power = power + level**2 * _of(answer.under_grids, numbers).astype(np.float32) ** 2
        emg = self._grid_noise(times, channels)
        emg *= np.sqrt(power)
        phase = (2 * math.pi * self._mains * times)[:, None] + self._hum_phase[0]
        emg += (self._hum_volts[0] * (np.sin(phase) + 0.3 * np.sin(3 * phase))).astype(np.float32)
        return emg.astype(np.float64)

    def _envelope(self, times: Times, channels: Channels) -> Values:
        # The electrode suppresses weak signals, so its output rises faster than the effort.
        work = _ENVELOPE_AT_FULL_EFFORT * (self._effort(times, channels) / _EFFORT_VOLTS[1]) ** 1.5
        ripple = np.exp(0.12 * self._noise(times, channels, _TREMOR / 2))
        return np.minimum(_ENVELOPE_FLOOR + (work + _of(self._tone_volts, channels)) * ripple, 5.0)

    def _myo(self, times: Times, channels: Channels) -> Values:
        size = np.hypot(_MYO_COUNTS_PER_VOLT * self._effort(times, channels), 1.5)
        counts: Values = np.clip(_MYO_OFFSET + size * self._noise(times, channels), -128, 127)
        return counts

    def _glove(self, times: Times, channels: Channels) -> Values:
        counts = self._moved("glove", times, channels, _JOINT_RAMP)
        counts += _of(self._glove_at_rest, channels)
        counts += 0.5 * self._noise(times, channels + 200, _SWAY)
        return np.clip(counts, 1, 255)

    def _tilt(self, times: Times, channels: Channels) -> Values:
        return self._moved("tilt", times, channels, _JOINT_RAMP) + _of(self._tilt_at_rest, channels)

    def _inclin(self, times: Times, channels: Channels) -> Values:
        return self._tilt(times, channels) + 0.15 * self._noise(times, channels + 300, _SWAY)

    def _acc(self, times: Times, channels: Channels) -> Values:
        """Gravity and tremor. x runs along the forearm, and eight electrodes make a ring."""
        tilt = np.radians(self._tilt(times, np.arange(2)))
        electrode, axis = np.divmod(channels, 3)
        # Turning y's angle on by a quarter gives z.
        roll, pitch = tilt[:, :1] + (electrode / 4 + (axis == 2) / 2) * math.pi, tilt[:, 1:]
        gravity = np.where(axis == 0, np.sin(pitch), np.cos(pitch) * np.sin(roll))
        return gravity + 0.006 * self._noise(times, channels + 400, _TREMOR)

    def _gyro(self, times: Times, channels: Channels) -> Values:
        """The rate of roll about x and of pitch about y."""
        axis, step = channels % 3, 0.001
        turning = (self._tilt(times, axis) - self._tilt(times - step, axis)) / step
        return np.where(axis < 2, turning, 0) + 0.5 * self._noise(times, channels + 700, _TREMOR)

    def _force(self, times: Times, channels: Channels) -> Values:
        newtons = self._moved("force", times, channels, _JOINT_RAMP)
        return newtons + (0.02 + 0.02 * newtons) * self._noise(times, channels + 800, _SWAY)

    def _fsr(self, times: Times, channels: Channels) -> Values:
        newtons = self._moved("fingertips", times, channels, _JOINT_RAMP)
        volts = _FSR_SUPPLY_VOLTS * newtons / (newtons + _FSR_HALF_NEWTONS)
        return volts + 0.05 + 0.005 * self._noise(times, channels + 850)


def _of(values: Values, channels: Channels) -> Values:
    """Each channel's value. Channels beyond the last start over."""
    return values.take(channels, mode="wrap")
