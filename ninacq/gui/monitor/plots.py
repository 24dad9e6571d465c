"""A stream's live plot: its channels in rows, at a fixed gain."""

from collections import deque
from collections.abc import Callable, Collection, Sequence

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea, QSizePolicy, QToolButton, QWidget

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Reading, Ring
from ninacq.acquire.stream import CONTINUOUS, Samples, Times
from ninacq.gui.monitor.drawing import AXIS_PIXELS, HALF_ROW, Frame, paint_frame
from ninacq.gui.monitor.gain import Gain
from ninacq.gui.monitor.trace import Trace, drifting_level, movement
from ninacq.gui.parts import label, row

SECONDS = 10.0
ZOOMS = (2.0, 5.0, SECONDS, 20.0)
_MOTION = ("acc", "gyro", "mag", "orientation", "glove")
_MOST_MOTION_ROWS = 4
_MOST_ROWS = 32
_LEAST_ROW_PIXELS = 7
_SCROLLED_ROW_PIXELS = 20  # Where all rows can never fit, fewer are easier to read.
_BREAK_SECONDS = 0.5
_HEADER_PIXELS = 24
_FIRST_FIT_SECONDS = 1.0
_ROOM_FOR_EFFORT = 8  # A first fit sees the signal at rest.


def tool_button(text: str, tip: str, action: Callable[[], object]) -> QToolButton:
    """For the mouse alone: every key stays with the run. It takes quick clicks in a row."""
    made = QToolButton(autoRaise=True)
    made.setText(text)
    made.setToolTip(tip)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setStyleSheet("QToolButton { font-size: 13px; }")
    made.setFixedHeight(_HEADER_PIXELS - 2)
    made.clicked.connect(lambda: action())
    return made


class StreamPlot(QAbstractScrollArea):
    """It scrolls through the rows if they do not all fit."""

    channels_wanted = Signal()

    def __init__(self, stream: StreamInfo, ring: Ring, gain: Gain | None = None) -> None:
        super().__init__()
        self.stream, self.gain = stream, gain or Gain(stream)
        self.seconds, self.caption = SECONDS, ""
        self.names = [str(place + 1) for place in range(len(stream.channels))]
        self.left_out: Collection[int] = ()
        """Channels, counted from 0."""
        self.selected: int | None = None
        self.can_summarise = stream.kind in _MOTION and len(stream.channels) > _MOST_MOTION_ROWS
        self.chosen = [] if self.can_summarise else list(range(len(stream.channels)))
        """The channels that have a row. With none, a wide motion stream shows its summary."""
        self.has_axis = stream.kind == "emg"
        self.trace, self.frame = Trace(stream, SECONDS), Frame(SECONDS)
        self._ring = ring
        self._history: deque[Reading] = deque()  # So that a zoom need not begin empty.
        self._traced: tuple[float, Sequence[int]] | None = None
        self._is_events = not stream.rate and stream.kind == "trigger"
        self._is_held = not stream.rate and stream.kind not in CONTINUOUS
        self._size = 0.0
        self._lay_out()

    def select(self, channel: int | None) -> None:
        """Its row is marked, and scrolled to."""
        self.selected = channel
        if channel is not None:
            self.chosen = sorted({*self.chosen, channel})
            if channel not in (shown := self._rows_in_view()):
                self.verticalScrollBar().setValue(self.chosen.index(channel) - len(shown) // 2)

    def refresh(self, now: float, efforts: Sequence[tuple[float, float]]) -> None:
        """`efforts` are the spans to shade."""
        is_summary = self.can_summarise and not self.chosen
        shown = range(len(self.names)) if is_summary else self._rows_in_view()
        self._read(shown)
        frame = self.frame = Frame(self.seconds, efforts=[(a - now, b - now) for a, b in efforts])
        frame.names = ["all"] if is_summary else [self.names[place] for place in shown]
        frame.left_out = [False] if is_summary else [place in self.left_out for place in shown]
        frame.selected = next((n for n, each in enumerate(shown) if each == self.selected), None)
        times, values = self.trace.times - now, self.trace.values
        if self.stream.kind == "emg" and self.stream.form != "envelope" and len(times):
            values = values - drifting_level(times, self.trace.means)
        if not shown:
            frame.remark = "No channel is chosen"
        elif self._is_events:
            recent = times > -self.seconds
            frame.times, frame.heights = times[recent], values[recent]
            frame.remark = "" if recent.any() else f"No event in {self.seconds:g} s"
        elif len(times):
            self._plot(times, movement(times, values) if is_summary else values, is_summary)
        frame.scale = "" if self._is_events else self.gain.text
        about = "movement" if is_summary else f"{frame.scale} per row"
        self.caption = f"{self.stream.name}: {'events' if self._is_events else about}"
        fits = self._caption.fontMetrics().horizontalAdvance(self.caption) < self._caption.width()
        self._caption.setText(self.caption if fits else self.stream.name)
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            paint_frame(painter, self.viewport().rect(), self.frame, axis=self.has_axis)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._header.setGeometry(8, 2, self.viewport().width() - 6, _HEADER_PIXELS - 2)

    def _lay_out(self) -> None:
        self.setProperty("role", "card")
        self.setMinimumSize(120, 56)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setViewportMargins(2, _HEADER_PIXELS, 2, 2)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        # Its menu would take the keys.
        self.verticalScrollBar().setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self._caption = label()
        self._caption.setStyleSheet("font-size: 13px;")
        self._caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.smaller = tool_button("\u2212", "Draw the signal smaller", lambda: self.gain.zoom(-1))
        self.larger = tool_button("+", "Draw the signal larger", lambda: self.gain.zoom(1))
        tip = "Set the gain so that what is shown now fits"
        self.fit = tool_button("Fit", tip, lambda: self.gain.fit(self._size))
        self.choose = tool_button("Channels", "Choose what is drawn", self.channels_wanted.emit)
        self._header = QWidget(self)
        buttons = self.smaller, self.larger, self.fit
        self._header.setLayout(header := row((self._caption, 1), *buttons, self.choose))
        header.setSpacing(0)
        for each in buttons if self._is_events else ():
            each.hide()

    def _rows_in_view(self) -> list[int]:
        pixels = self.viewport().height() - AXIS_PIXELS * self.has_axis
        least = _SCROLLED_ROW_PIXELS if len(self.chosen) > _MOST_ROWS else _LEAST_ROW_PIXELS
        count, bar = min(max(pixels // least, 1), _MOST_ROWS), self.verticalScrollBar()
        bar.setRange(0, max(len(self.chosen) - count, 0))
        bar.setPageStep(count)
        return self.chosen[bar.value() : bar.value() + count]

    def _read(self, shown: Sequence[int]) -> None:
        new, history = self._ring.read(), self._history
        if len(new.times):
            history.append(new)
            while history[0].times[-1] < new.times[-1] - max(ZOOMS) - 1:
                history.popleft()
        if self._traced == (self.seconds, shown):
            self.trace.add(new)
            return
        self._traced, self.trace = (self.seconds, shown), Trace(self.stream, self.seconds, shown)
        self.trace.add(*history)

    def _plot(self, times: Times, values: Samples, is_summary: bool) -> None:
        frame, stream = self.frame, self.stream
        if self._is_held:
            times = np.append(np.repeat(times, 2)[1:], 0)
            values = np.repeat(values, 2, axis=0)
        known = np.isfinite(values)
        if not known.all():
            values = np.where(known, values, np.nan)
        low, high = (np.nan_to_num(extreme.reduce(values)) for extreme in (np.fmin, np.fmax))
        zero, base = (low + high) / 2, 0.0
        if is_summary or stream.kind == "trigger":
            zero, base = np.minimum(low, 0), -HALF_ROW
        elif stream.kind == "emg" and stream.form == "envelope":
            zero, base = low, -HALF_ROW
        elif stream.kind == "emg":  # One spike must not shift the row, as it would its middle.
            zero = np.zeros_like(low)
        sizes = (high - (zero if base else low))[~np.array(frame.left_out)]
        self._size = float(sizes.max(initial=0))
        if not self.gain.is_set and len(sizes) and times[-1] - times[0] > _FIRST_FIT_SECONDS:
            is_emg = stream.kind == "emg"
            self.gain.fit(_ROOM_FOR_EFFORT * float(np.median(sizes)) if is_emg else 2 * self._size)
        heights = np.clip((values - zero) / self.gain.span + base, -HALF_ROW, HALF_ROW)
        longest = max(_BREAK_SECONDS, 4 / stream.rate if stream.rate else 0)
        near = (np.diff(times) < longest) | self._is_held
        frame.times, frame.heights = times, np.nan_to_num(heights)
        frame.joined = np.zeros_like(known)
        frame.joined[:-1] = near[:, None] & known[:-1] & known[1:]
