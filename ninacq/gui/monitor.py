"""The experimenter's window during a recording: live plots, progress and a stop button."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ninacq.acquire import Clock, Notice
from ninacq.acquire.ring import Ring
from ninacq.gui.plots import StreamPlot
from ninacq.recorder.messages import Ready, Report, Schedule, Started, notice_text
from ninacq.session.cue import Cue

_FRAME_MS = 33


class Monitor(QWidget):
    stop_asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("ninacq")
        self.resize(1000, 680)
        self.plots: dict[str, StreamPlot] = {}
        self._clock = Clock()
        self._cues: tuple[Cue, ...] = ()
        self._run: Started | None = None
        self._status = _label("Connecting to the devices...", "font-size: 16px")
        self._badge = _label("EMULATED", "background: #f5b83d; color: black; padding: 4px 10px")
        self._notice = _label("", "color: #a33b00; font-weight: bold")
        self._notice.setWordWrap(True)
        self._progress = QProgressBar(maximum=1000, textVisible=False)
        self.stop_button = QPushButton("Stop and save")
        self.stop_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.stop_button.clicked.connect(self.stop_asked)
        self._grid = QGridLayout()
        top = QHBoxLayout()
        top.addWidget(self._status, 1)
        top.addWidget(self._badge)
        top.addWidget(self.stop_button)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self._progress)
        layout.addWidget(self._notice)
        layout.addLayout(self._grid, 1)
        self._badge.hide()
        self._notice.hide()
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._refresh)

    def take(self, report: Report) -> None:
        match report:
            case Ready():
                self._add_plots(report)
            case Schedule():
                self._cues = report.cues
            case Started():
                self._run = report
            case Notice() if text := notice_text(report):
                self._notice.setText(text)
                self._notice.show()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self.stop_asked.emit()

    def _add_plots(self, ready: Ready) -> None:
        self._clock = ready.clock
        self._badge.setVisible(ready.emulated)
        for stream in ready.streams:
            ring = Ring.attach(ready.rings[stream.name])
            ring.unlink()  # Both ends hold it now, so not even a crash leaves it behind.
            self.plots[stream.name] = StreamPlot(stream, ring)
        emg = [self.plots[s.name] for s in ready.streams if s.kind == "emg"]
        others = [plot for plot in self.plots.values() if plot not in emg]
        for column, plots in enumerate(filter(None, (emg, others))):
            stack = QVBoxLayout()
            for plot in plots:
                stack.addWidget(plot)
            self._grid.addLayout(stack, 0, column)
            self._grid.setColumnStretch(column, 3 - column)
        self._timer.start()

    def _refresh(self) -> None:
        now = self._clock.now()
        for plot in self.plots.values():
            plot.refresh(now, self._cues)
        if run := self._run:
            minutes, seconds = divmod(round(max(run.end - now, 0)), 60)
            self._status.setText(f"Recording {run.path.name}: {minutes}:{seconds:02d} left")
            self._progress.setValue(round(1000 * (now - run.start) / (run.end - run.start)))


def _label(text: str, style: str) -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setStyleSheet(style)
    return label
