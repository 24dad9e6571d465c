"""A subject's visit: connect the devices, then go through training, runs and breaks."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ninacq.errors import InputError
from ninacq.events import warning
from ninacq.recorder.devices.connect import open_devices
from ninacq.recorder.emulation.options import Emulation
from ninacq.recorder.ipc.clients import Commands, RelayedClient
from ninacq.recorder.ipc.messages import Client
from ninacq.recorder.recorder import open_recorder
from ninacq.recorder.request import Request
from ninacq.recorder.visit_plan import VisitPlan, prepare, what_is_left
from ninacq.study.copies import list_in_studies
from ninacq.study.folder import check_not_withdrawn
from ninacq.study.session import open_session, resume_session
from ninacq.system.signals import on_stop_signal
from ninacq.timeline.commands import Stop


def record(
    request: Request,
    on_report: Callable[[Any], None] | None = None,
    commands: Commands | None = None,
) -> list[Path]:
    """Record a visit with no screen. Ctrl-C finishes the file and returns.

    Args:
        request: What to record.
        on_report: Called on a thread of its own with each `Ready`, `Started`, `Unrecorded`,
            `Schedule`, `Event`, `Recognised` and `Saved`. Ignore other types. Its errors go
            to `sys.excepthook`. `record` waits for the last call, unless one takes over 5 s.
        commands: A `queue.SimpleQueue` into which any thread may put a `Pause`, `Resume`, `Redo`,
            `Skip`, `Proceed`, `Note` or `Stop`.

    Returns:
        The runs' files.

    Raises:
        InputError: If the request, the setup or the session does not allow it.
        DeviceError: If a device that is not optional does not start.
        NinacqError: If writing fails. What was recorded until then is kept.
    """
    if on_report is not None and not callable(on_report):
        raise InputError("on_report must be a function. Pass a queue as commands=.")
    client = RelayedClient(on_report or (lambda _: None), commands)
    with contextlib.closing(client), on_stop_signal(lambda: client.send(Stop())):
        return run_visit(prepare(request), client)


def run_visit(visit: VisitPlan, client: Client) -> list[Path]:
    request = visit.request
    emulation = Emulation(
        request.speed, request.faults, request.subject, visit.replay, visit.seconds
    )
    study = Path(request.study)
    check_not_withdrawn(study, request.subject)
    with contextlib.ExitStack() as stack:
        session = None
        if visit.resumed:
            session = stack.enter_context(resume_session(visit.resumed))
            visit = what_is_left(visit, session)
            if not visit.parts:
                text = f"Nothing is left to resume in {session.folder}."
                client.report(warning(0.0, text))
                return []
        devices, wearer = stack.enter_context(
            open_devices(
                visit.setup,
                visit.devices(),
                emulation.only_if(request.emulated),
                on_event=client.report,
                shared=client.has_screen,
                trace=request.trace,
                publishing=request.lsl or bool(visit.model and request.send_predictions),
                only_stored=not (client.has_screen or request.lsl or visit.model),
            )
        )
        if not (recorder := stack.enter_context(open_recorder(visit, client, devices, wearer))):
            return []
        if visit.model:
            visit.model.check_streams(
                [stream for stream in devices.streams if stream.kind == "emg"]
            )
            if not request.store:
                return recorder.decode(visit, None)
        # A new session is made only now, so that a device that fails leaves nothing behind.
        wanted = recorder.description(visit)
        session = session or stack.enter_context(open_session(study, wanted, request.session))
        if request.trace is not None:
            whose = {study.resolve(): {request.subject: tuple[str, ...]()}}
            for text in list_in_studies("trace", Path(request.trace), whose):
                recorder.connection.warn(text)
        return (recorder.decode if visit.model else recorder.perform)(visit, session)
