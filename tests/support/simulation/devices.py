"""Simulated devices: what each stream sends, when it arrives, and what goes wrong on the way."""

import math
from dataclasses import dataclass, field

import numpy as np

from ninacq.acquire import Chunk, DeviceError, DeviceSettings, StreamInfo
from ninacq.acquire.driver import DeviceType
from ninacq.events import Event

ORIGIN = 1000.0
STAMPS = ("steady", "jittered", "at push", "dated back", "another clock")
STAMP_FAULTS = ("stamps jump", "stamps freeze", "stamps are NaN")


def mark(index):
    """The second channel, which no interpolation gives back. The first is the index itself."""
    return (np.asarray(index, np.int64) ** 2 * 7919 + 13 * index) % 9973 + 1


@dataclass
class Fault:
    what: str
    start: float
    end: float
    size: float = 0.0


@dataclass
class Signal:
    """One stream. `link` is how a loss can be known: counter, frames, arrivals, stamps or polls."""

    name: str
    kind: str
    rate: float
    true_rate: float
    packet: int
    link: str
    stamps: str = ""
    filler: str = ""
    faults: list = field(default_factory=list)
    unit: object = 1.0
    """What one count is in an export."""

    def info(self):
        return StreamInfo(
            name=self.name,
            kind=self.kind,
            rate=self.rate,
            channels=(f"{self.name}-index", f"{self.name}-mark"),
            dtype="float32",
            units="V",
            stamped=self.link in ("stamps", "polls"),
            exact_stamps=self.link == "polls",
            filler=self.filler,
            unseen_loss={"frames": self.packet, "arrivals": 1}.get(self.link, 0),
        )

    def time(self, index):
        return ORIGIN + index / self.true_rate

    def read(self, values):
        """Rows x (index, mark), from all of its channels in their units."""
        return values

    def index_in(self, values):
        """As `read`, for rows that may lie between two samples."""
        return values[:, 0].astype(float)

    def adopt(self, scale):
        """Takes note of the scale that its recording declares."""
        assert np.all(np.asarray(scale) == 1)

    @property
    def counts_losses(self):
        return self.link in ("counter", "frames", "polls") or self.stamps == "steady"


class Sender:
    """One stream, for as long as one connection lasts."""

    def __init__(self, signal, now, random):
        self._signal, self._random = signal, random
        self._first = math.ceil((now - ORIGIN) * signal.true_rate) + 1
        self._expected, self._pushed, self._arrival = self._first, now, now
        self._next = None

    def read(self, now, not_before):
        chunks = []
        while self._signal.time(self._first) <= now + 1 or self._next:
            self._next = self._next or self._packet()
            if self._next:
                data, arrival, lost, stamps = self._next
                if arrival > now:
                    break
                chunks.append(
                    Chunk(self._signal.name, data, max(arrival, not_before), lost, stamps)
                )
                self._next = None
        return chunks

    def _packet(self):
        signal, random = self._signal, self._random
        index = np.arange(self._first, self._first + signal.packet)
        self._first += signal.packet
        ready = signal.time(index[-1])
        faults = {f.what: f for f in signal.faults if f.start <= ready < f.end}
        if "drop" in faults:
            return None
        if "keeps losing" in faults:
            if signal.link == "stamps":
                index = index[index % 100 >= 4]
            elif index[0] // signal.packet % 25 == 0:
                return None
            if not len(index):
                return None
        pushed = max(
            ready + random.expovariate(2000), faults["stall"].end if "stall" in faults else 0
        )
        self._pushed = pushed = max(pushed, self._pushed) + 1e-5
        delay = 0.4 if "slower link" in faults else 0
        self._arrival = max(pushed + delay, ready + 0.0005, self._arrival + 1e-5)
        data = np.column_stack([index, mark(index)]).astype("float32")
        if "NaN" in faults:
            data[:, int(faults["NaN"].size > 0) :] = np.nan
        elif "filler" in faults:
            data[:, int(faults["filler"].size > 0) :] = 0
        lost, self._expected = int(index[0] - self._expected), index[-1] + 1
        stamps = self._stamps(index, pushed, faults) if signal.link in ("stamps", "polls") else None
        return data, self._arrival, lost * (signal.link == "counter"), stamps

    def _stamps(self, index, pushed, faults):
        signal, before = self._signal, index[-1] - index
        stamps = signal.time(index)
        if signal.stamps == "jittered":
            stamps = stamps + self._random.uniform(-0.001, 0.001)
        elif signal.stamps == "at push":
            stamps = pushed - before * 1e-7
        elif signal.stamps == "dated back":
            stamps = pushed - before / signal.rate
        elif signal.stamps == "another clock":
            stamps = stamps - 500
        if "stamps jump" in faults:
            stamps = stamps + faults["stamps jump"].size
        if "stamps freeze" in faults:
            stamps = np.full(len(index), faults["stamps freeze"].start)
        return stamps * np.nan if "stamps are NaN" in faults else stamps


@dataclass
class Device:
    name: str
    signals: list
    is_optional: bool = False
    hang_ups: list = field(default_factory=list)
    keys: dict | None = None
    """Its table in the setup, if a real driver reads it."""


class Settings(DeviceSettings):
    name: str


class Driver:
    def __init__(self, settings, context):
        self._world = context.clock.world
        self._device = self._world.devices[settings.name]

    def open(self):
        self._check()
        world = self._world
        self._senders = [Sender(each, world.now, world.random) for each in self._device.signals]
        self._news = [Event(world.now, "emulated")] * world.is_emulated
        return [signal.info() for signal in self._device.signals]

    def read(self):
        self._check()
        world = self._world
        items, self._news = self._news, []
        return items + [c for sender in self._senders for c in sender.read(world.now, world.woke)]

    def stop(self):
        pass

    close = stop

    def _check(self):
        if any(fault.start <= self._world.now < fault.end for fault in self._device.hang_ups):
            raise DeviceError("it hung up.")


DEVICE = DeviceType(Settings, f"{__name__}:Driver")


def choose_devices(random):
    devices = [_amplifier(random, f"amp{n}") for n in range(random.choice([1, 1, 1, 2]))]
    if random.random() < 0.6:
        glove = Signal("glove", "glove", 25, 25, 1, "polls")
        devices.append(Device("glove", [glove], is_optional=random.random() < 0.5))
    random.shuffle(devices)
    return {device.name: device for device in devices}


def _amplifier(random, name):
    link = random.choice(["counter", "frames", "arrivals", "stamps", "stamps"])
    rate = random.choice([100, 200, 200, 500, 1111.111, 2000])
    packet = max(round(rate * random.choice([0.0135, 0.027, 0.04, 0.05])), 2)
    pace = 1 + random.uniform(-2e-4, 2e-4)
    if link != "frames" and random.random() < 0.15:
        pace = random.choice([0.93, 0.97, 1.03, 1.074])
    emg = Signal(f"{name}-emg", "emg", rate, rate * pace, packet, link)
    emg.stamps = random.choice(STAMPS) if link == "stamps" else ""
    emg.filler = "zeros" if link == "frames" and packet >= 10 else ""
    if link == "frames" and random.random() < 0.5:
        slow = 2 * rate / packet
        return Device(name, [emg, Signal(f"{name}-acc", "acc", slow, slow * pace, 2, link)])
    return Device(name, [emg])


def choose_faults(random, devices, start, seconds):
    for _ in range(random.choice([0, 1, 1, 2, 3])):
        device = random.choice(list(devices.values()))
        signal = random.choice(device.signals)
        kinds = ["hang-up", "drop", "drop", "stall", "NaN"]
        kinds += ["filler"] * bool(signal.filler)
        # Only a counter or sound stamps can show a loss of a few samples, or a lasting delay.
        had = {fault.what for fault in signal.faults}
        if signal.stamps and had.isdisjoint(["keeps losing", "slower link"]):
            kinds += STAMP_FAULTS
        if (signal.link == "counter" or signal.stamps == "steady") and had.isdisjoint(STAMP_FAULTS):
            kinds.append("keeps losing")
        what, at = random.choice(kinds), start + random.uniform(0.3, seconds)
        lasts = random.choice([0.03, 0.06, 0.12, 0.2, 0.5, 1.5, 4, math.inf])
        size = random.choice([-30, -0.4, 0.4, 30])
        if (
            what == "stall"
            and size < 0
            and signal.stamps in STAMPS[:-1]
            and had.isdisjoint(STAMP_FAULTS)
        ):
            what = "slower link"
        lasts = min(lasts, 1.5) if what == "stall" else lasts
        (device.hang_ups if what == "hang-up" else signal.faults).append(
            Fault(what, at, at + lasts, size)
        )
