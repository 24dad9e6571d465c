"""The console's recorder: it keeps the devices connected, and records whenever it is asked to."""

from ninacq.errors import NinacqError
from ninacq.recorder.connect import Emulation, open_rack
from ninacq.recorder.links import PipeLink
from ninacq.recorder.messages import LeaveOut, Perform, Performed
from ninacq.recorder.programme import Programme, prepare, what_is_left
from ninacq.recorder.request import Request
from ninacq.recorder.studio import Studio
from ninacq.recorder.visit import session_for


def stand_by(programme: Programme, link: PipeLink) -> None:
    request = programme.request
    emulation = Emulation(request.speed, request.faults, request.subject).only_if(request.emulated)
    with open_rack(
        programme.setup, programme.devices(), emulation, on_notice=link.report, shared=True
    ) as (rack, rig):
        studio = Studio(link, rack, rig)
        if not studio.connect():
            return
        while not link.is_over:
            command = link.command(1)
            if isinstance(command, Perform):
                link.report(Performed(_perform(studio, command.request)))
            elif isinstance(command, LeaveOut):
                studio.left_out = command.columns


def _perform(studio: Studio, request: Request) -> NinacqError | None:
    try:
        programme = prepare(request)
        with session_for(programme, studio.emulated) as session:
            if request.resume:
                programme = what_is_left(programme, session)
            if programme.parts:
                studio.perform(programme, session)
    except NinacqError as error:
        return error
    return None
