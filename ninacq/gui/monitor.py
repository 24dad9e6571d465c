"""The experimenter's window during a recording: live plots, progress and the controls."""

import math
from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from ninacq.acquire import Clock, Notice
from ninacq.acquire.ring import Ring
from ninacq.gui.controls import Controls
from ninacq.gui.plots import StreamPlot
from ninacq.recorder.messages import Ready, Report, Schedule, Started, Unrecorded, notice_text
from ninacq.session.commands import Stop
from ninacq.session.cue import Cue

_FRAME_MS = 33


class Monitor(QWidget):
    def __init__(self, is_cue_due: Callable[[], bool]) -> None:
        super().__init__()
        self._is_cue_due = is_cue_due
        self.setWindowTitle("ninacq")
        self.resize(1000, 680)
        self.plots: dict[str, StreamPlot] = {}
        self._clock = Clock()
        self._cues: list[Cue] = []
        self._part, self._start, self._end = "", 0.0, 0.0
        self._status = _label("Connecting to the devices...", "font-size: 16px")
        self._badge = _label("EMULATED", "background: #f5b83d; color: black; padding: 4px 10px")
        self._notice = _label("", "color: #a33b00; font-weight: bold")
        self._notice.setWordWrap(True)
        self._progress = QProgressBar(maximum=1000, textVisible=False)
        self.controls = Controls()
        self._grid = QGridLayout()
        top = QHBoxLayout()
        top.addWidget(self._status, 1)
        top.addWidget(self._badge)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self._progress)
        layout.addWidget(self._notice)
        layout.addLayout(self._grid, 1)
        layout.addWidget(self.controls)
        self._badge.hide()
        self._notice.hide()
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._refresh)

    def take(self, report: Report) -> None:
        self.controls.take(report)
        match report:
            case Schedule():
                self._cues, self._end = report.applied_to(self._cues[-2000:]), report.end
            case Started() | Unrecorded():
                self._start, self._end = report.start, report.end
                self._part = (
                    f"Recording {report.path.name}"
                    if isinstance(report, Started)
                    else f"{report.kind.capitalize()}, not recorded"
                )
            case Notice() if text := notice_text(report):
                self._notice.setText(text)
                self._notice.show()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self.controls.commanded.emit(Stop())

    def add_plots(self, ready: Ready, rings: Mapping[str, Ring]) -> None:
        self._clock = ready.clock
        self._badge.setVisible(ready.emulated)
        for stream in ready.streams:
            self.plots[stream.name] = StreamPlot(stream, rings[stream.name])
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
        if self._is_cue_due():
            return
        now = self._clock.now()
        for plot in self.plots.values():
            plot.refresh(now, self._cues)
        if self._end == math.inf:
            self._status.setText(f"{self._part}: waiting for you")
        elif self._end > self._start:
            minutes, seconds = divmod(round(max(self._end - now, 0)), 60)
            self._status.setText(f"{self._part}: {minutes}:{seconds:02d} left")
            self._progress.setValue(round(1000 * (now - self._start) / (self._end - self._start)))


def _label(text: str, style: str) -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setStyleSheet(style)
    return label
