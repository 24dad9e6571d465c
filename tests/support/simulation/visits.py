"""Plays a seed's visits through the real recorder, with the world in place of its threads."""

import contextlib
import json
import math
import random
from collections import deque
from dataclasses import dataclass, field, replace
from importlib.metadata import EntryPoint
from unittest import mock

from ninacq.acquire import Clock
from ninacq.acquire.driver import _installed
from ninacq.acquire.ring import Ring
from ninacq.acquire.supervisor import Supervisor
from ninacq.events import Event
from ninacq.recorder import Request
from ninacq.recorder.ipc.messages import Begin, Froze, Ready, Saved, Schedule, Shown, Started
from ninacq.recorder.quality.watch import Watch
from ninacq.recorder.visit import run_visit
from ninacq.recorder.visit_plan import prepare
from ninacq.store import recover
from ninacq.store.files import journal_of, release_journal
from ninacq.store.journal import JournalWriter
from ninacq.store.writer import RecordingWriter
from ninacq.timeline.commands import Note, Pause, Redo, Resume, Skip, Stop
from support.simulation import devices
from support.simulation.devices import ORIGIN, Fault, choose_devices, choose_faults

KEYS = [(1, 1), (1, 2), (2, 1)]
SECONDS_EACH = 2.6


class Killed(BaseException):
    pass


@dataclass(frozen=True)
class SteppedClock(Clock):
    world: "World" = None

    def now(self):
        return self.world.now

    def sleep(self, real_seconds):
        self.world.sleep(real_seconds)


@dataclass
class Run:
    """The truth about one run."""

    path: object
    streams: list
    stored: list = field(default_factory=list)
    """The chunks and events that outlasted it."""
    screen: list = field(default_factory=list)
    """When each cue appeared, and the cue; None once the run is over."""
    is_killed: bool = False


class World:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.now, self.woke = ORIGIN + 1, -math.inf
        self.tick = self.random.choice([0.02, 0.05, 0.08])
        self.layout = self.random.choice(["db1", "db2", "db4", "db5"])
        self.devices = choose_devices(self.random)
        self.runs, self.verdicts, self.warnings, self.upsets = [], {}, [], []
        self.steps, self.is_dying, self.is_emulated = {}, False, False
        self.longer_pause = 0

    def patches(self):
        return []

    def plan_faults(self, seconds):
        """For the visit that begins now. Returns what they add to its script."""
        choose_faults(self.random, self.devices, self.now, seconds)
        return []

    def standstill(self):
        """The seconds for which the computer stands still from now."""
        return 3.5

    def start(self, supervisor):
        self.steps[supervisor] = supervisor.steps(), self.now

    def join(self, supervisor):
        self.steps.pop(supervisor)[0].close()

    def sleep(self, seconds):
        self.advance(max(seconds, self.tick))

    def advance(self, seconds):
        self.now += seconds
        for supervisor, (steps, due) in self.steps.items():
            if self.now >= due:
                self.steps[supervisor] = steps, self.now + next(steps, math.inf)

    def faults(self):
        for device in self.devices.values():
            yield from device.hang_ups
            yield from (fault for signal in device.signals for fault in signal.faults)


class UnthreadedRun:
    """`LiveRun`'s work, on the caller's thread. A kill costs what a power cut does."""

    failure = None

    def __init__(self, world, path, header):
        self._world, self._path, self._waiting, self._synced = world, path, [], world.now
        self._journal = JournalWriter(journal_of(path), header)
        self._writer = RecordingWriter(path, header)
        self._truth = Run(path, [stream.name for stream in header.streams])
        world.runs.append(self._truth)

    def put(self, item):
        self._waiting.append(item)
        if self._world.now > self._synced + 0.1:
            self._sync()

    def close(self):
        if self._world.is_dying:
            self._truth.is_killed = True
            self._journal.close()
            self._writer.abandon()
            with journal_of(self._path).open("ab") as journal:
                journal.write(self._world.random.randbytes(self._world.random.choice([0, 5, 90])))
            return
        self._sync()
        self._journal.close()
        self._writer.finish()
        release_journal(self._path)

    def _sync(self):
        self._journal.append(self._waiting)
        for item in self._waiting:
            self._writer.add(item)
        self._truth.stored += self._waiting
        self._waiting, self._synced = [], self._world.now


class Room:
    """The recorder's link: the subject's screen, and an experimenter who follows a script."""

    has_screen = True

    def __init__(self, world, script):
        self._world, self._script, self._commands = (
            world,
            sorted(script, key=lambda s: s[0]),
            deque(),
        )
        self._cues, self._shown, self._frozen_until = [], set(), -math.inf

    def report(self, report):
        world = self._world
        if isinstance(report, Ready):
            self._commands.append(Begin())
        elif isinstance(report, Started):
            self._cues = []
        elif isinstance(report, Saved):
            end = next(
                item.time for item in world.runs[-1].stored if getattr(item, "kind", "") == "end"
            )
            world.runs[-1].screen.append((end + 0.011, None))
        elif isinstance(report, Schedule):
            self._cues = [c for c in report.applied_to(self._cues) if c.start < report.end]
        elif isinstance(report, Event) and report.kind == "verdict":
            world.verdicts[report.details["movement"], report.details["repetition"]] = (
                report.details
            )
        elif isinstance(report, Event) and report.kind == "warning":
            world.warnings.append(report.details["text"])
        elif isinstance(report, Event) and report.kind == "pause":
            lasts, world.longer_pause = world.random.uniform(0.2, 1.5) + world.longer_pause, 0
            self._script.append((world.now + lasts, Resume()))
            self._script.sort(key=lambda step: step[0])

    def command(self, timeout):
        world = self._world
        if not self._commands:
            if self._script and self._script[0][0] <= world.now:
                self._act(self._script.pop(0)[1])
            world.advance(world.tick)
            self._draw()
        return self._commands.popleft() if self._commands else None

    def _act(self, action):
        world = self._world
        if action == "kill":
            world.is_dying = True
            world.upsets.append(Fault(action, world.now - 0.2, world.now))
            raise Killed
        if action == "freeze":
            self._frozen_until = world.now + world.random.choice([0.05, 0.3, 1.6])
            self._script.insert(0, (self._frozen_until, Froze(world.now, self._frozen_until)))
            self._script.sort(key=lambda step: step[0])
            world.upsets.append(Fault(action, world.now, self._frozen_until + world.tick))
        elif action == "standstill":
            start, world.now = world.now, world.now + world.standstill()
            world.upsets.append(Fault(action, start, world.now))
            world.woke = self._frozen_until = world.now
        else:
            self._commands.append(action)

    def _draw(self):
        now = self._world.now
        due = [cue for cue in self._cues if cue.start + 0.01 <= now]
        if due and now >= self._frozen_until and (cue := due[-1]).number not in self._shown:
            self._shown.add(cue.number)
            moment = max(cue.start + 0.01, self._frozen_until)
            self._world.runs[-1].screen.append((moment, cue))
            self._commands.appendleft(Shown(cue.number, moment))


def play(world, folder):
    """Records one exercise in up to three visits, into `folder`/study. Returns the world."""
    request, random = _request(world, folder), world.random
    with in_place_of_threads(world):
        for visit in range(random.choice([1, 1, 2, 2, 3])):
            seconds = SECONDS_EACH * (1 if request.redo else 4)
            script = world.plan_faults(seconds)
            for device in world.devices.values():
                if device.is_optional and random.random() < 0.3:
                    device.hang_ups.append(Fault("absent", world.now, math.inf))
            actions = [Pause(), Redo(), Redo(last=True), Skip(), Note("x"), Stop()]
            actions += ["kill", "kill", "freeze", "freeze", "standstill"]
            times = [random.uniform(0.5, seconds) for _ in range(random.choice([0, 0, 1, 1, 2]))]
            room = Room(world, script + [(world.now + at, random.choice(actions)) for at in times])
            with contextlib.suppress(Killed):
                run_visit(prepare(request), room)
            world.steps, world.is_dying = {}, False
            recover(request.study)
            for fault in world.faults():
                fault.end = min(fault.end, world.now + 0.5)
            world.now += 20 + visit
            redo = [random.choice(KEYS)] if random.random() < 0.6 else []
            request = replace(request, resume=True, redo=redo)
    return world


def _request(world, folder):
    (folder / "protocol.toml").write_text(
        'exercises = ["B"]\nrepetitions = 2\nmovement_seconds = 1.2\nrest_seconds = 1.4\n'
        f'layout = "{world.layout}"\n'
    )
    tables = []
    for name, device in world.devices.items():
        keys = device.keys or {"driver": "simulated", "name": name, "optional": device.is_optional}
        tables += [f"[devices.{name}]\n", *(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())]
    (folder / "setup.toml").write_text('protocol = "protocol.toml"\n' + "".join(tables))
    chosen = {"exercise": "B", "movements": [1, 2], "training": False}
    return Request(setup=folder / "setup.toml", study=folder / "study", subject=1, **chosen)


@contextlib.contextmanager
def in_place_of_threads(world):
    entry = EntryPoint("simulated", f"{devices.__name__}:DEVICE", "ninacq.drivers")
    create, entries = Ring.create, {**_installed(), entry.name: entry}
    patches = [
        mock.patch("ninacq.acquire.driver._installed", lambda: entries),
        mock.patch.object(Clock, "at_speed", lambda speed: SteppedClock(world=world)),
        mock.patch.object(Supervisor, "start", lambda supervisor: world.start(supervisor)),
        mock.patch.object(Supervisor, "join", lambda supervisor, _: world.join(supervisor)),
        mock.patch.object(Watch, "start", Watch.attend),
        mock.patch.object(Ring, "create", lambda stream, shared: create(stream, shared=False)),
        mock.patch("ninacq.recorder.run.LiveRun", lambda *given: UnthreadedRun(world, *given[:2])),
        mock.patch("ninacq.recorder.devices.connect.claimed", lambda _: contextlib.nullcontext()),
        mock.patch("ninacq.recorder.system.sleep.seconds_asleep", lambda: 0.0),
        *world.patches(),
    ]
    with contextlib.ExitStack() as stack:
        for patch in patches:
            stack.enter_context(patch)
        yield
