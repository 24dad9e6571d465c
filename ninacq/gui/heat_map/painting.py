"""The heat map's colours, marks and legend."""

import functools

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ninacq.gui.theme import DARK, Colours, colours

SHADES = 256
LINE_PIXELS = 18
SCALE_PIXELS, KEY_PIXELS = 220, 230
# Lightness changes steadily along each, so that they can be read without telling hues apart.
_ON_LIGHT = "#f1f5fa", "#c3dbee", "#569fd0", "#1f5fa8", "#14215a"
_ON_DARK = "#2a2f3a", "#284b78", "#3f92cf", "#8fd3ee", "#f4fbff"
_KEY = {"bad": "bad", "warning": "poor", "quiet": "left out"}
_BAR_PIXELS = 80


@functools.cache
def shades(theme: Colours) -> list[QColor]:
    """For even steps of amplitude. They change fastest at the low end, where most values are."""
    stops = np.array([QColor(each).getRgb() for each in (_ON_DARK if theme is DARK else _ON_LIGHT)])
    places = np.sqrt(np.linspace(0, 1, SHADES)) * (len(stops) - 1)
    parts = [np.interp(places, range(len(stops)), part).round().astype(int) for part in stops.T]
    return [QColor(*rgba) for rgba in np.transpose(parts).tolist()]


def write_small(painter: QPainter, box: QRect, text: str, colour: str, centred: bool) -> None:
    painter.setPen(QColor(colour))
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, box.width())
    side = Qt.AlignmentFlag.AlignHCenter if centred else Qt.AlignmentFlag.AlignLeft
    painter.drawText(box, side | Qt.AlignmentFlag.AlignVCenter, text)


def draw_mark(painter: QPainter, cell: QRect, role: str) -> None:
    """A cross if bad, a triangle for a warning, and a stroke if left out."""
    theme, centre = colours(), QRectF(cell).center()
    reach, ink = min(0.3 * cell.height(), 8), QColor(getattr(theme, role))
    rising, falling = QPointF(reach, -reach), QPointF(reach, reach)
    painter.fillRect(cell, QColor(getattr(theme, f"{role}_fill", theme.card)))
    painter.save()
    painter.setPen(ink)
    painter.drawRect(cell.adjusted(0, 0, -1, -1))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if role == "warning":
        painter.setBrush(ink)
        painter.drawPolygon([centre - rising, centre + falling, centre - QPointF(0, reach)])
    else:
        painter.setPen(QPen(ink, 1.8))
        for corner in (rising, falling) if role == "bad" else (rising,):
            painter.drawLine(centre - corner, centre + corner)
    painter.restore()


def draw_scale(painter: QPainter, box: QRect, top: str) -> None:
    theme = colours()
    write_small(painter, box, "0", theme.text, False)
    for x in range(0, _BAR_PIXELS, 2):
        shade = shades(theme)[x * SHADES // _BAR_PIXELS]
        painter.fillRect(box.left() + 12 + x, box.top() + 4, 2, LINE_PIXELS - 8, shade)
    write_small(painter, box.adjusted(_BAR_PIXELS + 17, 0, 0, 0), top, theme.text, False)


def draw_key(painter: QPainter, box: QRect) -> None:
    left = box.left()
    for role, words in _KEY.items():
        draw_mark(painter, QRect(left, box.top() + 2, 14, 14), role)
        width = painter.fontMetrics().horizontalAdvance(words) + 2
        place = QRect(left + 19, box.top(), width, LINE_PIXELS)
        write_small(painter, place, words, colours().quiet, False)
        left += width + 30
