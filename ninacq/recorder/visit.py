"""A subject's visit: connect the devices, then record each exercise into its own file."""

import contextlib
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ninacq.acquire import Notice
from ninacq.emulate.rig import Rig
from ninacq.errors import NinacqError
from ninacq.recorder.connect import Emulation, open_rack
from ninacq.recorder.cue_log import CueLog
from ninacq.recorder.links import RelayedLink
from ninacq.recorder.messages import Begin, Link, Ready, Saved, Schedule, Shown, Started, Stop
from ninacq.recorder.rack import Feed, Rack
from ninacq.recorder.request import Programme, Request, prepare
from ninacq.recorder.signals import on_stop_signal
from ninacq.session.plan import Plan
from ninacq.session.study import UNCUED, Session, open_session
from ninacq.session.timeline import Timeline
from ninacq.store.header import Header
from ninacq.store.live import LiveRun

if TYPE_CHECKING:
    from ninacq.recorder.publish import Publisher

# Real seconds.
_TICK = 0.02
_LEAD = 0.25  # Gives the screen and the virtual subject time to learn of the first cue.
_DRAIN = 1.0


def record(request: Request, on_report: Callable[[Any], None] | None = None) -> list[Path]:
    """Record with no screen, and return the files. Ctrl-C finishes the file and returns."""
    link = RelayedLink(on_report or (lambda _: None))
    with contextlib.closing(link), on_stop_signal(lambda: link.send(Stop())):
        return run_visit(prepare(request), link)


def run_visit(programme: Programme, link: Link) -> list[Path]:
    request = programme.request
    emulation = Emulation(request.speed, request.faults, request.subject, programme.replay)
    with contextlib.ExitStack() as stack:
        rack, rig = stack.enter_context(
            open_rack(
                programme.setup,
                programme.devices(),
                emulation.only_if(request.emulated),
                on_notice=link.report,
                shared=link.has_screen,
                trace=request.trace,
                publishing=request.lsl,
            )
        )
        visit = _Visit(programme, link, rack, rig)
        if not visit.connect():
            return []
        if request.lsl:
            stack.callback(visit.publish().close)
        session = stack.enter_context(
            open_session(
                Path(request.study),
                request.subject,
                exercises=[plan.exercise for plan in programme.plans],
                protocol=programme.plans[0].protocol.path.stem if programme.plans else None,
                emulated=visit.emulated,
                number=request.session,
            )
        )
        plans = programme.plans or (None,)
        return [visit.record(session, plan) for plan in plans if not visit.stopped]


@dataclass
class _Visit:
    programme: Programme
    link: Link
    rack: Rack
    rig: Rig | None
    stopped: Stop | None = None
    _numbers: "itertools.count[int]" = field(default_factory=itertools.count)
    _publisher: "Publisher | None" = None

    @property
    def emulated(self) -> bool:
        return self.rig is not None or self.rack.emulated_source

    def publish(self) -> "Publisher":
        from ninacq.recorder.publish import Publisher

        streams = [feed.stream for feed in self.rack.feeds]
        self._publisher = Publisher(
            streams, self.rack.clock, emulated=self.emulated, label="ninacq"
        )
        self.rack.listeners.append(self._publisher.push)
        return self._publisher

    def connect(self) -> bool:
        """Wait for every device, and then for the screen. False if told to stop meanwhile."""
        while not self.rack.is_ready():
            if isinstance(self.link.command(_TICK), Stop):
                return False
        feeds = self.rack.feeds
        rings = {feed.stream.name: feed.ring.address for feed in feeds}
        streams = tuple(feed.stream for feed in feeds)
        self.link.report(Ready(self.rack.clock, streams, rings, self.emulated))
        while self.link.has_screen and not isinstance(command := self.link.command(1), Begin):
            if isinstance(command, Stop):
                return False
        return True

    def record(self, session: Session, plan: Plan | None) -> Path:
        """Record one run: an exercise, or the request's duration without cues."""
        exercise = plan.exercise if plan else UNCUED
        number, path = session.next_run(exercise)
        feeds = self.rack.feeds_in(plan.exercise if plan else None)
        try:
            run = LiveRun(path, self._header(session, number, plan, feeds))
        except OSError as error:
            raise NinacqError(f"Cannot create {path} ({error}). Check the disk.") from error
        try:
            start = self._attach(run, feeds, cued=plan is not None)
            log = CueLog(partial(self._note, run), self.rack.clock, has_screen=self.link.has_screen)
            end = start + (self.programme.request.duration or 0)
            if plan:
                timeline = Timeline(plan, start, self._numbers)
                end = timeline.end
                log.expect(timeline.cues)
                self.link.report(Schedule(tuple(timeline.cues)))
                if self.rig:
                    self.rig.follow(timeline.cues)
            self.link.report(Started(path, exercise, start, end))
            self._follow(run, log, end)
        finally:
            self.rack.detach()
            run.close()
        self.link.report(Saved(path))
        return path

    def _note(self, run: LiveRun, notice: Notice) -> None:
        run.put(notice)
        if self._publisher:
            self._publisher.mark(notice)

    def _header(self, session: Session, run: int, plan: Plan | None, feeds: list[Feed]) -> Header:
        protocol, clock = self.programme.protocol, self.rack.clock
        described = plan.describe() if plan else {}
        if protocol and not plan:
            described = {"layout": protocol.rules.layout}
        return Header(
            subject=session.subject,
            session=session.number,
            run=run,
            exercise=plan.exercise if plan else UNCUED,
            start_utc=datetime.now(UTC).isoformat(timespec="milliseconds"),
            start_time=clock.now(),
            emulated=self.emulated,
            speed=clock.speed,
            setup=self.programme.setup.text,
            protocol=protocol.text if protocol else "",
            plan=described,
            streams=tuple(feed.stream for feed in feeds),
        )

    def _attach(self, run: LiveRun, feeds: list[Feed], *, cued: bool) -> float:
        """Let the samples flow into the run, and return the time of its first cue."""
        clock, replay = self.rack.clock, self.programme.replay
        lead = _LEAD * clock.speed if cued or replay else 0.0
        start = clock.now() + lead
        emg = next((feed for feed in feeds if feed.stream.kind == "emg"), None)
        spans, device, first = {}, None, 0
        if replay and emg and emg.stream.rate:
            # The recording's first EMG sample is to be the replayed file's first row.
            device, first = emg.stream.device, emg.position + round(lead * emg.stream.rate)
            seconds = self.programme.request.duration or replay.rows / replay.rate
            spans[emg.stream.name] = range(first, first + round(seconds * emg.stream.rate))
        self.rack.attach(run.put, feeds, spans)
        if self.rig:
            if replay:
                self._warn_of_synthesis(run, self.rig)
                true_clock = self.rig.emg_clock(device) if device else None
                start = true_clock.time(first) if true_clock else start
                self.rig.begin_replay(start)
                start -= 0.25 / replay.rate  # Keeps each cue's edge clear of its first row.
            self.rig.begin_faults(start)
        return start

    def _warn_of_synthesis(self, run: LiveRun, rig: Rig) -> None:
        replay = self.programme.replay
        if replay and (made_up := [name for name in rig.signals() if not replay.carries(name)]):
            text = f"Not from the replayed file, but synthesised: {', '.join(made_up)}."
            notice = Notice(self.rack.clock.now(), "warning", {"text": text})
            run.put(notice)
            self.link.report(notice)

    def _follow(self, run: LiveRun, log: CueLog, end: float) -> None:
        clock = self.rack.clock
        while clock.now() < end and not self.stopped and not run.failure:
            command = self.link.command(min(_TICK, clock.until(end)))
            if isinstance(command, Shown):
                log.shown(command.cue, command.time)
            elif isinstance(command, Stop):
                self.stopped = command
            log.advance(clock.now())
        end = min(end, clock.now())
        log.advance(end, ending=True)
        # Samples taken before the end may still be on their way.
        deadline = time.perf_counter() + _DRAIN
        while not self.rack.has_reached(end + _TICK) and time.perf_counter() < deadline:
            time.sleep(_TICK / 4)
        if not run.failure:
            cause = self.stopped.cause if self.stopped else "done"
            self._note(run, Notice(end, "end", {"cause": cause}))
