"""The cue loop: runs one part's timeline against the clock, and obeys the experimenter."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Protocol

from ninacq.acquire import Clock
from ninacq.events import Event, FreezeEvent, GapEvent, NoteEvent, warning
from ninacq.recorder.cue_codes import CueCodes
from ninacq.recorder.cue_log import CueLog
from ninacq.recorder.devices.wearer import Wearer
from ninacq.recorder.ipc.messages import Client, Froze, Schedule, Shown
from ninacq.recorder.system.sleep import SleepWatch
from ninacq.timeline.commands import Instruction, Note, Pause, Redo, Resume, Skip, Stop
from ninacq.timeline.cue import Cue
from ninacq.timeline.timeline import Timeline

TICK = 0.02  # Real seconds.
_IDLE = 0.25  # On the clock: the longest wait while no cue is near. A command ends any wait.


class Follower(Protocol):
    def advance(self, cues: Sequence[Cue], now: float) -> None:
        """Called at every tick. The cues that start before `now` will not change any more."""


@dataclass
class CueLoop:
    client: Client
    clock: Clock
    wearer: Wearer
    store: Callable[[Event], None]
    """Takes every event of the part."""
    devices: Collection[str] = ()
    """Those that are being recorded."""
    followers: Sequence[Follower] = ()
    codes: CueCodes | None = None
    screen_latency: float = 0.0
    is_sampled: bool = False
    """Whether a follower makes samples, and so needs every tick."""
    stopped: Stop | None = field(default=None, init=False)

    def announce(self, event: Event) -> None:
        self.store(event)
        self.client.report(event)

    def wait(self, end: float, failed: Callable[[], object]) -> float:
        """Let the time pass without cues. Returns when the part really ended."""
        watch, now = SleepWatch(self.clock), self.clock.now()
        while now < end and not self.stopped and not failed():
            command = self.client.command(self._patience(end))
            now, slept = watch.tick()
            if slept:
                self._mark_gap(slept)
            if isinstance(command, Stop):
                self.stopped = command
            elif isinstance(command, Note):
                self.announce(NoteEvent(self.clock.now(), command.text).event())
        return min(now, end)

    def follow(self, timeline: Timeline, failed: Callable[[], object]) -> float:
        """Show the cues until the last has ended. Returns when that was."""
        log = CueLog(
            self.store,
            self.clock,
            has_screen=self.client.has_screen,
            screen_latency=self.screen_latency,
            codes=self.codes,
        )
        self._pass_on(timeline, log)
        watch, now = SleepWatch(self.clock), self.clock.now()
        while now < timeline.end and not self.stopped:
            coming = bisect_left(timeline.cues, now, key=attrgetter("start"))
            starts = [cue.start for cue in timeline.cues[coming : coming + 1]]
            command = self.client.command(self._patience(min([timeline.end, *starts])))
            command = Stop("writing failed") if failed() else command
            now, slept = watch.tick()
            if slept:
                self._wake(timeline, log, slept, now)
            if isinstance(command, Shown):
                log.shown(command.cue, command.time)
            elif isinstance(command, Froze):
                self.store(FreezeEvent(command.start, command.end - command.start).event())
            log.advance(min(now, timeline.end))
            events = timeline.advance(now)
            if isinstance(command, Instruction):
                events += self._obey(timeline, command, now)
                self._pass_on(timeline, log)
            for event in events:
                self.announce(event)
            for follower in self.followers:
                follower.advance(timeline.cues, min(now, timeline.end))
        log.advance(timeline.end, ending=True)
        self.wearer.rest(timeline.end)
        return timeline.end

    def _patience(self, change: float) -> float:
        """The real seconds to wait. The two ticks before a change are for the last verdict."""
        left = self.clock.until(change)
        idle = 0.0 if self.is_sampled else min(_IDLE / self.clock.speed, left - 2 * TICK)
        return min(max(idle, TICK), left)

    def _mark_gap(self, gap: GapEvent) -> None:
        for device in self.devices:
            self.store(replace(gap, device=device).event())
        text = f"There is a gap: {gap.cause}."
        self.announce(warning(gap.time, text))

    def _wake(self, timeline: Timeline, log: CueLog, gap: GapEvent, now: float) -> None:
        """Nobody saw the cues during a sleep, so it counts as a pause from its start."""
        self._mark_gap(gap)
        if not self.wearer.follows_changes or not any(cue.is_effort for cue in timeline.cues):
            return
        events = timeline.obey(Pause(), gap.time)
        if not self.client.has_screen and any(event.kind == "pause" for event in events):
            events += timeline.obey(Resume(), now)  # There is no key to resume with.
        self._pass_on(timeline, log)
        for event in events:
            self.announce(event)

    def _obey(self, timeline: Timeline, command: Instruction, now: float) -> list[Event]:
        if isinstance(command, Stop):
            self.stopped = command
        elif not self.wearer.follows_changes and not isinstance(command, Note):
            text = "A replay follows its file, so it takes no command but a note and stop."
            return [warning(now, text)]
        elif isinstance(command, Redo | Skip):
            command = replace(command, seconds_ago=command.seconds_ago * self.clock.speed)
        return timeline.obey(command, now)

    def _pass_on(self, timeline: Timeline, log: CueLog) -> None:
        cues = timeline.take_changes()
        self.client.report(Schedule(tuple(cues), timeline.end))
        if cues:
            log.expect(cues)
            self.wearer.see(cues)
