"""A world with one real driver, which waits in its reads and so needs a thread of its own."""

import math
import threading

from ninacq.timeline.commands import Pause
from support.simulation.devices import Fault
from support.simulation.real import brainflow, mindrove, otb
from support.simulation.visits import World

DRIVERS = {
    "otb": (otb.Otb, otb.MODELS),
    "brainflow": (brainflow.Cyton, brainflow.MODELS),
    "mindrove": (mindrove.MindRove, mindrove.MODELS),
}
"""The seeds take the models in turn."""


class DriverWorld(World):
    def __init__(self, seed, driver):
        super().__init__(f"{driver} {seed}")
        make, models = DRIVERS[driver]
        self.amplifier = make(self, models[seed % len(models)])
        glove = {name: each for name, each in self.devices.items() if name == "glove"}
        self.devices, self._turns = {"amp": self.amplifier, **glove}, None

    def patches(self):
        return self.amplifier.patches()

    def plan_faults(self, seconds):
        random, amplifier, self.longer_pause = self.random, self.amplifier, 0
        for _ in range(random.choice([0, 1, 2, 2, 3])):
            amplifier.choose_fault(self.now + random.uniform(0.3, seconds))
        # After a silence the driver is opened anew. So its counter goes round unseen only while
        # the computer stands still, or while a SyncStation sends on without a probe.
        at, chance = self.now + random.uniform(0.5, seconds), random.random()
        if chance < 0.15:
            return [(at, "standstill")]
        if chance < 0.3 and getattr(amplifier, "probes", None):
            self.longer_pause = amplifier.lose_a_probe(at)
            return [(at, Pause())]
        return []

    def standstill(self):
        """Its samples wait in a buffer, which may overflow."""
        random, wrap = self.random, self.amplifier.wrap
        kept, lost = random.choice([0, 0.5, 2]), random.choice([0, 0.3, wrap, wrap + 0.3, wrap + 2])
        self.amplifier.faults.append(Fault("drop", self.now + kept, self.now + kept + lost))
        return max(kept + lost, 3.5)

    def start(self, supervisor):
        if supervisor.name != self.amplifier.name:
            return super().start(supervisor)
        self._turns = _Turns(self, supervisor)
        return None

    def join(self, supervisor):
        if supervisor.name != self.amplifier.name:
            return super().join(supervisor)
        return self._turns.run_until(math.inf)

    def advance(self, seconds):
        end = self.now + seconds
        if self._turns:
            self._turns.run_until(end)
        self.now = end
        super().advance(0)

    def sleep(self, seconds):
        if self._turns and threading.current_thread() is self._turns.thread:
            self._turns.sleep(seconds + self.random.expovariate(2000))
        else:
            super().sleep(seconds)


class _Turns:
    """The driver's thread and the recorder's never run at once, so a seed always plays the same."""

    def __init__(self, world, supervisor):
        self._world, self._wake, self._limit, self._is_done = world, world.now, world.now, False
        self._drivers, self._recorders = threading.Semaphore(0), threading.Semaphore(0)
        self.thread = threading.Thread(target=self._run, args=[supervisor], daemon=True)
        self.thread.start()

    def run_until(self, limit):
        if not self._is_done and self._wake <= limit:
            self._world.now, self._limit = max(self._world.now, self._wake), limit
            self._drivers.release()
            self._recorders.acquire()

    def sleep(self, seconds):
        self._wake = self._world.now + seconds
        if self._wake <= self._limit:
            self._world.now = self._wake
        else:
            self._recorders.release()
            self._drivers.acquire()

    def _run(self, supervisor):
        self._drivers.acquire()
        try:
            for seconds in filter(None, supervisor.steps()):
                self.sleep(seconds)
        finally:
            self._is_done = True
            self._recorders.release()
