"""A small chart for each chosen channel, all to one scale."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from ninacq.acquire.stream import Samples
from ninacq.dataset.viewing.curves import ChannelCurves
from ninacq.dataset.viewing.scales import ticks, value_text
from ninacq.gui.theme import DARK, colours
from ninacq.gui.viewer.painting import CENTRE, RIGHT, write
from ninacq.gui.viewer.state import SCROLLED_ROWS, ViewState

_LETTER_PIXELS = 13
_HEADER, _LEFT, _BOTTOM = 30, 62, 22
_HUES = (212, 25, 140, 320, 185, 50, 270, 0, 90, 240)


def paint_card(painter: QPainter, widget: QWidget, text: str) -> None:
    """The background of a plot, perhaps with a text in place of it."""
    theme, box = colours(), QRectF(widget.rect())
    painter.fillRect(box, QColor(theme.card))
    painter.setPen(QColor(theme.line))
    painter.drawRect(box.adjusted(0, 0, -1, -1))
    write(painter, box, text, theme.quiet, CENTRE)
    font = painter.font()
    font.setPixelSize(_LETTER_PIXELS)
    painter.setFont(font)


class ChannelCharts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.state: ViewState | None = None
        self.found: ChannelCurves | None = None

    def show_curves(self, state: ViewState | None, found: ChannelCurves | None) -> None:
        """`found` is of the state's selected stream."""
        self.state, self.found = state, found
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        state, found = self.state, self.found
        with QPainter(self) as painter:
            if not (state and found and found.curves):
                paint_card(painter, self, found.caption if found else "Reading..." * bool(state))
            elif not (chosen := state.chosen[state.stream.name]):
                paint_card(painter, self, f"Tick channels of {state.stream.name}, under Channels.")
            else:
                paint_card(painter, self, "")
                self._paint(
                    painter, state, found, state.in_view(state.stream) or chosen[:SCROLLED_ROWS]
                )

    def _paint(
        self, painter: QPainter, state: ViewState, found: ChannelCurves, channels: list[int]
    ) -> None:
        theme, stream, inks = colours(), state.stream, _inks(found)
        own, shown = state.scales[stream.name], stream.enveloped()
        bottoms, span = (found.scale or own).changed(own.gain).row(shown, shown)
        caption = f"{found.caption}. Each chart is {value_text(span, stream.units)} high"
        if found.decibels:
            caption, span = found.caption, found.decibels[1] - found.decibels[0]
            bottoms = np.full_like(bottoms, found.decibels[0])
        right = self._legend(painter, found, inks)
        write(painter, QRectF(10, 4, right - 20, 22), caption, theme.quiet)
        across = math.ceil(math.sqrt(len(channels)))
        down, left = math.ceil(len(channels) / across), _LEFT if found.decibels else 14
        width = (self.width() - left) / across
        height = (self.height() - _HEADER - _BOTTOM) / down
        x, shade = found.curves[0].x, QColor(theme.shade)
        shade.setAlpha(130)
        first, last = (0.0 if found.decibels else float(x[0])), float(x[-1])
        for place, channel in enumerate(channels):
            line, column = divmod(place, across)
            cell = QRectF(left + column * width, _HEADER + line * height, width - 18, height - 4)
            box = cell.adjusted(0, min(17, height / 2), 0, 0)
            per_x = box.width() / (last - first)
            ink = theme.bad if state.unused(stream, channel) == "bad" else theme.text
            write(
                painter, QRectF(cell.topLeft(), box.topRight()), state.name_of(stream, channel), ink
            )
            if found.cued:
                cued = QRectF(
                    box.left() - first * per_x, box.top(), found.cued * per_x, box.height()
                )
                painter.fillRect(cued, shade)
            painter.setPen(QColor(theme.line))
            painter.drawRect(box)
            for tick in ticks(first, last, box.width() / 55):
                at = box.left() + (tick - first) * per_x
                painter.fillRect(QRectF(at, box.bottom() - 3, 1, 3), QColor(theme.quiet))
                if line == down - 1 and at < box.right() - 20:
                    text = f"{tick:g} {found.x_units}" if not tick else f"{tick:g}"
                    write(
                        painter,
                        QRectF(at - 28, box.bottom() + 3, 56, 16),
                        text,
                        theme.quiet,
                        CENTRE,
                    )
            if found.decibels and not column:
                for level, y in zip(found.decibels, (box.bottom() - 14, box.top()), strict=True):
                    write(painter, QRectF(2, y, left - 8, 14), f"{level:g} dB", theme.quiet, RIGHT)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for curve, pen in zip(found.curves, inks, strict=True):
                shares = np.clip((curve.y[:, channel] - bottoms[channel]) / span, 0, 1)
                painter.setPen(pen)
                _line(
                    painter, box.left() + (x - first) * per_x, box.bottom() - shares * box.height()
                )
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)

    def _legend(self, painter: QPainter, found: ChannelCurves, pens: list[QPen]) -> float:
        """Returns where it begins."""
        x = self.width() - 10.0
        named = {
            curve.name if curve.counts else "does not count": pen
            for curve, pen in sorted(
                zip(found.curves, pens, strict=True), key=lambda p: not p[0].counts
            )
            if curve.name
        }
        for name, pen in reversed(named.items()):
            width = painter.fontMetrics().horizontalAdvance(name) + 2
            x -= width + 26
            painter.setPen(QPen(pen.color(), 2, pen.style()))
            painter.drawLine(QPointF(x, 15), QPointF(x + 14, 15))
            write(painter, QRectF(x + 18, 4, width, 22), name, colours().text)
        if named:
            write(painter, QRectF(x := x - 80, 4, 74, 22), "Repetition", colours().quiet, RIGHT)
        return x


def _inks(found: ChannelCurves) -> list[QPen]:
    theme, pens = colours(), []
    for curve in found.curves:
        if not curve.name:
            pens.append(QPen(QColor(theme.trace), 1))
        elif curve.counts:
            hue = _HUES[(int(curve.name) - 1) % len(_HUES)]
            pens.append(QPen(QColor.fromHsl(hue, 200, 170 if theme is DARK else 95), 1))
        else:
            pens.append(QPen(QColor(theme.quiet), 1, Qt.PenStyle.DotLine))
    return pens


def _line(painter: QPainter, xs: Samples, ys: Samples) -> None:
    """Broken where a value is missing."""
    changes = np.diff(~np.isnan(ys), prepend=False, append=False)
    for first, stop in np.flatnonzero(changes).reshape(-1, 2).tolist():
        painter.drawPolyline(list(map(QPointF, xs[first:stop].tolist(), ys[first:stop].tolist())))
