"""Starts an amplifier, and hands over its rows as streams."""

import math
from collections.abc import Iterator, Sequence

from ninacq.acquire import Chunk, Context, DeviceError, Event, StreamInfo, warning

from . import link, wire
from .counting import Counted, DeviceCounter, FellBehind, ProbeCounter
from .framing import Misaligned, RowCutter
from .models import QUATTROCENTO, SYNCSTATION
from .settings import OtbSettings
from .streams import SCALE_IN_DOUBT, feeds_of

# Real seconds.
_BLOCK, _SHORTEST_BLOCK = 0.025, 0.008
_WAIT = 0.06
_QUIET = 0.05
_WIND_DOWN = 2.0
_PARTING = 0.3
_REDIAL = 1.5  # Short, since nothing can interrupt the wait. The supervisor tries again.
_SLIP_WARNINGS = 10.0


class OtbDriver:
    def __init__(self, settings: OtbSettings, context: Context) -> None:
        self._settings, self._context = settings, context
        self._clock = context.clock
        self._title, self._wanted = settings.amplifier.title, settings.acquisition
        self._layout = layout = wire.layout_of(self._wanted)
        self._feeds = feeds_of(self._wanted, settings.inputs, settings.kinds)
        self._cutter = RowCutter(layout)
        self._counter = self._new_counter()
        self._probes = {p: ProbeCounter(p, self._wanted.rate) for p in layout.probes if p.slot}
        self._arrivals: dict[wire.Probe | None, float] = {}
        self._link: link.OtbLink | None = None
        self._events: list[Event] = []
        self._began = self._next_read = self._next_warning = self._clock.real()

    def open(self) -> Sequence[StreamInfo]:
        self._connect()
        if not self._is_at_rest():
            self._connect()  # Some hang up when they are stopped.
            if not self._is_at_rest():
                raise self._hung_up()
        self._counter = self._new_counter()
        self._send(wire.command(self._wanted, run=True))
        if self._wanted.bits == 24 and not self._context.reconnecting:
            self._events.append(warning(self._clock.now(), SCALE_IN_DOUBT))
        return [feed.stream for feed in self._feeds]

    def read(self) -> Sequence[Chunk | Event]:
        clock = self._clock
        if (early := self._next_read - clock.real()) > 0:
            clock.sleep(early)  # Packets pile up meanwhile, and are worked on as one block.
        payload = self._receive(_WAIT)
        arrival = clock.now()
        if payload is None:
            raise self._hung_up()
        if not payload:
            return []
        self._next_read = clock.real() + max(_BLOCK / clock.speed, _SHORTEST_BLOCK)
        self._context.trace("data", "in", payload)
        slips = self._cutter.slips
        chunks: list[Chunk] = []
        try:
            for counted in self._counter.add(self._cutter.feed(payload), arrival):
                chunks += self._chunks(None, counted, arrival)
                for probe in self._probes:
                    chunks += self._of_probe(probe, counted, arrival)
        except Misaligned as error:
            raise self._scrambled(error.width) from None
        if self._cutter.slips > slips and clock.real() >= self._next_warning:
            self._next_warning = clock.real() + _SLIP_WARNINGS
            text = "bytes went missing, and the samples around them are lost. Check the network."
            self._events.append(warning(arrival, text))
        events, self._events = self._events, []
        return [*events, *chunks]

    def stop(self) -> None:
        if self._link:
            self._send(wire.command(self._wanted, run=False))
            self._drain(_PARTING)  # Closing on unread data could discard the command.

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _new_counter(self) -> DeviceCounter:
        clock = self._clock
        return DeviceCounter(self._layout.counter, self._wanted.rate, clock.speed, clock.now())

    def _connect(self) -> None:
        self.close()
        patience = _REDIAL if self._context.reconnecting else self._settings.startup
        self._link = link.connect(self._settings, patience)

    def _is_at_rest(self) -> bool:
        """Stop a device that a crash has left streaming. False if the link has ended."""
        # The maker stops a Quattrocento before every start. The others may answer by hanging up.
        if self._wanted.model != QUATTROCENTO and not (unasked := self._drain(0)):
            return unasked is not None
        self._send(wire.command(self._wanted, run=False))
        if left := self._drain(_WIND_DOWN):
            raise DeviceError(
                f"the {self._title} goes on sending when it is told to stop. "
                "Switch it off and on, and check `model`."
            )
        return left is not None

    def _drain(self, seconds: float) -> bytes | None:
        """Discard what comes, until a silence. Returns the result of the last read."""
        deadline = self._clock.real() + seconds
        while payload := self._receive(_QUIET):
            self._context.trace("data", "in", payload)
            if self._clock.real() >= deadline:
                break
        return payload

    def _send(self, payload: bytes) -> None:
        assert self._link
        self._context.trace("data", "out", payload)
        self._link.send(payload)

    def _receive(self, timeout: float) -> bytes | None:
        return self._link.receive(timeout) if self._link else None

    def _chunks(self, probe: wire.Probe | None, counted: Counted, now: float) -> Iterator[Chunk]:
        rows, lost, restart, late = counted
        # Or the clock fit would take a queue's wait for a change of the probe's clock.
        now = self._arrivals[probe] = max(now - late, self._arrivals.get(probe, -math.inf))
        for feed in self._feeds:
            if feed.probe == probe:
                yield Chunk(feed.stream.name, feed.take(rows), now, lost, restart=restart)

    def _of_probe(self, probe: wire.Probe, station: Counted, now: float) -> Iterator[Chunk]:
        assert probe.slot
        counter = self._probes[probe]
        advice = "Switch it on, charge it, and bring it nearer to the SyncStation."
        try:
            for counted in counter.add(station):
                yield from self._chunks(probe, counted, now)
        except FellBehind as error:
            raise DeviceError(
                f"the samples of {probe.slot.title} fell {error.args[0]:.1f} s behind the "
                "station's. Bring it nearer to the SyncStation."
            ) from None
        if not (counter.is_heard or self._context.reconnecting):
            # A little before the watchdog, which could not name the probe.
            if self._clock.real() > self._began + 0.9 * self._settings.startup:
                raise DeviceError(
                    f"the SyncStation does not hear {probe.slot.title}. {advice} "
                    "If it is not in use, take it out of `probes`."
                )
            return
        was_absent = counter.is_absent
        if count := counter.overdue():
            if not was_absent:
                self._events.append(warning(now, f"{probe.slot.title} is not heard. {advice}"))
            for feed in self._feeds:
                if feed.probe == probe:
                    yield Chunk(feed.stream.name, feed.filler(count), now)

    def _hung_up(self) -> DeviceError:
        return DeviceError(
            f"the {self._title} closed the connection. Check its power and its cable or Wi-Fi, "
            "and close OT BioLab."
        )

    def _scrambled(self, width: int | None) -> DeviceError:
        expected = self._layout.width
        if width in (None, expected):
            found = f"its data hold no sample counter where a {self._title} has it"
        else:
            found = f"it sends {width} values per sample, where this setup's {self._title} "
            found += f"would send {expected}"
        keys = "`probes`" if self._wanted.model == SYNCSTATION else "`channels`"
        return DeviceError(
            f"{found}. Check `model`, with or without its +, and {keys}. Then switch it off and on."
        )
