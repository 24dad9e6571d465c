"""The EMG's live spectrum."""

from collections.abc import Collection

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Ring
from ninacq.dataset.viewing.drift import detrended
from ninacq.gui.theme import colours

_CAPTION_PIXELS = 22
_MOST_CHANNELS = 32
_BREAK_SECONDS = 0.5


class SpectrumPlot(pg.PlotWidget):  # type: ignore[misc]
    """The mean over the channels of the last second. Mains hum stands out in it as a spike."""

    def __init__(self, stream: StreamInfo, ring: Ring) -> None:
        super().__init__(enableMenu=False)
        self.curve = pg.PlotCurveItem(skipFiniteCheck=True)
        self.addItem(self.curve)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setMinimumSize(120, 56)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.getPlotItem().layout.setContentsMargins(2, _CAPTION_PIXELS, 6, 4)
        self._ring, self._rate = ring, stream.rate
        count = len(stream.channels)
        self._channels = np.linspace(0, count - 1, min(count, _MOST_CHANNELS)).round().astype(int)
        self._rows = max(round(stream.rate), 8)
        self._recent, self._times = np.empty((0, len(self._channels)), stream.dtype), np.empty(0)
        top = min(stream.rate / 2, 500)
        self.setRange(xRange=(0, top), yRange=(-60, 5), padding=0)
        self.getAxis("left").setWidth(30)
        self.getAxis("left").setTicks([[(level, str(level)) for level in (0, -40)]])
        marks = (50, 200, 400) if top > 150 else (20, 50, 80) if top > 50 else (10, 25, 40)
        self.getAxis("bottom").setTicks([[(hertz, f"{hertz} Hz") for hertz in marks]])
        self._restyle()

    def refresh(self, left_out: Collection[int] = ()) -> None:
        """The channels that are `left_out`, counted from 0, add nothing."""
        rows, new = self._rows, self._ring.read()
        self._recent = np.vstack([self._recent, new.data[-rows:, self._channels]])[-rows:]
        self._times = np.append(self._times, new.times[-rows:])[-rows:]
        # An offset may be another after a break, and that step would drown the spectrum.
        first = np.flatnonzero(np.diff(self._times) > _BREAK_SECONDS).max(initial=-1) + 1
        used = self._recent[first:, [place not in left_out for place in self._channels.tolist()]]
        windowed = np.nan_to_num(detrended(used)) * np.hanning(len(used))[:, None]
        if not windowed.size:
            self.curve.clear()
            return
        power = (np.abs(np.fft.rfft(windowed, rows, axis=0)) ** 2).sum(axis=1) + 1e-30
        self.curve.setData(
            np.fft.rfftfreq(rows, 1 / self._rate), 10 * np.log10(power / power.max())
        )

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and "curve" in vars(self):
            self._restyle()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            painter.setPen(QColor(colours().text))
            area = QRectF(8, 0, self.width(), _CAPTION_PIXELS)
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, "EMG spectrum, dB")

    def _restyle(self) -> None:
        self.setBackground(colours().card)
        self.curve.setPen(pg.mkPen(colours().trace, width=1))
        for side in ("left", "bottom"):
            self.getAxis(side).setTextPen(colours().quiet)
            self.getAxis(side).setPen(colours().line)
