"""Paints one frame of a live plot: rows, their names, the scale bar and the time axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ninacq.acquire.stream import Samples, Times
from ninacq.gui.theme import colours

AXIS_PIXELS = 20
HALF_ROW = 0.45
"""A signal is cut off here, so that a strong one hides no neighbour."""
_LEFT, _RIGHT = 30, 50
_TICK_SECONDS = {2: 0.5, 5: 1, 10: 2, 20: 5}
_LEAST_TICK_PIXELS = 44
_MIDDLE = Qt.AlignmentFlag.AlignVCenter


@dataclass
class Frame:
    """Times are seconds before now, and so negative."""

    seconds: float
    names: Sequence[str] = ()
    """One for each row."""
    left_out: Sequence[bool] = ()
    selected: int | None = None
    """A row."""
    times: Times = field(default_factory=lambda: np.empty(0))
    heights: Samples = field(default_factory=lambda: np.empty((0, 0)))
    """Times x rows, in rows above the row's middle. For events, their codes."""
    joined: Samples = field(default_factory=lambda: np.empty((0, 0), bool))
    """Whether a line leads from each point to the next."""
    efforts: Sequence[tuple[float, float]] = ()
    scale: str = ""
    """What a row's height stands for. Empty if the samples are events."""
    remark: str = ""


def paint_frame(painter: QPainter, whole: QRect, frame: Frame, *, axis: bool) -> None:
    theme = colours()
    painter.fillRect(whole, QColor(theme.card))
    area = QRectF(whole.adjusted(_LEFT, 0, -_RIGHT, -AXIS_PIXELS if axis else -2))
    if area.isEmpty():
        return
    per_second, row = area.width() / frame.seconds, area.height() / max(len(frame.names), 1)
    for start, end in frame.efforts:
        shade = QRectF(area.right() + start * per_second, 0, (end - start) * per_second, 1e4)
        painter.fillRect(shade & area, QColor(theme.shade))
    for place in np.flatnonzero(frame.left_out):
        painter.fillRect(QRectF(area.left(), place * row, area.width(), row), QColor(theme.window))
    if frame.selected is not None:
        painter.setPen(QColor(theme.text))
        painter.drawRect(QRectF(1, frame.selected * row, area.right(), row))
    if frame.heights.size:
        xs = area.right() + frame.times * per_second
        painter.setClipRect(area)
        if frame.scale:
            _draw_lines(painter, frame, xs, row)
        else:
            _draw_events(painter, frame, xs, area)
        painter.setClipping(False)
    painter.setPen(QColor(theme.quiet))
    _draw_names(painter, frame, area, row)
    _set_size(painter, 12)
    painter.drawText(area, Qt.AlignmentFlag.AlignCenter, frame.remark)
    if axis:
        _draw_axis(painter, area, frame.seconds)
    if frame.scale and frame.names:
        _draw_scale_bar(painter, area, row, frame.scale)


def _draw_lines(painter: QPainter, frame: Frame, xs: Samples, row: float) -> None:
    ys = (np.arange(len(frame.names)) + 0.5 - frame.heights) * row
    out = np.array(frame.left_out, bool)
    for rows, colour in ((~out, colours().trace), (out, colours().line)):
        if rows.any():
            points = np.tile(xs, rows.sum()), ys[:, rows].T.ravel()
            path = pg.arrayToQPath(*points, frame.joined[:, rows].T.ravel(), finiteCheck=False)
            painter.strokePath(path, QPen(QColor(colour), 0))


def _draw_events(painter: QPainter, frame: Frame, xs: Samples, area: QRectF) -> None:
    """A tick for each, with its code where there is room."""
    _set_size(painter, 12)
    row = area.height() / len(frame.names)
    pixels, firsts = np.unique(np.round(xs), return_index=True)
    painter.setPen(QPen(QColor(colours().trace), 0))
    for place in range(len(frame.names)):
        top, free = (place + 0.5 - HALF_ROW) * row, area.left()
        painter.drawLine(QLineF(area.left(), top + 0.9 * row, area.right(), top + 0.9 * row))
        for x, code in zip(pixels, frame.heights[firsts, place], strict=True):
            painter.drawLine(QLineF(x, top, x, top + 0.9 * row))
            if x >= free:
                text = f"{code:.7g}"
                painter.drawText(QRectF(x + 3, top, 80, max(0.9 * row, 12)), _MIDDLE, text)
                free = x + 6 + painter.fontMetrics().horizontalAdvance(text)


def _draw_names(painter: QPainter, frame: Frame, area: QRectF, row: float) -> None:
    size = min(max(round(row) - 1, 10), 13)
    for place, (name, is_out) in enumerate(zip(frame.names, frame.left_out, strict=True)):
        middle = (place + 0.5) * row
        if is_out:
            _set_size(painter, min(size, 12))
            painter.drawText(QRectF(area.left() + 6, middle - 9, 80, 18), _MIDDLE, "left out")
        if place % math.ceil(9 / row) == 0:
            _set_size(painter, size, struck=is_out)
            box = QRectF(0, middle - 9, _LEFT - 4, 18)
            painter.drawText(box, _MIDDLE | Qt.AlignmentFlag.AlignRight, name)


def _draw_axis(painter: QPainter, area: QRectF, seconds: float) -> None:
    step = _TICK_SECONDS.get(round(seconds), seconds / 5)
    step *= math.ceil(_LEAST_TICK_PIXELS / (area.width() * step / seconds))
    for ago in np.arange(0, seconds, step):
        x, y = area.right() - area.width() * ago / seconds, area.bottom()
        painter.drawLine(QLineF(x, y, x, y + 3))
        box = QRectF(x - 30, y + 2, 60, AXIS_PIXELS - 2)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"-{ago:g} s" if ago else "now")


def _draw_scale_bar(painter: QPainter, area: QRectF, row: float, scale: str) -> None:
    x, bottom = round(area.right()) + 6, area.bottom() - 1
    painter.fillRect(QRectF(x, bottom - row, 2, row), QColor(colours().text))
    painter.setPen(QColor(colours().text))
    _set_size(painter, 11)
    height = max(row, 28)
    box = QRectF(x + 5, bottom - height, _RIGHT - 11, height)
    painter.drawText(box, _MIDDLE, scale.replace(" ", "\n", 1))


def _set_size(painter: QPainter, pixels: int, *, struck: bool = False) -> None:
    font = painter.font()
    if (font.pixelSize(), font.strikeOut()) != (pixels, struck):
        font.setPixelSize(pixels)
        font.setStrikeOut(struck)
        painter.setFont(font)
