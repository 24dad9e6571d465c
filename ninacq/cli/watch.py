"""Runs a recording in windows or without, and tells the terminal how it goes."""

import sys
from pathlib import Path

from ninacq.acquire import Notice
from ninacq.errors import InputError
from ninacq.gui.display import display_problem
from ninacq.recorder import Request, record
from ninacq.recorder.messages import Ready, Report, Saved, Started, notice_text
from ninacq.recorder.request import prepare


def watch(request: Request, *, headless: bool) -> list[Path]:
    if headless:
        return record(request, tell)
    prepare(request)  # A typing error is better told before a window opens.
    if problem := display_problem():
        raise InputError(f"No window can be opened: {problem} Or add --headless.")
    from ninacq.gui.app import record_in_windows

    return record_in_windows(request, tell)


def tell(report: Report) -> None:
    match report:
        case Ready():
            if report.emulated:
                print("EMULATED: these signals come from emulators, not from devices.")
            for stream in report.streams:
                channels = len(stream.channels)
                print(f"  {stream.name}: {channels} channels at {stream.rate:.6g} Hz")
        case Started():
            seconds = report.end - report.start
            print(f"Recording {report.path} ({seconds:.0f} s). Ctrl-C finishes the file early.")
        case Saved():
            print(f"Saved {report.path}")
        case Notice() if text := notice_text(report):
            print(text, file=sys.stderr)
