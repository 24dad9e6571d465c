"""What the experimenter asks to have recorded, checked before any device is touched."""

import math
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ninacq.acquire import DeviceSettings
from ninacq.emulate.replay import Replay, load_replay
from ninacq.errors import InputError
from ninacq.session.plan import Plan, Trial, plan_exercise
from ninacq.session.protocol import MOST_REPETITIONS, Protocol, load_protocol
from ninacq.session.setup import Setup, load_setup

PathLike = str | os.PathLike[str]
_MOST_SPEED = 100


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `ninacq record`."""

    setup: PathLike
    study: PathLike
    subject: int
    session: int | None = None
    protocol: PathLike | None = None
    exercise: str | None = None
    """One exercise, or several with commas between; None for all of the protocol."""
    movements: Collection[int] | None = None
    repetitions: int | None = None
    duration: float | None = None
    """Seconds to record without cues, in place of the protocol."""
    emulate: bool = False
    replay: PathLike | None = None
    speed: float = 1.0
    faults: Sequence[str] = ()
    """For emulated devices, such as "emg:hangup=3@10"."""
    lsl: bool = False
    """Whether to publish the streams and cues over Lab Streaming Layer, too."""
    trace: PathLike | None = None
    """A new file for all wire traffic."""

    @property
    def emulated(self) -> bool:
        return self.emulate or self.replay is not None


@dataclass(frozen=True)
class Programme:
    """A request with its files read."""

    request: Request
    setup: Setup
    protocol: Protocol | None
    plans: tuple[Plan, ...]
    """Empty for a run without cues."""
    replay: Replay | None

    def devices(self) -> dict[str, DeviceSettings]:
        """Those that some planned run records."""
        return {
            name: settings
            for name, settings in self.setup.devices.items()
            if not self.plans or any(self.setup.streams_in(name, p.exercise) for p in self.plans)
        }


def prepare(request: Request) -> Programme:
    _check(request)
    setup = load_setup(request.setup)
    protocol = None
    if request.protocol is not None:
        protocol = load_protocol(request.protocol)
    elif setup.protocol is not None:
        protocol = load_protocol(setup.protocol, setup.path.parent)
    replay = None
    if request.replay is not None:
        replay = load_replay(os.fspath(request.replay), request.movements, request.repetitions)
    if request.duration is not None:
        return Programme(request, setup, protocol, (), replay)
    if protocol is None:
        raise InputError(
            f'{setup.path} names no protocol. Add a line such as protocol = "db2" at its top, '
            "or pass --protocol, or record without cues with --duration."
        )
    names = request.exercise.split(",") if request.exercise else protocol.exercises
    exercises = list(dict.fromkeys(map(protocol.find_exercise, names)))
    if replay:
        plans = [_replay_plan(replay, protocol, exercises)]
    else:
        plans = [
            plan_exercise(protocol, exercise, request.movements, request.repetitions)
            for exercise in exercises
        ]
    setup.check_exercises(list(dict.fromkeys([*"ABCD", *protocol.exercises])))
    for plan in plans:
        if not any(setup.streams_in(device, plan.exercise) for device in setup.devices):
            raise InputError(
                f"{setup.path} has no device for exercise {plan.exercise}. "
                'Add it to a device\'s "exercises", or choose others with --exercise.'
            )
    return Programme(request, setup, protocol, tuple(plans), replay)


def _check(request: Request) -> None:
    for option, value, least, most in (
        ("subject", request.subject, 1, 999_999),
        ("session", request.session, 1, 9999),
        ("repetitions", request.repetitions, 1, MOST_REPETITIONS),
        ("duration", request.duration, 0.1, 7 * 86400),
        ("speed", request.speed, 0.1, _MOST_SPEED),
    ):
        if value is not None and not (math.isfinite(value) and least <= value <= most):
            raise InputError(f"--{option} is {value}. Give a number from {least} to {most}.")
    part = request.exercise or request.movements or request.repetitions
    if request.duration is not None and part and request.replay is None:
        raise InputError(
            "--duration records without cues. "
            "Leave it out, or leave out --exercise, --movements and --repetitions."
        )
    if request.movements is not None and not request.movements:
        raise InputError("--movements names no movement. Name some, such as 1-3.")


def _replay_plan(replay: Replay, protocol: Protocol, exercises: list[str]) -> Plan:
    if replay.exercise not in exercises:
        raise InputError(
            f"The replayed file holds exercise {replay.exercise}, not {' or '.join(exercises)}. "
            "Choose a --protocol that has it, and leave out --exercise."
        )
    if max(t.movement for t in replay.trials) > len(protocol.exercises[replay.exercise].movements):
        raise InputError(
            f"The replayed file has more movements than exercise {replay.exercise} of "
            f"{protocol.path.stem}. Choose fewer with --movements, or another --protocol."
        )
    trials, row = [], 0
    for cued in replay.trials:
        rest, length = cued.first_row - row, cued.end_row - cued.first_row
        trials.append(
            Trial(cued.movement, cued.repetition, rest / replay.rate, length / replay.rate)
        )
        row = cued.end_row
    return Plan(protocol, replay.exercise, tuple(trials), (replay.rows - row) / replay.rate)
