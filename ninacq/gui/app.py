"""Opens the windows of `ninacq record`."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEventLoop, Signal
from PySide6.QtGui import QCloseEvent, QIcon
from PySide6.QtWidgets import QApplication, QWidget

from ninacq.definitions.placement import sites_of
from ninacq.errors import NinacqError
from ninacq.gui.failure_dialog import FailureDialog
from ninacq.gui.fit import scaled_to_fit, show_whole
from ninacq.gui.live import Live
from ninacq.gui.monitor.panel import Monitor
from ninacq.gui.parts import column, confirm, label
from ninacq.gui.stray_input import drop_stray_input
from ninacq.gui.subject_screen.window import choose_monitor
from ninacq.gui.theme import apply_theme, dress
from ninacq.recorder import Request, Stop
from ninacq.recorder.ipc.messages import Finished, Ready, Report, Saved
from ninacq.recorder.visit_plan import prepare
from ninacq.study.session import Session
from ninacq.system import program
from ninacq.system.signals import on_stop_signal
from ninacq.system.timer import precise_timing


class RecordWindow(QWidget):
    """The monitor of one recording, which brings the subject's screen with it."""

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
        visit = prepare(request)  # A typing error is told before a window opens.
        subjects_monitor = choose_monitor(screen, QApplication.primaryScreen())
        self.saved: list[Path] = []
        self.error: NinacqError | None = None
        self._request, self._setup = request, visit.setup
        self.live = Live()
        self.live.screen.photodiode = photodiode
        self.monitor = Monitor(self.live)
        self.monitor.devices.folder = Path(request.study)
        self.monitor.controls.note_text.closed.connect(self._finish)
        self.live.reported.connect(on_report)
        self.live.reported.connect(self._take)
        self.live.start(request, visit.protocol)
        self.monitor.area.left_out = frozenset(request.left_out)
        self.setWindowTitle("ninacq")
        self.setLayout(layout := column(self.monitor))
        layout.setContentsMargins(12, 10, 12, 10)
        dress(self)
        drop_stray_input(self)
        self.resize(1280, 690)
        show_whole(self)
        if request.duration is None or request.model:
            self.live.screen.show_on(subjects_monitor)

    def stop(self) -> None:
        self.live.send(Stop())

    def closeEvent(self, event: QCloseEvent) -> None:
        if event.spontaneous():
            event.ignore()
            confirm(self, "Stop the recording? It is saved.", "Stop and save", self.stop)
        else:
            self.live.close()

    def _take(self, report: Report) -> None:
        if isinstance(report, Ready):
            emg = [stream for stream in report.streams if stream.kind == "emg"]
            self.monitor.place(sites_of(self._setup, emg))
            if report.emulated:
                self.monitor.heading.addWidget(label("EMULATED", "badge"))
        elif isinstance(report, Saved):
            self.saved.append(report.path)
        elif isinstance(report, Finished):
            self.error = report.error
            self._finish()

    def _finish(self) -> None:
        """It waits for a note that is being typed, whose other letters would reach the terminal."""
        if self.live.is_running or self.monitor.controls.note_text.is_open:
            return
        if self.saved:
            folder = self.saved[-1].parent
            self.monitor.save_notes(Session(folder, self._request.subject, int(folder.name[4:])))
        self.finished.emit()


def start_qt(dark: bool | None = None) -> None:
    if not QApplication.instance():
        with scaled_to_fit():
            QApplication(["ninacq"])
    QApplication.setWindowIcon(QIcon(str(program.icon(".png"))))
    QApplication.setQuitOnLastWindowClosed(False)
    apply_theme(dark)


def record_in_windows(
    request: Request, on_report: Callable[[Report], None], *, screen: int | None, photodiode: bool
) -> list[Path]:
    """Record until the protocol ends or the experimenter stops, and return the files."""
    start_qt()
    windows = RecordWindow(request, on_report, screen=screen, photodiode=photodiode)
    FailureDialog(windows).catch_failures()
    loop = QEventLoop()
    windows.finished.connect(loop.quit)
    with on_stop_signal(windows.stop), precise_timing(), contextlib.closing(windows):
        loop.exec()
    if windows.error:
        raise windows.error
    return windows.saved
