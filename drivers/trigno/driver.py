"""The Trigno driver: starts the base, finds the ports that carry a signal, and reads them."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ninacq.acquire import Chunk, Context, DeviceError, Event, StreamInfo, warning

from . import wire
from .link import CLOSED, DataPort, Sockets
from .settings import STARTUP, TrignoSettings
from .streams import PortColumns, PortStream, name_slots, streams_on, warnings_of
from .survey import BaseState, survey

_ARM, _DISARM = "TRIGGER START ON", "TRIGGER START OFF"
_READ_TIMEOUT = 0.05
_COMPARE_FOR = 0.2
"""Real seconds that the other pair gets to show a signal, so that no race decides between them."""
_LINGER = 0.2
"""The most real seconds for which data still in flight is collected after a failure."""

_STOPPED = (
    "the base stopped by itself. Unplug whatever is on its stop trigger input, "
    "and do not press Stop in the Trigno Control Utility."
)


@dataclass
class _Candidate:
    """A connected pair of ports, and which channels of its EMG port have had a signal."""

    layout: PortColumns
    streams: Sequence[PortStream]
    emg: DataPort
    acc: DataPort | None

    def __post_init__(self) -> None:
        self.ports = [port for port in (self.emg, self.acc) if port]
        self.live = np.zeros(sum(self.emg.streams.values()), bool)
        self._inspected = 0

    def inspect(self) -> None:
        for chunk in self.emg.chunks[self._inspected :]:
            self.live |= chunk.data.any(axis=0)
        self._inspected = len(self.emg.chunks)

    def merit(self) -> tuple[int, bool, bool, int]:
        return int(self.live.sum()), bool(self.emg.chunks), not self.emg.closed, len(self.ports)


class TrignoDriver:
    def __init__(self, settings: TrignoSettings, context: Context) -> None:
        self._settings, self._context = settings, context
        self._link: Sockets | None = None
        self._ports: list[DataPort] = []
        self._events: list[Event] = []
        self._running = False
        self._failure = ""
        self._give_up = math.inf
        self._armed = False
        self._waits = settings.start_trigger and not context.reconnecting
        self._trigger_due = context.clock.real() + settings.startup if self._waits else math.inf

    def open(self) -> Sequence[StreamInfo]:
        self._link = link = Sockets(self._settings.host, self._settings.port, self._context)
        try:
            found = survey(link, self._settings)
            candidates = self._connect(link, found)
            self._start(link)
            chosen = self._choose(link, candidates)
            self._check_aux(chosen)
        except BaseException:
            self.close()
            raise
        self._ports = chosen.ports
        self._note(found, chosen, candidates)
        return [stream.info for stream in chosen.streams]

    def read(self) -> Sequence[Chunk | Event]:
        link = self._link
        if link is None:
            raise DeviceError("the connection is not open. Open the device first.")
        if held := self._take():
            return held
        if time.monotonic() > self._give_up:
            raise DeviceError(self._failure)
        heard = link.gather(_READ_TIMEOUT)
        if self._failure and not heard:
            raise DeviceError(self._failure)
        if not self._failure:
            if link.was_stopped():
                self._running = False
                self._fail(_STOPPED)
            elif link.closed or any(port.closed for port in self._ports):
                self._fail(CLOSED)
            elif not heard and self._context.clock.real() > self._trigger_due:
                raise DeviceError(
                    f"no start trigger came within {self._settings.startup:g} s. Check the cable "
                    "on the base's start input, raise `startup`, or remove `start_trigger`."
                )
        return self._take()

    def stop(self) -> None:
        # The recording is whole by now, and the next `open` copes with a base left running.
        with suppress(DeviceError):
            for command in self._last_commands():
                if self._link:
                    self._link.ask(command)

    def close(self) -> None:
        link, self._link = self._link, None
        if link is None:
            return
        with suppress(DeviceError):
            for command in self._last_commands():
                link.send(command)
        link.close()

    def _last_commands(self) -> list[str]:
        commands = ["STOP"] * self._running + [_DISARM] * self._armed
        self._running = self._armed = False
        return commands

    def _start(self, link: Sockets) -> None:
        # By the guide, the pulse takes the place of START.
        command = _ARM if self._waits else "START"
        if (reply := link.insist(command)) != "OK":
            raise DeviceError(
                f"the base answered {command} with {reply!r}. Restart the Trigno Control Utility."
            )
        self._running, self._armed = True, self._waits

    def _connect(self, link: Sockets, found: BaseState) -> list[_Candidate]:
        def listen(
            offset: int, name: str, stride: int, streams: Sequence[PortStream]
        ) -> DataPort | None:
            columns = [column for stream in streams for column in stream.columns]
            rows = wire.RowReader(stride, columns, big_endian=found.big_endian)
            widths = {stream.info.name: len(stream.columns) for stream in streams}
            return link.listen(offset, name, widths, rows) if streams else None

        candidates = []
        for layout in found.layouts:
            pair = layout.pair
            streams = streams_on(layout, found.sensors, found.about, motion=self._settings.acc)
            main, aux = ([s for s in streams if s.is_main == is_main] for is_main in (True, False))
            if emg := listen(pair.emg_port, f"{pair.name}-emg", 1, main):
                acc = listen(pair.acc_port, f"{pair.name}-acc", pair.acc_stride, aux)
                candidates.append(_Candidate(layout, streams, emg, acc))
        if not candidates:
            numbers = sorted(self._settings.port + each.pair.emg_port for each in found.layouts)
            raise DeviceError(
                f"cannot connect to the EMG port {' or '.join(map(str, numbers))}. In the Trigno "
                "Control Utility the data ports must follow the command port. "
                "Check also `ports` and the firewall."
            )
        return candidates

    def _choose(self, link: Sockets, candidates: list[_Candidate]) -> _Candidate:
        """The pair on which most channels have a signal; of equals, the best.

        It waits even for a single pair, since a slow survey may have used up `startup`.
        """
        patience = self._settings.startup
        if self._settings.start_trigger:  # Its long `startup` is for the pulse alone.
            patience = min(patience, STARTUP)
        deadline = time.monotonic() + patience
        while not self._waits:
            for candidate in candidates:
                candidate.inspect()
            if any(candidate.live.any() for candidate in candidates):
                deadline = min(deadline, time.monotonic() + _COMPARE_FOR)
            left = deadline - time.monotonic()
            if left <= 0 or link.closed or candidates[0].live.all():
                break
            link.poll(left)
        chosen = max(candidates, key=_Candidate.merit)
        if link.closed and not chosen.emg.chunks:
            raise DeviceError(CLOSED)
        if self._settings.start_trigger and not (self._waits or chosen.emg.chunks):
            raise DeviceError("no data came after START. Check the base's power and USB cable.")
        for candidate in candidates:
            if candidate is not chosen:
                for port in candidate.ports:
                    link.set_aside(port)
        return chosen

    def _check_aux(self, chosen: _Candidate) -> None:
        layout, aux = chosen.layout, [stream for stream in chosen.streams if not stream.is_main]
        if aux and chosen.acc is None:
            raise DeviceError(
                "cannot connect to the accelerometer port "
                f"{self._settings.port + layout.pair.acc_port}. Check the ports in the Trigno "
                "Control Utility and the firewall, or set `acc = false`."
            )
        if aux and not layout.rates.acc:
            raise DeviceError(
                "the base says that it sends no accelerometer or other auxiliary data. Choose a "
                "mode with an accelerometer in the Trigno Control Utility, or set `acc = false`."
            )

    def _note(self, found: BaseState, chosen: _Candidate, candidates: list[_Candidate]) -> None:
        now = self._context.clock.now()
        details = {
            "ports": chosen.layout.pair.name,
            "columns": list(chosen.layout.positions),
            "changed": [*found.changed, *[_ARM] * self._waits],
        }
        self._events.append(Event(now, "trigno-setup", details))
        if found.inactive:
            slots = list(found.inactive)
            text = f"no signal from {name_slots(slots)}. Switch it on, or charge it."
            self._events.append(Event(now, "sensors-off", {"slots": slots, "text": text}))
        elsewhere = np.any([candidate.live for candidate in candidates], axis=0) & ~chosen.live
        if elsewhere.any():
            owners = {
                position + n: sensor.slot
                for sensor, position in zip(found.sensors, chosen.layout.positions, strict=True)
                for n in range(sensor.width)
            }
            columns = [n for stream in chosen.streams if stream.is_main for n in stream.columns]
            slots = sorted({owners[columns[index]] for index in np.flatnonzero(elsewhere)})
            text = (
                f"the other port pair, which is not recorded, has {name_slots(slots)}. "
                "Restart the Trigno Control Utility, and check those sensors' modes."
            )
            self._events.append(
                Event(now, "sensors-on-other-ports", {"slots": slots, "text": text})
            )
        if not self._context.reconnecting:
            texts = list(warnings_of(chosen.layout, found.sensors, motion=self._settings.acc))
            if self._waits:
                seconds = self._settings.startup
                texts.append(
                    f"it waits for its start trigger. Send the pulse within {seconds:g} s."
                )
            self._events += [warning(now, text) for text in texts]

    def _fail(self, message: str) -> None:
        self._failure, self._give_up = message, time.monotonic() + _LINGER

    def _take(self) -> list[Chunk | Event]:
        events, self._events = self._events, []
        chunks = [chunk for port in self._ports for chunk in port.take()]
        if chunks:
            self._trigger_due = math.inf
        return [*events, *chunks]
