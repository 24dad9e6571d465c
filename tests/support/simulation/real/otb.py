"""OT Bioelettronica's amplifiers, at the other end of the driver's TCP link."""

from unittest import mock

import numpy as np

from ninacq.acquire import DeviceError
from support.simulation.devices import Fault
from support.simulation.real.amplifier import Amplifier, Line, packed

MODELS = ("quattrocento", "sessantaquattro", "sessantaquattro+", "muovi", "muovi+", "syncstation")
_PROBE_VOLTS, _QUATERNION, _WRAP = 286.1e-9, 1 / 16384, 65536
# Slot, EMG channels, volts. A Due+ has too few channels for an index and a mark.
_PROBES = {
    "muovi2": (1, 32, _PROBE_VOLTS),
    "quattro+1": (14, 4, None),
    "quattro+2": (15, 4, None),
}


def _crc(payload):
    crc = 0
    for bit in np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little").tolist():
        crc = crc >> 1 ^ 0x8C * (crc & 1 ^ bit)
    return crc


class Otb(Amplifier):
    spared = 1  # The row after a jump of the counter may be joined from two.

    def __init__(self, world, model):
        rate = 512 if model == "quattrocento" else 500 if "sessanta" in model else 2000
        super().__init__(world, rate, drift=2e-4)
        random = self.random
        self.model, self.wrap, self.bits = model, _WRAP / rate, 16
        self.packet = random.choice([8, 16, 32] if rate == 2000 else [8])
        self.keys = {"driver": "otb", "model": model, "host": "127.0.0.1", "rate": rate}
        self.keys |= {kind: random.random() < 0.4 for kind in ("aux", "orientation")}
        self.keys["trigger"] = False  # One bit cannot carry an index.
        self.places = []
        """The first column of each signal, and the probe that it comes from."""
        self.probes = {}
        """The columns of each."""
        if model == "quattrocento":
            self.keys["inputs"], self.width, self.counter = ["in2"], 120, 112
            self._place("emg", 16, 16, 0.5086e-6)
            self._place("aux", 96, 16, 152.6e-6)
        elif model == "syncstation":
            self._fit_station()
        elif "sessanta" in model:
            self.bits, is_plus = random.choice([16, 16, 24]), model.endswith("+")
            self.keys |= {"channels": 8, "resolution": self.bits}
            self.width, self.counter = (16, 15) if is_plus else (12, 11)
            self._place("emg", 0, 8, _PROBE_VOLTS)
            self._place("aux", 8, 2, 146.48e-6 if is_plus and self.bits == 16 else None)
            if is_plus and self.bits == 16:
                self._place("orientation", 10, 4, _QUATERNION)
        else:
            count = 64 if model.endswith("+") else 32
            self.width, self.counter = count + 6, count + 5
            self._place("emg", 0, count, _PROBE_VOLTS)
            self._place("orientation", count, 4, _QUATERNION)

    def _fit_station(self):
        names = self.random.choice(
            [["quattro+1"], ["quattro+2", "quattro+1"], ["quattro+1", "muovi2"]]
        )
        self.keys["probes"], first = names, 0
        for name in sorted(names, key=_PROBES.get):
            _, count, volts = _PROBES[name]
            label = f"{name.replace('+', 'plus')}_" * (len(names) > 1)
            self._place(f"{label}emg", first, count, volts, name)
            self._place(f"{label}orientation", first + count, 4, _QUATERNION, name)
            self.probes[name] = slice(first, first := first + count + 6)
            self.troubles += (f"{name} drops out",) * (4 // len(names))
        self._place("aux", first, 4, None)
        self.width, self.counter = first + 6, first + 5

    def _place(self, name, first, width, unit, probe=None):
        if self.keys.get(name.rpartition("_")[2], True):
            self.places.append((self.add(name, width, unit, self.bits), first, probe))

    def lose_a_probe(self, at):
        """For longer than its counter's wrap. Returns for how long."""
        random = self.random
        lasts = self.wrap + random.choice([-0.1, 0, 0.02, 1])
        what = f"{random.choice(list(self.probes))} drops out"
        self.faults.append(Fault(what, at, at + lasts, random.choice([-1, 1])))
        return lasts

    def patches(self):
        return [mock.patch("ninacq.drivers.otb.link.connect", self._connect)]

    def _connect(self, settings, patience):
        deadline = self.world.now + patience * settings.listens
        while self.is_away():
            if self.world.now >= deadline:
                raise DeviceError("it does not answer.")
            self.world.sleep(0.05)
        return _Connection(self)

    def is_start(self, command):
        """A command to start must ask for what this stand-in sends."""
        if self.model == "quattrocento":
            assert len(command) == 40
            assert command[39] == _crc(command[:39])
            assert command[0] & 0x9E == 0x80  # 512 Hz, 120 channels.
        elif self.model == "syncstation":
            slots = sorted(_PROBES[name][0] for name in self.probes)
            start = bytes([2 * len(slots) + 1, *(slot << 4 | 0x09 for slot in slots)])
            assert command in (start + bytes([_crc(start)]), b"\0\0")
        elif "sessanta" in self.model:
            assert int.from_bytes(command) & ~1 == 0x40 | (self.bits == 24) << 7
            return command[1] & 1
        else:
            assert command in (b"\x08", b"\x09")
        return command[0] & 1


class _Connection:
    def __init__(self, amplifier):
        self._amplifier, self._world = amplifier, amplifier.world
        self._opened, self._line, self._is_over = self._world.now, None, False
        self._rest, self._latest = b"", np.zeros(amplifier.width, int)
        self._zero = {name: amplifier.random.randrange(_WRAP) for name in amplifier.probes}

    def send(self, command):
        amplifier, self._line, self._rest = self._amplifier, None, b""
        if amplifier.is_start(command):
            self._line = Line(amplifier, amplifier.rate / amplifier.packet, self._world.now)
            early = amplifier.random.choice([0, amplifier.random.randrange(10 * amplifier.rate)])
            self._zero[None] = self._line.first * amplifier.packet + early
        else:
            self._is_over = "sessanta" in amplifier.model

    def receive(self, timeout):
        world, random = self._world, self._amplifier.random
        deadline = world.now + timeout
        while not (self._is_over or self._amplifier.is_away(self._opened)):
            if self._line and (packets := self._line.arrived()):
                self._rest += self._bytes([number for number, _ in packets])
                # TCP may cut anywhere.
                cut = len(self._rest) - random.randrange(5 * self._amplifier.width)
                if random.random() < 0.5:
                    payload, self._rest = self._rest[:cut], self._rest[cut:]
                    return payload
            if self._rest or world.now >= deadline:
                payload, self._rest = self._rest, b""
                return payload
            world.sleep(0.002)
        return None

    def close(self):
        self._is_over = True

    def _bytes(self, packets):
        amplifier = self._amplifier
        index = np.add.outer(np.array(packets) * amplifier.packet, range(amplifier.packet)).ravel()
        rows = np.zeros((len(index), amplifier.width), int)
        rows[:, amplifier.counter] = (index - self._zero[None]) % (1 << amplifier.bits)
        for signal, first, _ in amplifier.places:
            rows[:, first : first + signal.width] = signal.counts(index)
        is_heard, times = {None: slice(None)}, amplifier.signals[0].time(index)
        for name, columns in amplifier.probes.items():
            rows[:, columns.stop - 1] = index - self._zero[name]
            is_heard[name] = heard = np.ones(len(index), bool)
            # Whether a station then sends zeros or the probe's last row is not known.
            for fault in (f for f in amplifier.faults if f.what == f"{name} drops out"):
                away = np.flatnonzero((times >= fault.start) & (times < fault.end))
                if len(away):
                    last = rows[away[0] - 1] if away[0] else self._latest
                    rows[away, columns], heard[away] = last[columns] * (fault.size > 0), False
        self._latest = rows[-1]
        for signal, _, probe in amplifier.places:
            signal.received.append(index[is_heard[probe]])
        order = "little" if amplifier.model == "quattrocento" else "big"
        return packed(rows, amplifier.bits // 8, order).tobytes()
