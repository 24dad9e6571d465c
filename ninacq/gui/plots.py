"""A scrolling plot of one stream, its channels stacked."""

import html
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyqtgraph as pg

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Ring
from ninacq.gui.trace import Trace
from ninacq.session.cue import Cue

SECONDS = 10.0
_MOST_CHANNELS = 36
_MOST_LABELS = 16
_BREAK_SECONDS = 0.5
_LEAST_SPAN = {"V": 2e-4, "g": 0.3, "deg": 20.0, "deg/s": 50.0, "counts": 40.0, "N": 5.0}
_LEAST_SPAN["quaternion"] = 0.3


class StreamPlot(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, stream: StreamInfo, ring: Ring) -> None:
        super().__init__(background="w", enableMenu=False)
        self.missed = 0
        """Samples that this plot came too late for. The recording has them all."""
        self.trace = Trace(stream, SECONDS)
        self._stream = stream
        self._ring = ring
        self._lanes = min(len(stream.channels), _MOST_CHANNELS)
        self._span = 0.0
        self._least_span = _LEAST_SPAN.get(stream.units, 1e-12)
        self._title = ""
        self._curve = pg.PlotCurveItem(pen=pg.mkPen("#1f5fa8", width=1), skipFiniteCheck=True)
        self._shades: list[pg.LinearRegionItem] = []
        self.addItem(self._curve)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setRange(xRange=(-SECONDS, 0), yRange=(-self._lanes + 0.3, 0.7), padding=0)
        every = 1 if self._lanes <= _MOST_LABELS else 6
        ticks = [(-lane, str(lane + 1)) for lane in range(0, self._lanes, every)]
        self.getAxis("left").setTicks([ticks])
        self.getAxis("left").setWidth(30)
        self.getAxis("bottom").setTicks([[(-s, f"-{s} s") for s in range(2, int(SECONDS), 2)]])
        for side in ("left", "bottom"):
            self.getAxis(side).setTextPen("#333")

    def refresh(self, now: float, cues: Sequence[Cue]) -> None:
        reading = self._ring.read()
        self.missed += reading.missed
        self.trace.add(reading)
        self._shade(now, cues)
        times, values = self.trace.times, np.nan_to_num(self.trace.values[:, : self._lanes])
        if len(times) < 2:
            return
        low, high = values.min(0), values.max(0)
        # The scale grows at once and shrinks slowly, so that rest is not blown up to full size.
        self._span = max(float((high - low).max()), self._span * 0.999, self._least_span)
        lanes = (values - (low + high) / 2) / self._span - np.arange(self._lanes)
        joined = np.append(np.diff(times) < _BREAK_SECONDS, False)
        self._curve.setData(
            np.tile(times - now, self._lanes), lanes.T.ravel(), connect=np.tile(joined, self._lanes)
        )
        stream = self._stream
        size = pg.siFormat(self._span, 2, "V") if stream.units == "V" else None
        title = f"{stream.name}: {size or f'{self._span:.3g} {stream.units}'} per row"
        if title != self._title:
            self._title = title
            self.setTitle(html.escape(title), color="#333")

    def _shade(self, now: float, cues: Sequence[Cue]) -> None:
        spans = ((c.start, min(c.end, after.start)) for c, after in pairwise(cues) if c.is_effort)
        visible = [(start, end) for start, end in spans if now - SECONDS < end and start < now]
        while len(self._shades) < len(visible):
            shade = pg.LinearRegionItem(movable=False, brush="#dcf3e6", pen=pg.mkPen(None))
            shade.setZValue(-1)
            self.addItem(shade)
            self._shades.append(shade)
        for index, shade in enumerate(self._shades):
            shade.setVisible(index < len(visible))
            if index < len(visible):
                shade.setRegion((visible[index][0] - now, visible[index][1] - now))
