"""A subject whose values tell time and channel, and the means to run a driver against it."""

import pkgutil
from collections import defaultdict
from contextlib import closing, contextmanager

import numpy as np

from ninacq.acquire import Chunk, Clock, Context
from ninacq.acquire.driver import device_type
from ninacq.emulate import Bench, Faults
from support.waiting import wait_for

LEVELS = 101
# The lowest value and the step between levels, within what each signal's sensors can carry.
SCALES = {
    "emg": (-0.005, 0.0001),
    "envelope": (0.1, 0.045),
    "myo": (-100, 2),
    "acc": (-1, 0.02),
    "gyro": (-100, 2),
    "glove": (2, 2),
    "inclin": (-50, 1),
    "force": (0, 0.5),
}


def levels(times, channels):
    """Whole numbers that differ between channels, and between samples at any usual rate."""
    ticks = np.floor(np.asarray(times) * 10_000).astype(np.int64)
    return (37 * ticks[:, None] + 11 * np.asarray(channels)) % LEVELS


def levels_of(signal, values):
    """The levels for which `values`, in the signal's units, stand."""
    lowest, step = SCALES[signal]
    exact = (np.asarray(values, float) - lowest) / step
    assert np.abs(exact - np.rint(exact)).max() < 0.25, "these values are not the pattern's"
    return np.rint(exact).astype(int)


class Pattern:
    """A `Subject` that remembers when each signal was measured."""

    def __init__(self):
        self._asked = defaultdict(list)

    def signal(self, name, times, channels):
        self._asked[name].append(np.array(times))
        lowest, step = SCALES[name]
        return (lowest + step * levels(times, channels)).astype(float)

    def measured(self, name):
        return np.unique(np.concatenate(list(self._asked[name])))


def settings_of(driver, **keys):
    return device_type(driver).settings(driver=driver, **keys)


@contextmanager
def emulated(settings, speed=1, **faults):
    """Serve the pattern. Gives the settings that lead to it, and the bench."""
    bench = Bench(Clock.at_speed(speed), Pattern(), Faults(**faults))
    emulator = pkgutil.resolve_name(device_type(settings.driver).emulator)(settings, bench)
    served = emulator.start()
    try:
        yield served, bench
    finally:
        emulator.stop()


class Link:
    """A driver, and all that it has handed over and traced."""

    def __init__(self, settings, clock):
        self.clock, self.items, self.traffic, self.streams = clock, [], [], {}
        context = Context(clock, lambda *crossing: self.traffic.append(crossing))
        self.driver = pkgutil.resolve_name(device_type(settings.driver).driver)(settings, context)
        self.close = self.driver.close

    def read_until(self, condition, timeout=30):
        deadline = self.clock.now() + timeout * self.clock.speed
        while not condition():
            assert self.clock.now() < deadline, f"still false after {timeout} s: {condition}"
            self.items += self.driver.read()

    def read_for(self, seconds):
        """Read until every stream has a chunk that arrived this many seconds from now."""
        end = self.clock.now() + seconds
        self.read_until(lambda: all(self._latest(name) >= end for name in self.streams))

    def chunks(self, stream):
        return [item for item in self.items if isinstance(item, Chunk) and item.stream == stream]

    def values(self, stream):
        """All of a stream's samples, in its units."""
        info = self.streams[stream]
        data = np.concatenate([chunk.data for chunk in self.chunks(stream)]).astype(float)
        return data * np.array(info.scale) + np.array(info.offset)

    def _latest(self, stream):
        chunks = (item for item in reversed(self.items) if getattr(item, "stream", "") == stream)
        return next((chunk.arrival for chunk in chunks), -np.inf)


@contextmanager
def connected(settings, clock=None):
    with closing(Link(settings, clock or Clock())) as link:
        link.streams = {stream.name: stream for stream in link.driver.open()}
        yield link


def wait_until(clock, moment):
    wait_for(lambda: clock.now() >= moment)
