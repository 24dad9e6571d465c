"""The checks of a visit against its session, just before its first part."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ninacq.acquire import StreamInfo
from ninacq.definitions.placement import placement_warnings
from ninacq.definitions.protocol import built_in_exercises
from ninacq.definitions.setup import Setup
from ninacq.errors import InputError
from ninacq.recorder.devices.connected import Devices
from ninacq.recorder.system.disk_space import check_space
from ninacq.recorder.visit_plan import VisitPlan
from ninacq.study.description import Description
from ninacq.study.electrodes import usual_left_out
from ninacq.study.session import Session
from ninacq.study.subjects.records import load_subject


def admit(visit: VisitPlan, wanted: Description, session: Session, devices: Devices) -> VisitPlan:
    """The visit, with what it leaves open taken from the session, and notes on what is unusual."""
    request, notes = visit.request, [session.why_new, *visit.notes]
    if not request.left_out and "left_out" in request.inherit:
        left_out, note = usual_left_out(session, wanted, resuming=request.resume)
        visit = replace(visit, left_out=left_out)
        wanted = wanted.model_copy(update={"left_out": tuple(sorted(left_out))})
        notes.append(note and f"{note} --leave-out changes that.")
    columns = sum(len(stream.channels) for stream in devices.streams if stream.kind == "emg")
    if not all(1 <= number <= columns for number in visit.left_out):
        raise InputError(f"--leave-out must keep to the EMG channels 1 to {columns}.")
    check_space(visit, devices, session.folder)
    begun = session.description()
    session.admit(wanted, resuming=request.resume)
    _check_same_emg(visit, devices)
    notes.append(without_emg(visit.setup, devices.streams, _cued(visit)))
    notes += [*_unrecorded_in_own(visit), *_without_force(visit, devices)]
    notes += placement_warnings(visit.setup, [s for s in devices.streams if s.kind == "emg"])
    if begun and (day := begun.earlier_day(wanted.started)):
        notes.append(
            f"Session {session.number} was last recorded on {day}. "
            "If the electrodes have been off since, stop, and start a new session."
        )
    with suppress(InputError):
        if load_subject(session.study, session.subject).consent is False:
            notes.append(f'The consent of subject {session.subject} is "no".')
    return replace(visit, notes=tuple(filter(None, notes)))


def _without_force(visit: VisitPlan, devices: Devices) -> Iterator[str]:
    for exercise in _cued(visit):
        kinds = {feed.stream.kind for feed in devices.feeds_in(exercise)}
        is_force = visit.protocol and visit.protocol.exercises[exercise].kind == "force"
        if is_force and "force" not in kinds:
            yield (
                f"Exercise {exercise} is about forces, but no force sensor is recorded in it. "
                "The subject will see the target alone. Add a sensor, or leave the exercise out."
            )


def _unrecorded_in_own(visit: VisitPlan) -> Iterator[str]:
    """A setup that lists a device's exercises may be older than the lab's own."""
    setup = visit.setup
    for exercise in (name for name in _cued(visit) if name not in built_in_exercises()):
        lacking = [
            setup.stream_name(name, stream)
            for name, device in setup.devices.items()
            for stream in device.stream_names()
            if not setup.records(name, stream, exercise) and setup.records(name, stream, "B")
        ]
        if lacking:
            yield (
                f"Exercise {exercise} will not have {', '.join(lacking)}. "
                "To record that too, add the exercise to the device's `exercises`."
            )


def without_emg(setup: Setup, streams: Sequence[StreamInfo], exercises: Iterable[str]) -> str:
    """A warning if any of these exercises would be recorded with no EMG, and else ""."""
    emg = [stream for stream in streams if stream.kind == "emg"]
    lacking = [name for name in exercises if not any(_is_in(name, s, setup) for s in emg)]
    if not lacking:
        return ""
    which = f"Exercise{'s' * (len(lacking) > 1)} {', '.join(lacking)}"
    what = f"{which} will have no EMG, and cannot be exported as Ninapro files"
    if emg:
        devices = " or ".join(dict.fromkeys(stream.device for stream in emg))
        return f"{what}. In the setup, add to the `exercises` of {devices}."
    sent = ", ".join(dict.fromkeys(f'{s.device} sends "{s.kind}"' for s in streams))
    return (
        f"{what}: {sent or 'no device sends a signal'}. If a signal is EMG, give it "
        'kind = "emg" in the setup, or switch its sensor to an EMG mode; otherwise connect an '
        "EMG device."
    )


def _is_in(exercise: str, stream: StreamInfo, setup: Setup) -> bool:
    is_plain = stream.name in setup.devices[stream.device].stream_names()
    drivers_name = stream.name if is_plain else stream.name.removeprefix(f"{stream.device}_")
    return setup.records(stream.device, drivers_name, exercise)


def _cued(visit: VisitPlan) -> list[str]:
    return list(dict.fromkeys(plan.exercise for plan in visit.parts if plan.kind == "run"))


def _check_same_emg(visit: VisitPlan, devices: Devices) -> None:
    """An exercise's file has the same columns throughout, so no optional EMG may come or go."""
    for exercise in {plan.exercise for plan in visit.parts}:
        now = [feed.stream.name for feed in devices.feeds_in(exercise) if feed.stream.kind == "emg"]
        for run in visit.runs_of(exercise):
            if now != [name for name, stream in run.streams.items() if stream.kind == "emg"]:
                raise InputError(
                    f"{run.path} has other EMG channels than the devices now send. "
                    "Connect the devices that it had, or start a new session."
                )
