"""The running devices of a setup, and where their samples go."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ninacq.acquire import Chunk, Context, DeviceError, DeviceSettings, StreamInfo
from ninacq.acquire.codes import CodeQueue
from ninacq.acquire.driver import device_type
from ninacq.acquire.ring import Ring
from ninacq.acquire.stream import DRIVER_LATENCY, Times
from ninacq.acquire.supervisor import Supervisor
from ninacq.acquire.timing.fitted import LEAST_DOUBT, LEAST_EVIDENCE
from ninacq.acquire.trigger_output import OutputSettings
from ninacq.definitions.setup import Setup
from ninacq.events import Event, GapEvent, warning

Sink = Callable[[Chunk | Event], None]

_RELEASE_SECONDS = 6.0  # A Trigno base can take 5 s to answer STOP.
# Real seconds.
_FLOWING = 0.2
_DRAIN = 2.5  # An LSL sender may push only once in two seconds.
_PAST_THE_END = 0.02
_PROOF = LEAST_EVIDENCE + 0.15
_LONGEST_TRANSIT = 1.0


@dataclass
class Feed:
    """One stream as it comes in."""

    stream: StreamInfo
    ring: Ring
    driver_name: str
    position: int = 0
    """The index of the device's next sample, known losses included."""
    last_arrival: float = -np.inf
    last_time: float = -np.inf
    """About when the newest sample was taken."""
    lateness: float = 0.0
    """How far the samples' count has fallen behind their arrivals since `late_since`."""
    late_since: float = -np.inf

    def follow_lateness(self, chunk: Chunk, speed: float) -> None:
        stream = self.stream
        if stream.rate and not stream.exact_stamps and not chunk.restart and self.position:
            step = chunk.arrival - self.last_arrival - (len(chunk.data) + chunk.lost) / stream.rate
            if step > LEAST_DOUBT * speed:
                self.lateness, self.late_since = 0.0, chunk.arrival
            self.lateness += step

    def is_in_doubt(self, speed: float) -> bool:
        """Whether it is too soon to tell a delay of its newest samples from a loss before them."""
        is_recent = self.last_arrival < self.late_since + _PROOF * speed
        return is_recent and self.lateness > LEAST_DOUBT * speed


class Devices:
    """Passes every chunk to its ring and, while a run is open, to that run's sink."""

    def __init__(
        self,
        setup: Setup,
        devices: Mapping[str, DeviceSettings],
        context: Context,
        *,
        shared: bool,
        on_event: Callable[[Event], None],
    ) -> None:
        self.clock = context.clock
        self._setup = setup
        self._shared = shared
        self._on_event = on_event
        self.listeners: list[Callable[[StreamInfo, Chunk], None]] = []
        """Called with every chunk, on its device's thread, once it is safe with the sink."""
        self._lock = threading.Lock()
        self.emulated_source = False
        """Whether a device has said that it only passes on emulated data."""
        self._optional = {name for name, settings in devices.items() if settings.optional}
        self.absent = {name: "" for name in setup.devices if name not in devices}
        """As in `Ready`."""
        self._sink: Sink | None = None
        self._recorded: set[str] = set()
        self._unused_devices: set[str] = set()
        self._spans: Mapping[str, range] = {}
        self._between_runs: deque[Event] = deque(maxlen=100)
        self._feeds: dict[str, dict[str, Feed]] = {name: {} for name in devices}
        self._outputs = {
            n: CodeQueue() for n, s in devices.items() if isinstance(s, OutputSettings)
        }
        self._supervisors = {
            name: Supervisor(
                name,
                settings,
                device_type(settings.driver),
                replace(
                    context,
                    trace=_trace_of(name, context),
                    codes=self._outputs.get(name, context.codes),
                ),
                on_open=partial(self._add_streams, name, settings),
                deliver=partial(self._deliver, name),
            )
            for name, settings in devices.items()
        }

    @property
    def feeds(self) -> list[Feed]:
        """In the order of the setup."""
        return [feed for device in self._feeds.values() for feed in device.values()]

    @property
    def streams(self) -> list[StreamInfo]:
        return [feed.stream for feed in self.feeds]

    def feeds_in(self, exercise: str | None) -> list[Feed]:
        """Those that this exercise records; all of them for a run without cues."""
        records = self._setup.records
        return [f for f in self.feeds if records(f.stream.device, f.driver_name, exercise)]

    def outputs_of(self, feeds: Sequence[Feed]) -> list[CodeQueue]:
        """Where the cue codes go, for the trigger outputs among these."""
        return [self._outputs[f.stream.device] for f in feeds if f.stream.device in self._outputs]

    def supervisor(self, device: str) -> Supervisor:
        return self._supervisors[device]

    def start(self) -> None:
        for supervisor in self._supervisors.values():
            supervisor.start()

    def is_ready(self) -> bool:
        """Whether every device sends. Once all have been tried, any failures are raised."""
        supervisors = self._supervisors.values()
        if not all(supervisor.settled.is_set() for supervisor in supervisors):
            return False
        failed = [supervisor for supervisor in supervisors if supervisor.failure]
        if len(failed) == len(supervisors) or any(s.name not in self._optional for s in failed):
            raise DeviceError("\n".join(str(supervisor.failure) for supervisor in failed))
        for supervisor in failed:
            for feed in self._feeds.pop(supervisor.name).values():
                feed.ring.unlink()
            del self._supervisors[supervisor.name]
            text = f"{supervisor.failure} It is optional, so it is left out."
            self.absent[supervisor.name] = text
            self._deliver(supervisor.name, warning(self.clock.now(), text))
        return True

    def drain(self, end: float) -> None:
        """Wait a little for the samples that were taken before `end` and are still on their way."""
        deadline = self.clock.real() + _DRAIN
        while not self._has_reached(end + _PAST_THE_END) and self.clock.real() < deadline:
            self.clock.sleep(_PAST_THE_END / 4)

    def _has_reached(self, moment: float) -> bool:
        """Whether every regular stream that is connected has delivered up to `moment`."""
        flowing = [feed for feed in self.feeds if self._is_flowing(feed)]
        if not all(output.is_done for output in self.outputs_of(flowing)):
            return False
        ends = {name: span.stop for name, span in self._spans.items()}
        return all(
            feed.last_time > moment
            and not feed.is_in_doubt(self.clock.speed)
            and feed.position >= ends.get(feed.stream.name, 0)
            for feed in flowing
            if feed.stream.rate
        )

    def attach(
        self, sink: Sink, feeds: Sequence[Feed], spans: Mapping[str, range] | None = None
    ) -> None:
        """Send these feeds to `sink`; of a stream in `spans`, only the samples that it names."""
        with self._lock:
            self._sink, self._spans = sink, spans or {}
            self._recorded = {feed.stream.name for feed in feeds}
            self._unused_devices = {feed.stream.device for feed in self.feeds}
            self._unused_devices -= {feed.stream.device for feed in feeds}
            while self._between_runs:
                sink(self._between_runs.popleft())
            for supervisor in self._supervisors.values():
                if (gap := supervisor.gap) and supervisor.name not in self._unused_devices:
                    sink(replace(gap, time=self.clock.now()))

    def detach(self) -> None:
        with self._lock:
            self._sink = None

    def close(self) -> None:
        deadline = time.perf_counter() + _RELEASE_SECONDS
        for supervisor in self._supervisors.values():
            supervisor.stop()
        for supervisor in self._supervisors.values():
            supervisor.join(max(0.0, deadline - time.perf_counter()))
        for feed in self.feeds:
            feed.ring.unlink()

    def _is_flowing(self, feed: Feed) -> bool:
        gap = self._supervisors[feed.stream.device].gap
        return not gap or self.clock.now() - feed.last_arrival < _FLOWING * self.clock.speed

    def _add_streams(
        self, device: str, settings: DeviceSettings, streams: Sequence[StreamInfo]
    ) -> None:
        self._feeds[device] = {
            own.name: Feed(
                replace(
                    own,
                    name=self._setup.stream_name(device, own.name),
                    device=device,
                    latency=settings.latency + own.latency,
                    details=_with_own_latency(own),
                ),
                Ring.create(own, shared=self._shared),
                own.name,
            )
            for own in streams
        }

    def _deliver(self, device: str, item: Chunk | Event) -> None:
        if isinstance(item, Event):
            self.emulated_source |= item.kind == "emulated"
            if device in self._unused_devices:
                return  # A glove that is taken off for exercise D is no fault.
            if (gap := GapEvent.of(item)) and (own := self._feeds[device].get(gap.stream or "")):
                item = item.with_details(stream=own.stream.name)
            with self._lock:
                if self._sink:
                    self._sink(item)
                elif item.kind not in ("gap", "reconnect", "clock-offset", "marker"):
                    self._between_runs.append(item)
            self._on_event(item)
            return
        feed = self._feeds[device][item.stream]
        stream, count = feed.stream, len(item.data)
        chunk = item if item.stream == stream.name else replace(item, stream=stream.name)
        with self._lock:
            feed.follow_lateness(chunk, self.clock.speed)
            first = feed.position + chunk.lost
            feed.position, feed.last_arrival = first + count, chunk.arrival
            if self._sink and stream.name in self._recorded:
                span = self._spans.get(stream.name)
                if kept := chunk if span is None else _within(chunk, first, span):
                    self._sink(kept)
        feed.last_time = self._last_time(stream, chunk)
        if feed.ring.may_be_read:
            feed.ring.write(chunk.data, _rough_times(stream, chunk, feed.last_time))
        for listener in self.listeners:
            listener(stream, chunk)

    def _last_time(self, stream: StreamInfo, chunk: Chunk) -> float:
        if chunk.times is not None:
            transit = chunk.arrival - chunk.times[-1]
            if _keeps_stamps(stream) or 0 < transit < _LONGEST_TRANSIT * self.clock.speed:
                return float(chunk.times[-1]) - stream.latency
        return chunk.arrival - stream.latency


def _keeps_stamps(stream: StreamInfo) -> bool:
    return stream.exact_stamps or not stream.rate


def _rough_times(stream: StreamInfo, chunk: Chunk, last: float) -> Times:
    """Good enough to draw by, and known at once."""
    if chunk.times is not None and _keeps_stamps(stream):
        return chunk.times - stream.latency
    return last - _ages(len(chunk.data), stream.rate)


@lru_cache(maxsize=64)
def _ages(count: int, rate: float) -> Times:
    """By how much each of a chunk's samples is older than its last."""
    return np.arange(count - 1.0, -1, -1) / (rate or np.inf)


def _with_own_latency(stream: StreamInfo) -> dict[str, Any]:
    details = {key: value for key, value in stream.details.items() if key != DRIVER_LATENCY}
    return details | ({DRIVER_LATENCY: stream.latency} if stream.latency else {})


def _trace_of(device: str, context: Context) -> Callable[[str, str, bytes], None]:
    if context.trace is Context.trace:
        return context.trace
    return lambda link, direction, data: context.trace(f"{device}/{link}", direction, data)


def _within(chunk: Chunk, first: int, span: range) -> Chunk | None:
    rows = slice(max(span.start - first, 0), max(span.stop - first, 0))
    if not len(data := chunk.data[rows]):
        return None
    return replace(
        chunk,
        data=data,
        times=None if chunk.times is None else chunk.times[rows],
        lost=chunk.lost if first > span.start else 0,
    )
