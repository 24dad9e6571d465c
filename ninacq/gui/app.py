"""Opens the windows of one recording, and connects them to its recorder process."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEventLoop, QObject, QTimer, Signal
from PySide6.QtWidgets import QApplication

from ninacq.errors import NinacqError
from ninacq.gui.monitor import Monitor
from ninacq.gui.subject_screen import SubjectScreen
from ninacq.recorder import Request
from ninacq.recorder.messages import Begin, Finished, Ready, Report, Saved, Schedule, Shown, Stop
from ninacq.recorder.process import RecorderProcess
from ninacq.recorder.signals import on_stop_signal

_POLL_MS = 10


class Windows(QObject):
    """The monitor and the subject's screen of one recording."""

    finished = Signal()

    def __init__(self, request: Request, on_report: Callable[[Report], None]) -> None:
        super().__init__()
        self.saved: list[Path] = []
        self.error: NinacqError | None = None
        self._on_report = on_report
        self._recorder = RecorderProcess(request)
        self.monitor = Monitor()
        self.screen = SubjectScreen()
        self.monitor.stop_asked.connect(self.stop)
        self.screen.shown.connect(lambda cue, time: self._recorder.send(Shown(cue, time)))
        self.monitor.show()
        if request.duration is None:
            self.screen.show()
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._timer.start()

    def stop(self) -> None:
        self._recorder.send(Stop())

    def close(self) -> None:
        self._timer.stop()
        self.monitor.close()
        self.screen.close()
        self._recorder.close()

    def _poll(self) -> None:
        for report in self._recorder.reports():
            self.monitor.take(report)
            self._on_report(report)
            match report:
                case Ready():
                    self.screen.clock, self.screen.emulated = report.clock, report.emulated
                    # Drawing the plots for the first time is slow: let it pass before any cue.
                    QTimer.singleShot(200, self, lambda: self._recorder.send(Begin()))
                case Schedule():
                    self.screen.follow(report.cues)
                case Saved():
                    self.saved.append(report.path)
                case Finished():
                    self.error = report.error
                    self.finished.emit()


def record_in_windows(request: Request, on_report: Callable[[Report], None]) -> list[Path]:
    """Record until the protocol ends or the experimenter stops, and return the files."""
    if not QApplication.instance():
        QApplication(["ninacq"])
    QApplication.setQuitOnLastWindowClosed(False)
    windows = Windows(request, on_report)
    loop = QEventLoop()
    windows.finished.connect(loop.quit)
    with on_stop_signal(windows.stop), contextlib.closing(windows):
        loop.exec()
    if windows.error:
        raise windows.error
    return windows.saved
