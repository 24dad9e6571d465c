"""The recorder in a process of its own, as a window sees it."""

import contextlib
from typing import Any

from ninacq.errors import NinacqError
from ninacq.recorder.child import Child
from ninacq.recorder.links import PipeLink
from ninacq.recorder.messages import Command, Finished, Report
from ninacq.recorder.programme import prepare
from ninacq.recorder.request import Request
from ninacq.recorder.signals import on_stop_signal
from ninacq.recorder.standby import stand_by
from ninacq.recorder.visit import run_visit


class RecorderProcess:
    """Starts the recorder. No method but `close` waits."""

    def __init__(self, request: Request, *, standing_by: bool = False) -> None:
        """One that is `standing_by` only connects, and records when it is sent `Perform`."""
        self._child = Child(_serve, request, standing_by)
        self._study = request.study
        self._finished = False

    def send(self, command: Command) -> None:
        with contextlib.suppress(OSError):  # `reports` tells of a recorder that has gone.
            self._child.pipe.send(command)

    def reports(self) -> list[Report]:
        """What the recorder has said since the last call. The very last is always `Finished`."""
        reports: list[Report] = []
        try:
            while not self._finished and self._child.pipe.poll():
                reports.append(self._child.pipe.recv())
                self._finished = isinstance(reports[-1], Finished)
        except (EOFError, OSError):
            self._finished = True
            remedy = f'What it had recorded is kept. Run: ninacq recover "{self._study}"'
            reports.append(Finished(NinacqError(f"The recorder ended unexpectedly. {remedy}")))
        return reports

    def close(self) -> None:
        """Wait until the recorder has finished its file."""
        self._child.close(patience=None)


def _serve(pipe: Any, request: Request, standing_by: bool) -> None:
    link = PipeLink(pipe)
    with contextlib.closing(link), on_stop_signal(lambda: link.end("stopped")):
        try:
            (stand_by if standing_by else run_visit)(prepare(request), link)
        except NinacqError as error:
            link.report(Finished(error))
        else:
            link.report(Finished(None))
