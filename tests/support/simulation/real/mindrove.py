"""A MindRove band, in place of the driver's UDP socket."""

import errno
import socket
from collections import deque
from types import SimpleNamespace
from unittest import mock

import numpy as np

from support.simulation.devices import ORIGIN
from support.simulation.real.amplifier import Amplifier, Line, packed

MODELS = ("mindrove",)


class MindRove(Amplifier):
    troubles = (*Amplifier.troubles, "duplicates", "duplicates", "reorders", "reorders")

    def __init__(self, world, model):
        super().__init__(world, 500, drift=world.random.choice([2e-4, 3e-3]))
        self.keys = {"driver": "mindrove", "imu": self.random.random() < 0.5}
        self.keys |= {"host": "127.0.0.1", "address": "127.0.0.1"}
        self.zero = self.random.choice([0, self.random.randrange(1000, 5000)])
        """The index at which its counter wraps."""
        self.add("emg", 8, 0.045e-6, bits=24)
        if self.keys["imu"]:
            self.add("acc", 3, 1 / 16384, every=2)
            self.add("gyro", 3, 1 / 65.5, every=2)

    def patches(self):
        module = SimpleNamespace(**vars(socket) | {"socket": lambda *_: _Socket(self)})
        return [mock.patch("ninacq.drivers.mindrove.link.socket", module)]

    def datagrams(self, numbers):
        index = np.add.outer(2 * numbers, [0, 1])
        emg, *motion = self.signals
        rows = np.zeros((len(numbers), 75), np.uint8)
        rows[:, 0], rows[:, 50] = 2, 80
        rows[:, 2:50] = packed(emg.counts(index.ravel()), 3, "big").reshape(-1, 48)
        for signal, at in zip(motion, (55, 61), strict=False):
            rows[:, at : at + 6] = packed(signal.counts(numbers), 2, "little")
        rows[:, 67:] = packed(index - self._zero_at(emg.time(index[:, :1])), 4, "little")
        return [row.tobytes() for row in rows]

    def _zero_at(self, times):
        """A long hang-up may have been a flat battery, after which it counts afresh."""
        zero = np.full(times.shape, self.zero)
        for fault in sorted(self.hang_ups, key=lambda fault: fault.end):
            if fault.size > 0 and 1 < fault.end - fault.start < np.inf:
                booted = fault.end - 0.5
                zero[times > booted] = (booted - ORIGIN) * self.rate * self.pace
        return zero


class _Socket:
    def __init__(self, band):
        self._band, self._bound = band, band.world.now
        self._line = Line(band, 250, self._bound - 2)  # It sends whether or not anyone listens.
        self._waiting, self._newest = deque(), -1

    def bind(self, address):
        if self._band.is_away():
            raise OSError(errno.EADDRNOTAVAIL, "no such address")

    def recvfrom(self, size):
        band = self._band
        if band.is_away(self._bound):
            raise OSError(errno.ENETDOWN, "the network is down")
        if not self._waiting:
            numbers = np.array([n for n, arrival in self._line.arrived() if arrival > self._bound])
            if not len(numbers):
                raise BlockingIOError
            self._waiting += band.datagrams(numbers)
            newest = np.maximum.accumulate(np.r_[self._newest, numbers])
            fresh, self._newest = numbers[numbers > newest[:-1]], newest[-1]
            band.signals[0].received += [2 * fresh, 2 * fresh + 1]
            for signal in band.signals[1:]:
                signal.received.append(fresh)
        return self._waiting.popleft(), ("127.0.0.1", 4210)

    def setsockopt(self, *_):
        pass

    setblocking = close = setsockopt
