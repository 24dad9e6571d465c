"""An amplifier without its socket: commands in, bytes out, by the bench's clock."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ninacq.acquire.stream import Samples, Times
from ninacq.emulate import Bench, SampleClock

from .emulated_commands import asked_by, command_length
from .models import QUATTROCENTO, SESSANTAQUATTROS
from .settings import OtbSettings
from .streams import feeds_of
from .wire import QUATERNION, WRAP, Acquisition, Probe, RowLayout, layout_of

_PACKET = 0.008
_BATCH, _SHORTEST_BATCH = 0.024, 0.008  # The second is in real seconds.
_MOST_PACKETS = 64
_FIRST_COUNT = WRAP - 300  # So that every run meets a wrap.
_HIGH_VOLTS = 0.8
_QUATTROCENTO_HIGH = 0x7C17
_PROBE_AWAY = 1.0, 3.0


@dataclass
class _Transfer:
    """What lies between a start and a stop."""

    asked: Acquisition
    layout: RowLayout
    clock: SampleClock
    packet: int
    """Its rows."""
    rows: int = 0
    made_until: float = -math.inf
    outbox: deque[tuple[float, bytes]] = field(default_factory=deque)
    held: dict[Probe, Samples] = field(default_factory=dict)


class EmulatedAmplifier:
    def __init__(self, settings: OtbSettings, bench: Bench) -> None:
        self._settings, self._bench = settings, bench
        self._usual = usual = settings.acquisition
        layout = layout_of(usual)
        feeds = feeds_of(usual, settings.inputs, ["emg"])
        self._columns = settings.columns
        self._emg = [bench.source("emg", len(feed.columns)) for feed in feeds]
        has_aux = settings.aux and layout.aux
        aux = "aux" if layout.aux_volts else "unscaled aux"
        self._aux = bench.source(aux, len(layout.aux)) if has_aux else None
        self._trigger = bench.source("trigger", 1) if settings.trigger else None
        turns = settings.orientation and any(probe.orientation for probe in layout.probes)
        self._tilt = bench.source("inclin", 2) if turns else None
        self._heard = b""
        self._transfer: _Transfer | None = None
        self._was_left = bench.has("left-streaming")

    def connect(self) -> None:
        """A new connection, which finds it at rest unless a quirk says otherwise."""
        self._heard, self._transfer = b"", None
        if self._was_left:
            self._start(self._usual).outbox.append((-math.inf, bytes(range(7))))

    def hear(self, payload: bytes) -> bool:
        """Obey the commands in these bytes. False if it hangs up."""
        self._heard += payload
        model = self._settings.model
        while self._heard and len(self._heard) >= (size := command_length(model, self._heard[0])):
            command, self._heard = self._heard[:size], self._heard[size:]
            try:
                asked = asked_by(model, command)
            except ValueError:
                continue
            if asked is None:
                self._transfer, self._was_left = None, False
                if model in SESSANTAQUATTROS:
                    return False
            elif not (self._transfer and self._transfer.asked == asked):
                self._start(asked)
        return True

    def speak(self) -> bytes:
        """What is due by now."""
        transfer, now, due = self._transfer, self._bench.clock.now(), []
        while transfer and transfer.outbox and transfer.outbox[0][0] <= now:
            due.append(transfer.outbox.popleft()[1])
        return b"".join(due)

    def prepare(self) -> float:
        """Work out the next packets ahead of time, if need be. Returns when to `speak`."""
        transfer = self._transfer
        if not transfer or self._bench.has("silent"):
            return math.inf
        if self._bench.clock.now() >= transfer.made_until:
            self._make_packets(transfer)
        return min(transfer.made_until, transfer.outbox[0][0] if transfer.outbox else math.inf)

    def _start(self, asked: Acquisition) -> _Transfer:
        sent = asked
        if self._bench.has("other-model"):
            sent = _other(asked)
        begin = self._bench.clock.now() + 1 / asked.rate
        clock = self._bench.sample_clock(begin, asked.rate, emg=True)
        self._transfer = _Transfer(asked, layout_of(sent), clock, max(8, int(_PACKET * asked.rate)))
        return self._transfer

    def _make_packets(self, transfer: _Transfer) -> None:
        bench, size = self._bench, transfer.packet
        ahead = bench.clock.now() + max(_BATCH, _SHORTEST_BATCH * bench.clock.speed)
        count = math.ceil((transfer.clock.taken(ahead) - transfer.rows) / size - 0.5)
        count = min(max(count, 1), _MOST_PACKETS)
        times = transfer.clock.times(transfer.rows, count * size)
        ends = times[size - 1 :: size].tolist()
        values = self._values(transfer, times)
        is_station = bool(transfer.asked.slots)
        if is_station:
            self._lose_by_radio(transfer, values, ends)
        payload, step = transfer.layout.encode(values), size * transfer.layout.row_bytes
        for n, ready in enumerate(ends):
            if is_station or not bench.is_lost(ready):
                packet = payload[n * step : (n + 1) * step]
                if bench.has("slip") and (transfer.rows // size + n) % 125 == 62:
                    packet = packet[: step // 2 + 3] + packet[step // 2 + 10 :]
                transfer.outbox.append((max(bench.sent_at(ready), ends[-1]), packet))
        transfer.rows, transfer.made_until = transfer.rows + count * size, ends[-1]

    def _values(self, transfer: _Transfer, times: Times) -> Samples:
        layout, most = transfer.layout, 1 << 8 * transfer.layout.value_bytes - 1
        values = np.zeros((len(times), layout.width), np.int16 if most < WRAP else np.int32)

        def counts(volts: Samples, each: float | tuple[float, ...]) -> Samples:
            scaled = volts * (1 / np.asarray(each))
            rounded: Samples = np.rint(scaled, out=scaled).clip(-most, most - 1, out=scaled)
            return rounded

        numbers = np.arange(len(times)) + transfer.rows + _FIRST_COUNT
        order = [slot.number for slot in self._usual.slots]
        # Another client may ask for more than the setup has. Those channels read zero.
        probes = sorted(layout.probes, key=lambda probe: _rank(probe, order))
        for probe, emg in zip(probes, self._emg, strict=False):
            own = counts(emg(times)[:, : len(probe.emg)], probe.volts)
            if self._columns and len(probe.emg) == self._usual.channels:
                values[:, self._columns] = own
            else:
                values[:, probe.emg.start : probe.emg.start + own.shape[1]] = own
        for probe in probes:
            values[:, probe.counter] = numbers + 1000 * probe.emg.start + 77
        if self._tilt:  # The sensor is far slower than the EMG, and its value is repeated.
            turn = np.rint(_quaternion(*self._tilt(times[:1])[0]) / QUATERNION)
            for columns in (probe.orientation for probe in layout.probes if probe.orientation):
                values[:, columns.start : columns.stop] = turn
        if self._aux and layout.aux:
            aux = counts(self._aux(times), layout.aux_volts or 1e-4)
            values[:, layout.aux.start : layout.aux.stop] = aux
        if self._trigger:
            high = _QUATTROCENTO_HIGH if transfer.asked.model == QUATTROCENTO else -most
            values[:, layout.trigger] = high * (self._trigger(times)[:, 0] > _HIGH_VOLTS)
        values[:, layout.counter] = numbers
        return values

    def _lose_by_radio(self, transfer: _Transfer, values: Samples, ends: list[float]) -> None:
        """A SyncStation sends every row, with filler for a probe that it did not hear."""
        bench, size = self._bench, transfer.packet
        for probe in transfer.layout.probes:
            is_last = probe is transfer.layout.probes[-1]
            for n, ready in enumerate(ends):
                own = values[n * size : (n + 1) * size, probe.emg.start : probe.counter + 1]
                is_off = is_last and bench.has("probe-off")
                if is_last and bench.has("probe-restarts"):
                    is_off = _PROBE_AWAY[0] <= ready - bench.epoch < _PROBE_AWAY[1]
                    if ready - bench.epoch >= _PROBE_AWAY[1]:
                        own[:, -1] += 20_000
                if is_off or bench.is_lost(ready):
                    own[:] = transfer.held.get(probe, 0) if bench.has("repeats") else 0
                transfer.held[probe] = own[-1]


def _rank(probe: Probe, order: list[int]) -> int:
    return order.index(probe.slot.number) if probe.slot and probe.slot.number in order else 99


def _other(asked: Acquisition) -> Acquisition:
    """What a device sends that is not quite the one in the setup."""
    if asked.model in SESSANTAQUATTROS:
        return replace(asked, model=SESSANTAQUATTROS[asked.model == SESSANTAQUATTROS[0]])
    if asked.model == QUATTROCENTO:
        return replace(asked, channels=192 if asked.channels == 96 else 96)
    slots = tuple(slot._replace(channels=slot.channels + 2) for slot in asked.slots)
    return replace(asked, channels=96 - asked.channels, slots=slots)


def _quaternion(roll: float, pitch: float) -> Samples:
    a, b = math.radians(roll) / 2, math.radians(pitch) / 2
    cos_a, sin_a, cos_b, sin_b = math.cos(a), math.sin(a), math.cos(b), math.sin(b)
    return np.array([cos_a * cos_b, sin_a * cos_b, cos_a * sin_b, -sin_a * sin_b])
