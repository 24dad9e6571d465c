"""The plot of all streams, and what the mouse and the keys do in it."""

from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from ninacq.dataset.movements import MovementSpan
from ninacq.dataset.viewing.annotations import edge_limits
from ninacq.dataset.viewing.scales import clock_text, value_text
from ninacq.gui.viewer.charts import paint_card
from ninacq.gui.viewer.painting import (
    CUES,
    EVENTS,
    MOVEMENTS,
    STRIP,
    PlotFrame,
    has_handles,
    paint_signals,
)
from ninacq.gui.viewer.state import ViewState
from ninacq.study.decisions import Edge

_NEAR_PIXELS = 7
_LEAST_DRAG_PIXELS = 4
_ZOOM_PER_NOTCH = 1.4
_PANS = {
    Qt.Key.Key_Left: -0.1,
    Qt.Key.Key_Right: 0.1,
    Qt.Key.Key_PageUp: -1.0,
    Qt.Key.Key_PageDown: 1.0,
}
_ZOOMS = {Qt.Key.Key_Up: 2.0, Qt.Key.Key_Down: 0.5, Qt.Key.Key_Home: 1e-12}


@dataclass
class _Drag:
    x: float
    start: float
    edge: tuple[MovementSpan, Edge] | None
    has_begun: bool = False
    at: float = 0.0


class SignalPlot(QWidget):
    moved = Signal()
    """Another stretch of time is in view, or the same at another size."""
    picked = Signal(object, object)
    """A stream, and a channel of it or None."""
    pointed = Signal(str)
    """What lies under the pointer."""
    time_pointed = Signal(object)
    """The time under the pointer, or None."""
    edge_dragged = Signal(object, str, float)
    cue_opened = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.state: ViewState | None = None
        self.placeholder = ""
        self.is_exact = False
        """Whether the last picture had every sample in it."""
        self._drag: _Drag | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(400, 220)
        self.setAccessibleName("Signals")

    def show_state(self, state: ViewState | None, placeholder: str = "") -> None:
        self.state, self.placeholder, self._drag, self.is_exact = state, placeholder, None, False
        self.update()

    def frame(self) -> PlotFrame:
        assert self.state
        return PlotFrame(self.state, self.width(), self.height(), self.devicePixelRatioF())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            paint_card(painter, self, "" if self.state else self.placeholder)
            if not (state := self.state):
                return
            movements = state.movements
            if (drag := self._drag) and drag.edge and drag.has_begun:
                state.movements = with_edge(state, *drag.edge, drag.at)
            try:
                self.is_exact = paint_signals(painter, self.frame(), state)
            finally:
                state.movements = movements

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.moved.emit()

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit("")
        self.time_pointed.emit(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if not self.state or self._drag:
            return
        turn, area = event.angleDelta(), self.frame().area
        if abs(turn.x()) > abs(turn.y()) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._pan(-(turn.x() or turn.y()) / 1200)
        else:
            share = min(max((event.position().x() - area.left()) / area.width(), 0), 1)
            self.state.zoom(_ZOOM_PER_NOTCH ** (turn.y() / 120), share)
            self.moved.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if self._drag and key == Qt.Key.Key_Escape:
            self._drag = None
            self.update()
        elif self.state and key in _PANS:
            self._pan(_PANS[key])
        elif self.state and key in _ZOOMS:
            self.state.zoom(_ZOOMS[key])
            self.moved.emit()
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.state and event.button() == Qt.MouseButton.LeftButton:
            place = event.position()
            self._drag = _Drag(place.x(), self.state.start, self._edge_at(place))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.state:
            time = self.frame().time_at(event.position().x())
            cues = [cue for cue in self.state.annotations.cues if cue.movement]
            if cues:
                self.cue_opened.emit(min(cues, key=lambda c: max(c.start - time, time - c.end)))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not (state := self.state):
            return
        frame, place, drag = self.frame(), event.position(), self._drag
        if not drag:
            shape = Qt.CursorShape
            self.setCursor(shape.SizeHorCursor if self._edge_at(place) else shape.ArrowCursor)
            self.pointed.emit(self._describe(state, frame, place))
            is_inside = frame.area.left() <= place.x() <= frame.area.right()
            self.time_pointed.emit(frame.time_at(place.x()) if is_inside else None)
            return
        drag.has_begun |= abs(place.x() - drag.x) >= _LEAST_DRAG_PIXELS
        shift = frame.time_at(place.x()) - frame.time_at(drag.x)
        if drag.has_begun and drag.edge:
            span, edge = drag.edge
            low, high = edge_limits(state.movements, span, edge)
            drag.at = min(max(getattr(span, edge) + shift, low), high)
            self.pointed.emit(f"The {edge}: {clock_text(drag.at - state.file.start, 0.001)}")
            self.update()
        elif drag.has_begun:
            state.look_at(drag.start - shift, drag.start - shift + frame.seconds)
            self.moved.emit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag, self._drag = self._drag, None
        if not (drag and self.state):
            return
        if drag.has_begun and drag.edge:
            self.edge_dragged.emit(*drag.edge, drag.at)
        elif not drag.has_begun and (row := self.frame().row_at(event.position().y())):
            self.picked.emit(row.stream, row.channels[0] if len(row.channels) == 1 else None)
        self.update()

    def _pan(self, share: float) -> None:
        if state := self.state:
            shift = share * (state.end - state.start)
            state.look_at(state.start + shift, state.end + shift)
            self.moved.emit()

    def _edge_at(self, place: QPointF) -> tuple[MovementSpan, Edge] | None:
        """Only in their own strip, so that panning never moves one."""
        if not (self.state and self.state.file.run and 0 <= place.y() - MOVEMENTS <= STRIP):
            return None
        frame, sides = self.frame(), ("start", "end")
        spans = [span for span in self.state.movements if has_handles(frame, span.start, span.end)]
        edges = [(span, side) for span in spans for side in sides]
        distances = [abs(frame.x_of(getattr(*edge)) - place.x()) for edge in edges]
        if min(distances, default=_NEAR_PIXELS) >= _NEAR_PIXELS:
            return None
        span, side = edges[int(np.argmin(distances))]
        return span, "start" if side == "start" else "end"

    def _describe(self, state: ViewState, frame: PlotFrame, place: QPointF) -> str:
        if not frame.area.left() <= place.x() <= frame.area.right():
            return ""
        time, y = frame.time_at(place.x()), place.y()
        near = _NEAR_PIXELS * frame.step * frame.ratio
        parts = [clock_text(time - state.file.start, frame.step)]
        if row := frame.row_at(y):
            if len(row.channels) == 1:
                stream, channel = row.stream, row.channels[0]
                found = state.tiles.pixels(state.as_shown(stream), time, frame.step, 1)
                values = [found.low[0, channel], found.high[0, channel]]
                if found.samples and not np.isnan(values[0]):
                    times, samples = found.samples
                    values = [samples[np.abs(times - time).argmin(), channel]]
                said = " to ".join(dict.fromkeys(value_text(v, stream.units) for v in values))
                said += " (offset removed)" * stream.is_levelled
                said = "no sample" if np.isnan(values[0]) else said
                if found.is_exact[0]:
                    parts.append(f"{stream.name} {state.name_of(stream, channel)}: {said}")
        elif y >= EVENTS:
            events = [e for e in state.file.events if e.time - near <= time <= e.end + near]
            return "   \u00b7   ".join(parts + [" ".join(e.text.split()) for e in events[::-1][:3]])
        elif y > CUES + STRIP and state.file.run and state.movements:
            parts.append("Zoom in, and drag a handle to move an edge")
        parts += [cue.text for cue in state.annotations.cues if cue.start <= time < cue.end]
        return "   \u00b7   ".join(parts)


def with_edge(state: ViewState, span: MovementSpan, edge: str, at: float) -> list[MovementSpan]:
    moved = replace(span, start=at) if edge == "start" else replace(span, end=at)
    return [replace(moved, is_moved=True) if s.cue == span.cue else s for s in state.movements]
