"""One run, from its header to its last event."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from ninacq.acquire import Chunk
from ninacq.definitions.protocol import UNCUED
from ninacq.errors import NinacqError
from ninacq.events import EndEvent, Event, StartEvent, warning
from ninacq.recorder.cue_codes import RUN_START, CueCodes
from ninacq.recorder.cue_loop import CueLoop, Follower
from ninacq.recorder.devices.connected import Devices, Sink
from ninacq.recorder.devices.wearer import Wearer
from ninacq.recorder.force_log import force_followers, target_stream
from ninacq.recorder.ipc.messages import Client, Started
from ninacq.recorder.quality.verdicts import Judge
from ninacq.recorder.quality.watch import Watch
from ninacq.recorder.visit_plan import VisitPlan
from ninacq.store.header import Header
from ninacq.store.live import LiveRun
from ninacq.study.calibration import Calibration
from ninacq.study.session import Session
from ninacq.system.failures import raise_understood
from ninacq.system.files import refusal
from ninacq.timeline.commands import Stop
from ninacq.timeline.plan import Plan
from ninacq.timeline.timeline import Timeline

LEAD = 0.25
"""Real seconds before a part's first cue, in which the screen learns of it."""


@dataclass(frozen=True)
class Connection:
    """What stays from run to run while the devices are connected."""

    client: Client
    devices: Devices
    wearer: Wearer
    watch: Watch
    publish: Callable[[Event], None]
    """Sends an event over Lab Streaming Layer, if that was asked for."""
    cue_numbers: Iterator[int]

    @property
    def emulated(self) -> bool:
        return self.wearer.is_emulated or self.devices.emulated_source

    def warn(self, text: str) -> None:
        self.client.report(warning(self.devices.clock.now(), text))


class Run:
    """An exercise by its `plan`, or without one the visit's duration with no cues.

    Building it creates the files. `record` must follow, which fills and closes them.
    """

    def __init__(
        self,
        connection: Connection,
        visit: VisitPlan,
        session: Session,
        plan: Plan | None,
        tap: Sink | None = None,
    ) -> None:
        """`tap` is given all that goes into the file."""
        self._connection, self._visit, self._plan, self._tap = connection, visit, plan, tap
        exercise, clock = plan.exercise if plan else UNCUED, connection.devices.clock
        number, self.path = session.next_run(exercise)
        self._feeds = connection.devices.feeds_in(plan.exercise if plan else None)
        self._codes = CueCodes(connection.devices.outputs_of(self._feeds))
        streams = [feed.stream for feed in self._feeds]
        self._target = None
        if plan and (rules := plan.protocol.exercises[exercise]).kind == "force":
            self._target = target_stream(rules.directions, [stream.name for stream in streams])
            streams.append(self._target)
        header = Header(
            subject=session.subject,
            session=session.number,
            run=number,
            exercise=exercise,
            start_utc=datetime.now(UTC).isoformat(timespec="milliseconds"),
            start_time=clock.now(),
            emulated=connection.emulated,
            speed=clock.speed,
            setup=visit.setup.text,
            protocol=visit.protocol.text if visit.protocol else "",
            plan=visit.describe(plan),
            streams=tuple(streams),
        )
        self._earlier, measure = visit.runs_of(exercise), connection.watch.measure
        self._judge = Judge(measure, header, self._earlier, self._announce) if plan else None
        try:
            self._file = LiveRun(self.path, header, connection.warn)
        except OSError as error:
            raise NinacqError(f"The run cannot begin: {refusal(error, self.path)}") from error

    def record(self) -> Stop | None:
        """Returns the command that ended the run early, if one did."""
        devices, watch = self._connection.devices, self._connection.watch
        # Searching all that is loaded for garbage stops every thread, long enough to lose polls.
        gc.freeze()
        try:
            lead = LEAD * devices.clock.speed if self._plan else 0.0
            wearer = self._connection.wearer
            start = wearer.begin(devices, self._put, self._feeds, lead, self._announce)
            self._codes.send(RUN_START, devices.clock.now())
            self._put(StartEvent(start).event())
            watch.store_in(self._store)
            end, stopped = self._follow(self._plan, start) if self._plan else self._wait(start)
            watch.store_in(None)
            self._codes.end(end)
            devices.drain(end)
            devices.detach()
            if self._judge:
                self._judge.finish(end)
            if not self._file.failure:
                self._store(EndEvent(end, stopped.cause if stopped else "done").event())
        except Exception as error:
            raise_understood(error, f"The run has stopped. Up to then it is saved, in {self.path}.")
        finally:
            gc.unfreeze()
            watch.store_in(None)
            devices.detach()
            self._codes.cancel()
            self._file.close()
        return stopped

    def _follow(self, plan: Plan, start: float) -> tuple[float, Stop | None]:
        timeline = Timeline(plan, start, self._connection.cue_numbers)
        self._connection.client.report(Started(self.path, plan.exercise, start, timeline.end))
        now = self._connection.devices.clock.now()
        calibrates = any(trial.phase == "calibration" for trial in plan.trials)
        if not calibrates and (carried_over := Calibration.latest(self._earlier)):
            self._announce(carried_over.event(now))
        followers: list[Follower] = []
        if self._target:
            followers += force_followers(
                self._target, self._feeds, start, self._put, self._announce
            )
        loop = self._cue_loop(*followers, *filter(None, [self._judge]))
        return loop.follow(timeline, lambda: self._file.failure), loop.stopped

    def _wait(self, start: float) -> tuple[float, Stop | None]:
        end, loop = start + self._visit.seconds, self._cue_loop()
        self._connection.client.report(Started(self.path, UNCUED, start, end))
        return loop.wait(end, lambda: self._file.failure), loop.stopped

    def _cue_loop(self, *followers: Follower) -> CueLoop:
        client, wearer = self._connection.client, self._connection.wearer
        recorded = sorted({feed.stream.device for feed in self._feeds})
        clock = self._connection.devices.clock
        return CueLoop(
            client,
            clock,
            wearer,
            self._store,
            recorded,
            followers,
            self._codes,
            self._visit.setup.screen_latency,
            is_sampled=self._target is not None,
        )

    def _put(self, item: Chunk | Event) -> None:
        self._file.put(item)
        if self._judge:
            self._judge.hear(item)
        if self._tap:
            self._tap(item)

    def _store(self, event: Event) -> None:
        self._put(event)
        self._connection.publish(event)

    def _announce(self, event: Event) -> None:
        self._store(event)
        self._connection.client.report(event)
