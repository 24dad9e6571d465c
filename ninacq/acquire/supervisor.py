"""One thread per device: opens its driver, reads it, and notices when it fails."""

import contextlib
import logging
import pkgutil
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ninacq.acquire.conformance import ChunkCheck, size_problem, tidied
from ninacq.acquire.driver import Context, DeviceSettings, DeviceType, Driver
from ninacq.acquire.stream import Chunk, StreamInfo
from ninacq.acquire.timing.rate import RateMeter
from ninacq.acquire.watchdog import CAUGHT_UP, LINK_KEPT, SILENCE, Pace, differences
from ninacq.errors import DeviceError
from ninacq.events import Event, GapEvent, ReconnectEvent, warning
from ninacq.system.log import OF_DRIVER

_log = logging.getLogger(__name__)

_RETRY = 0.2
_MOST_TRIES = 5
_MOST_CAUSES = 8  # Per gap, as a driver's words may differ at each try.


class Supervisor:
    """Keeps one device delivering.

    A failure before the first signal is final, and left in `failure`. After that the device is
    reconnected for as long as it takes, with a `gap` event, and a `reconnect` event once all of
    its streams are back. A link with a `backlog` is first kept open, for its samples may yet come.
    """

    def __init__(
        self,
        name: str,
        settings: DeviceSettings,
        device_type: DeviceType,
        context: Context,
        *,
        on_open: Callable[[Sequence[StreamInfo]], None],
        deliver: Callable[[Chunk | Event], None],
    ) -> None:
        self.name = name
        self.failure: DeviceError | None = None
        self.settled = threading.Event()
        """Set once the device has sent a signal, or has failed to."""
        self.gap: Event | None = None
        """The event of the gap that the device is in now."""
        self.meters: dict[str, RateMeter] = {}
        self.rate_warnings: dict[str, str] = {}
        """By stream, since the device last connected."""
        self._oversized: set[str] = set()
        self._logged: object = None
        self._settings = settings
        self._type = device_type
        self._context = context
        self._on_open = on_open
        self._deliver = deliver
        self._streams: Sequence[StreamInfo] = ()
        self._last_arrival = context.clock.now()
        self._heard: dict[str, float] = {}
        self._awaited: set[str] = set()
        self._causes: set[str] = set()
        self._caught_up = False
        self._in_vain: Counter[str] = Counter()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"device {name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()

    def join(self, timeout: float) -> None:
        """Wait for the device to be released. A driver that hangs is left behind."""
        if self._thread.ident is not None:
            self._thread.join(timeout)

    def steps(self) -> Iterator[float]:
        """The work, a read at a time, with the real seconds to wait after each."""
        while not self._stop.is_set():
            try:
                yield from self._connect_and_read()
            except Exception as error:
                if (cause := (type(error), str(error))) != self._logged:  # Not at each retry.
                    self._logged = cause
                    _log.warning("%s failed", self.name, exc_info=True, extra=OF_DRIVER)
                if not isinstance(error, DeviceError):
                    error = DeviceError(f"its driver failed ({type(error).__name__}: {error}).")
                if not self.settled.is_set():
                    self.failure = DeviceError(f"{self.name}: {error}")
                    break
                self._open_gap(str(error))
                self._tell_cause(str(error))
                yield _RETRY
        self.settled.set()

    def _run(self) -> None:
        for seconds in self.steps():
            if seconds:
                self._stop.wait(seconds)

    def _connect_and_read(self) -> Iterator[float]:
        context = replace(self._context, reconnecting=self.settled.is_set())
        driver: Driver = pkgutil.resolve_name(self._type.driver)(self._settings, context)
        try:
            began, check = self._context.clock.real(), ChunkCheck(self._context.clock)
            self._accept(tuple(map(tidied, driver.open())))
            try:
                yield from self._read(driver, began, check)
            finally:
                if self._stop.is_set() or not self.settled.is_set():
                    with contextlib.suppress(DeviceError):
                        driver.stop()
        finally:
            driver.close()

    def _accept(self, streams: Sequence[StreamInfo]) -> None:
        if not self._streams:
            self._streams = streams
            shapes = (f"{s.name} ({len(s.channels)} at {s.rate:g} Hz)" for s in streams)
            _log.info("%s opened by %s: %s", self.name, self._settings.driver, ", ".join(shapes))
            self.meters = {s.name: RateMeter(s, self._context.clock.speed) for s in streams}
            self._on_open(streams)
        elif changes := "; ".join(differences(self._streams, streams)):
            raise DeviceError(
                f"it came back with other channels or rates: {changes}. Restore its settings."
            )

    def _read(self, driver: Driver, began: float, check: ChunkCheck) -> Iterator[float]:
        clock = self._context.clock
        startup, backlog = self._settings.startup, self._type.backlog
        regular = [stream for stream in self._streams if stream.rate]
        paces = {s.name: Pace(s, startup=startup, is_queued=backlog > 0) for s in regular}
        # A driver may use the start-up time inside `open`, and must still get its first read.
        first_due = max(began + startup, clock.real() + SILENCE)
        due = {name: max(first_due, began + pace.least) for name, pace in paces.items()}
        # Each new try costs the EMG a gap, so a lesser stream that stays away is tried ever rarer.
        emg = {stream.name for stream in self._streams if stream.kind == "emg"}
        for name in due.keys() - emg if emg & due.keys() else set():
            due[name] += min(self._in_vain[name], _MOST_TRIES) ** 2 * startup
        unheard = set(due)
        fresh = {stream.name for stream in self._streams} if self.settled.is_set() else set()
        flat, streams = set(emg), {stream.name: stream for stream in self._streams}
        while not self._stop.is_set():
            # Taken before the read: if this computer stood still, the read shows the backlog.
            now = clock.real()
            items = driver.read()
            read_at = clock.real()
            if not due:  # With no regular stream, a working link is all that shows life.
                self._mark_alive(clock.now())
            for item in items:
                if isinstance(item, Event):
                    self._pass_on(item)
                    continue
                item = check.checked(item, streams.get(item.stream))
                if item.stream in due:
                    due[item.stream] = paces[item.stream].add(item, read_at)
                    if item.stream in self._awaited:
                        self._caught_up &= paces[item.stream].follows_on
                    unheard.discard(item.stream)
                if item.stream in flat and item.data.any():
                    flat.remove(item.stream)
                if item.stream in fresh:
                    fresh.remove(item.stream)
                    item = replace(item, restart=True)
                self._hand_over(item, streams[item.stream])
            if silent := [name for name, moment in due.items() if now > moment]:
                self._last_arrival = min(self._heard.get(s, self._last_arrival) for s in silent)
                if not self.settled.is_set() or now > due[silent[0]] + backlog:
                    self._in_vain.update(silent)
                    raise DeviceError(self._silence(silent[0], never=silent[0] in unheard))
                self._await_backlog(silent[0])
            if not self.settled.is_set() and not unheard:
                if not flat:
                    self.settled.set()
                elif now > first_due:
                    raise DeviceError(f"its EMG is all zeros. {self._type.when_flat}")
            yield 0.0

    def _pass_on(self, event: Event) -> None:
        if (gap := GapEvent.of(event)) and gap.duration is None:
            self._open_gap(gap.cause)  # The driver restarts the device by itself.
        else:
            self._deliver(replace(event, details={"device": self.name, **event.details}))

    def _open_gap(self, cause: str, **details: bool) -> None:
        self._awaited = {stream.name for stream in self._streams if stream.rate}
        self._caught_up = LINK_KEPT in details
        if self.gap is None:
            gap = GapEvent(self._last_arrival, self.name, cause=cause).event()
            self.gap, self._causes = gap.with_details(**details), {cause}
            self._deliver(self.gap)

    def _await_backlog(self, stream: str) -> None:
        if self.gap is None:
            cause = f"its {stream} data stopped. Check the link, and whatever sends them"
            self._open_gap(cause, **{LINK_KEPT: True})

    def _tell_cause(self, cause: str) -> None:
        """Why the device stays away may differ from why it went."""
        if cause not in self._causes and len(self._causes) < _MOST_CAUSES:
            self._causes.add(cause)
            self._pass_on(warning(self._context.clock.now(), cause))

    def _mark_alive(self, moment: float) -> None:
        if self.gap and not self._awaited:
            moment = max(moment, self.gap.time)
            back = ReconnectEvent(moment, self.name, moment - self.gap.time)
            _log.info("%s is back after %.1f s", self.name, back.duration)
            self.gap = self._logged = None
            self.rate_warnings.clear()
            self._in_vain.clear()
            self._deliver(back.event().with_details(**{CAUGHT_UP: True} if self._caught_up else {}))
        self._last_arrival = moment

    def _hand_over(self, chunk: Chunk, stream: StreamInfo) -> None:
        self._heard[chunk.stream] = chunk.arrival
        self._awaited.discard(chunk.stream)
        self._mark_alive(chunk.arrival)
        self._deliver(chunk)
        meter = self.meters[chunk.stream]
        if not meter.add(chunk):
            return
        if chunk.stream not in self.rate_warnings and (text := meter.problem()):
            self.rate_warnings[chunk.stream] = text
            self._pass_on(warning(chunk.arrival, text))
        if chunk.stream not in self._oversized and (text := size_problem(stream, chunk)):
            self._oversized.add(chunk.stream)
            self._pass_on(warning(chunk.arrival, text))

    def _silence(self, stream: str, *, never: bool) -> str:
        if never:
            what = f"connected, but no {stream} data came within {self._settings.startup:g} s"
        else:
            what = f"its {stream} data stopped"
        return f"{what}. {self._type.when_silent}"
