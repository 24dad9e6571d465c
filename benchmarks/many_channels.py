"""384 channels at 2048 Hz, recorded in real time through the console. It needs a display."""

import argparse
import math
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from ninacq.events import Event
from ninacq.process.quality.window import WindowCheck
from ninacq.recorder.ipc.messages import Saved, Started
from ninacq.recorder.process import RecorderProcess
from ninacq.recorder.quality.watch import Watch
from ninacq.store import open_recording

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

TAKE_SECONDS, MOVEMENTS, USUAL_REPETITIONS = 8, 17, 10
CHECKED = "benchmark-checked"
_examine, _check, _reports = WindowCheck.__call__, Watch.check, RecorderProcess.reports
examined, checks = set(), []


def examine_and_note(check, window):
    examined.add(check)
    return _examine(check, window)


def check_and_tell(watch):
    """The recorder reports only what changes. Here it also says when all channels were examined."""
    _check(watch)
    if watch._watched and examined.issuperset(each.checks._check for each in watch._watched):
        examined.clear()
        watch._report(Event(0, CHECKED, {}))


def reports_without_checks(recorder):
    reports = _reports(recorder)
    others = [each for each in reports if getattr(each, "kind", "") != CHECKED]
    checks.extend([time.perf_counter()] * (len(reports) - len(others)))
    return others


# The recorder's process imports this file again, which is also why Qt is not imported up here.
WindowCheck.__call__, Watch.check = examine_and_note, check_and_tell
RecorderProcess.reports = reports_without_checks


class Load:
    """A process's share of a core, and its peak memory, from now until `stop`."""

    def __init__(self, pid):
        self._process, self._over = psutil.Process(pid), threading.Event()
        self._began, self._before, self._peak = time.perf_counter(), self._seconds(), 0
        threading.Thread(target=self._weigh, daemon=True).start()

    def stop(self):
        self._over.set()
        share = (self._seconds() - self._before) / (time.perf_counter() - self._began)
        return f"{100 * share:.0f} % of a core, at most {self._peak / 1e6:.0f} MB"

    def _seconds(self):
        return sum(self._process.cpu_times()[:2])

    def _weigh(self):
        while not self._over.wait(0.5):
            self._peak = max(self._peak, self._process.memory_info().rss)


def protocol_for(minutes):
    takes = max(round(60 * minutes / TAKE_SECONDS), 1)
    movements = min(math.ceil(takes / USUAL_REPETITIONS), MOVEMENTS)
    return (
        f'exercises = ["B"]\nexercise.B.only = "1-{movements}"\npreview = false\n'
        f"repetitions = {round(takes / movements)}\nmovement_seconds = 5\nrest_seconds = 3\n"
    )


def measure(folder, minutes):
    from PySide6.QtCore import QEvent, QObject

    from ninacq.gui.app import start_qt
    from support.console import Experimenter, click, pass_time, until

    class PaintTimes(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Paint:
                frames.append(time.perf_counter())
            return False

    start_qt(dark=False)
    user, frames, paints = Experimenter(folder), [], PaintTimes()
    console = user.console
    user.open_study("quattrocento", protocol_for(minutes))
    click(console.study.try_button)
    user.connect()
    click(console.visit.electrodes.next_button)
    monitor = console.visit.record.monitor
    plot = until(lambda: next((p for p in monitor.plots.values() if p.stream.kind == "emg"), None))
    plot.viewport().installEventFilter(paints)
    user.start()
    started = until(lambda: next((r for r in user.reports if isinstance(r, Started)), None))
    clock, began = console.live.screen.clock, time.perf_counter()
    loads = Load(console.live._recorder._child.process.pid), Load(None)
    pass_time(clock.until(started.end))
    ended, (recorder, window) = time.perf_counter(), (load.stop() for load in loads)
    until(lambda: any(isinstance(each, Saved) for each in user.reports), 600)
    saved = time.perf_counter()
    until(lambda: console.visit.review.reviews, 600)
    reviewed = time.perf_counter()
    user.leave()

    run = open_recording(started.path)
    stream, account = run.streams[plot.stream.name], run.accounts[plot.stream.name]
    each_second = np.histogram(frames, np.arange(began, ended))[0]
    between = np.diff([began, *(each for each in checks if began < each < ended), ended]).max()
    size = f"{len(stream.channels)} channels at {stream.rate:g} Hz"
    print(f"| Recorded | {size}, {stream.samples / stream.rate / 60:.1f} minutes |")
    print(f"| Lost | {account.rows - account.samples} samples, {len(account.gaps)} gaps |")
    print(
        f"| Frames a second | {each_second.mean():.1f}; {each_second.min()} in the worst second |"
    )
    print(f"| Longest between two checks of each channel | {between:.2f} s |")
    print(f"| The recorder | {recorder} |")
    print(f"| The console | {window} |")
    print(
        f"| After the end | saved in {saved - ended:.1f} s, Review {reviewed - saved:.1f} s later |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--keep", metavar="DIR", type=Path, help="a new folder for the study")
    options = parser.parse_args()
    if not 0 < options.minutes < math.inf:
        parser.error("--minutes must be above 0.")
    if not options.keep:
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), options.minutes)
        return
    if options.keep.exists() and any(options.keep.iterdir()):
        parser.error(f"{options.keep} is not empty. Name a new folder.")
    options.keep.mkdir(parents=True, exist_ok=True)
    measure(options.keep.resolve(), options.minutes)
    print(f"The study is in {options.keep / 'Hand study'}")


if __name__ == "__main__":
    main()
