"""What the subject sees. It draws the timeline's cues, and says when each one appeared."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QFont, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ninacq.acquire import Clock
from ninacq.session.cue import Cue

_FRAME_SECONDS = 1 / 30
_BACKGROUND, _TEXT, _QUIET = QColor("#21252e"), QColor("#f2f4f8"), QColor("#9aa4b5")
_GO, _WARNING = QColor("#4cc38a"), QColor("#f5b83d")


class SubjectScreen(QWidget):
    shown = Signal(int, float)
    """A cue's number, and the time at which its first frame had been presented."""

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("ninacq: subject's screen")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.resize(800, 500)
        self.clock = Clock()
        self.emulated = False
        self._cues: list[Cue] = []
        self._painted: Cue | None = None
        self._reported: Cue | None = None
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._next_frame)

    def follow(self, cues: Sequence[Cue]) -> None:
        self._cues = [cue for cue in self._cues if cue.start < cues[0].start] + list(cues)
        self._next_frame()

    @property
    def cue(self) -> Cue | None:
        now = self.clock.now()
        while len(self._cues) > 1 and self._cues[1].start <= now:
            del self._cues[0]
        first = self._cues[0] if self._cues else None
        return first if first and first.start <= now < first.end else None

    def _next_frame(self) -> None:
        self.repaint()  # Unlike `update`, it returns only once the frame is with the system.
        if self._painted and self._painted is not self._reported:
            self._reported = self._painted
            self.shown.emit(self._painted.number, self.clock.now())
        coming = next((cue for cue in self._cues if cue is not self._painted), None)
        wait = _FRAME_SECONDS
        if coming and coming.start > self.clock.now():
            wait = min(wait, self.clock.until(coming.start))
        self._timer.start(math.ceil(wait * 1000))

    def paintEvent(self, event: QPaintEvent) -> None:
        cue = self._painted = self.cue
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), _BACKGROUND)
            if self.emulated:
                self._write(painter, "EMULATED", 0.01, 0.06, 0.035, _WARNING)
            if cue is None:
                self._write(painter, "Please wait", 0.3, 0.4, 0.09, _QUIET)
            else:
                self._paint_cue(painter, cue)

    def _paint_cue(self, painter: QPainter, cue: Cue) -> None:
        left = max(cue.end - self.clock.now(), 0.0)
        moving = cue.phase == "movement"
        self._write(painter, cue.name if moving else "Rest", 0.12, 0.4, 0.1, _TEXT)
        if cue.movement:
            if not moving:
                self._write(painter, f"Next: {cue.name}", 0.48, 0.16, 0.055, _QUIET)
            repetition = f"Repetition {cue.repetition} of {cue.repetitions}"
            self._write(painter, repetition, 0.64, 0.08, 0.045, _QUIET)
        colour = _GO if moving else _QUIET
        self._write(painter, str(math.ceil(left)), 0.75, 0.16, 0.12, colour)
        share = left / (cue.end - cue.start)
        width, height = self.width(), self.height()
        painter.fillRect(QRectF(0, height * 0.97, width * share, height * 0.03), colour)

    def _write(
        self, painter: QPainter, text: str, top: float, height: float, size: float, colour: QColor
    ) -> None:
        """Centre text in a band. Its place and the letters' size are shares of the height."""
        font = QFont(self.font())
        font.setPixelSize(max(1, round(size * min(self.height(), self.width() / 1.5))))
        painter.setFont(font)
        painter.setPen(colour)
        band = QRectF(
            self.width() * 0.04, top * self.height(), self.width() * 0.92, height * self.height()
        )
        painter.drawText(band, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, text)
