"""Opens the windows of one recording, and connects them to its recorder process."""

import contextlib
import gc
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEventLoop, QObject, QTimer, Signal
from PySide6.QtWidgets import QApplication

from ninacq.acquire import Notice
from ninacq.acquire.ring import Ring
from ninacq.errors import NinacqError
from ninacq.gui.force_gauge import ForceGauge
from ninacq.gui.monitor import Monitor
from ninacq.gui.subject_screen import SubjectScreen, choose_monitor
from ninacq.recorder import Request
from ninacq.recorder.messages import Begin, Finished, Ready, Report, Saved, Schedule, Shown
from ninacq.recorder.process import RecorderProcess
from ninacq.recorder.programme import prepare
from ninacq.recorder.signals import on_stop_signal
from ninacq.session.calibration import Calibration
from ninacq.session.commands import Stop

_POLL_MS = 10


class Windows(QObject):
    """The monitor and the subject's screen of one recording."""

    finished = Signal()

    def __init__(
        self,
        request: Request,
        on_report: Callable[[Report], None],
        *,
        screen: int | None = None,
        photodiode: bool = False,
    ) -> None:
        super().__init__()
        protocol = prepare(request).protocol  # A typing error is told before a window opens.
        subjects_monitor = choose_monitor(screen, QApplication.primaryScreen())
        self.saved: list[Path] = []
        self.error: NinacqError | None = None
        self._on_report = on_report
        self._recorder = RecorderProcess(request)
        self.screen = SubjectScreen(photodiode=photodiode)
        if protocol:
            self.screen.waiting_text = protocol.rules.texts["wait"]
        self.monitor = Monitor(self.screen.is_cue_due)
        self.monitor.controls.commanded.connect(self._recorder.send)
        self.screen.failed.connect(lambda text: self.monitor.take(Notice(0, "", {"text": text})))
        self.screen.shown.connect(lambda cue, time: self._recorder.send(Shown(cue, time)))
        self.monitor.show()
        if request.duration is None:
            self.screen.show_on(subjects_monitor)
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

    def _attach(self, ready: Ready) -> None:
        rings = {name: Ring.attach(address) for name, address in ready.rings.items()}
        for ring in rings.values():
            ring.unlink()  # Both ends hold it now, so not even a crash leaves it behind.
        self.monitor.add_plots(ready, rings)
        gc.freeze()  # Searching all that is loaded for garbage would take longer than a frame.
        self.screen.clock, self.screen.emulated = ready.clock, ready.emulated
        self.screen.gauges = [
            ForceGauge(s, rings[s.name]) for s in ready.streams if s.kind == "force"
        ]

    def _poll(self) -> None:
        for report in self._recorder.reports():
            self.monitor.take(report)
            self._on_report(report)
            match report:
                case Ready():
                    self._attach(report)
                    # Drawing the plots for the first time is slow: let it pass before any cue.
                    QTimer.singleShot(200, self, lambda: self._recorder.send(Begin()))
                case Schedule():
                    self.screen.follow(report)
                case Notice(kind="calibration"):
                    for gauge in self.screen.gauges:
                        gauge.calibration = Calibration.from_details(report.details)
                case Saved():
                    self.saved.append(report.path)
                case Finished():
                    self.error = report.error
                    self.finished.emit()


def record_in_windows(
    request: Request, on_report: Callable[[Report], None], *, screen: int | None, photodiode: bool
) -> list[Path]:
    """Record until the protocol ends or the experimenter stops, and return the files."""
    if not QApplication.instance():
        QApplication(["ninacq"])
    QApplication.setQuitOnLastWindowClosed(False)
    windows = Windows(request, on_report, screen=screen, photodiode=photodiode)
    loop = QEventLoop()
    windows.finished.connect(loop.quit)
    with on_stop_signal(windows.stop), contextlib.closing(windows):
        loop.exec()
    if windows.error:
        raise windows.error
    return windows.saved
