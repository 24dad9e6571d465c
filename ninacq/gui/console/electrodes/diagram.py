"""The arm, the sections through it, and the electrodes on both."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QLinearGradient,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QRadialGradient,
    QTransform,
)
from PySide6.QtWidgets import QWidget

from ninacq.definitions.placement import CrossSection, Site
from ninacq.gui.electrode_faults import LEFT_OUT, Quality
from ninacq.gui.theme import colours

# All is drawn on a sheet of this size, which is then scaled to fit.
_WIDTH, _HEIGHT = 740, 500
_AXIS, _ELBOW, _FOREARM = 108, 235, 320
_SECTION_Y, _SECTION_RADIUS = 370, 74
_LARGE, _SMALL = 19.0, 13.0
_TITLE, _NOTE = 18, 17
_HALF_WIDTHS = (10, 60), (120, 62), (222, 52), (300, 59), (430, 45), (550, 31)
# A right hand from the back, from the radial side of the wrist round to the ulnar: x, y from axis.
_HAND = (
    *((572, -36), (592, -58), (622, -78), (648, -88), (655, -74), (632, -60), (620, -42)),
    *((650, -41), (712, -42), (720, -32), (712, -23), (654, -21), (654, -19), (724, -20)),
    *((732, -10), (724, 0), (656, 0), (656, 2), (716, 3), (724, 12), (716, 21), (652, 21)),
    *((652, 23), (694, 27), (701, 36), (692, 44), (640, 42), (598, 43), (570, 33)),
)
_SIDES = {
    False: ("radial", "dorsal", "ulnar", "volar"),
    True: ("lateral", "posterior", "medial", "anterior"),
}


class ElectrodeDiagram(QWidget):
    clicked = Signal(int)
    """With the EMG column, from 1."""

    def __init__(self) -> None:
        super().__init__(mouseTracking=True, accessibleName="Diagram of the electrodes")
        self.setMinimumSize(_WIDTH // 2, _HEIGHT // 2)
        self._remaining: float | None = None
        self.place((), left_arm=False)

    def end_arm(self, remaining: float | None) -> None:
        """At this share of the forearm. None keeps the hand, and NaN is an unknown length."""
        self._remaining = remaining
        self._spots = self._lay_out() if self._sections else _grid(len(self._sites))
        self.update()

    def is_beyond_arm(self, section: CrossSection) -> bool:
        return self._remaining is not None and section.along > self._remaining

    def place(self, sites: Sequence[Site], *, left_arm: bool) -> None:
        self._sites, self._left = sites, left_arm
        self._sections = sorted({s.section for s in sites if s.section}, key=lambda s: s.along)
        self.glow: Sequence[float] = [0.0] * len(sites)
        self.qualities: Sequence[Quality] = [LEFT_OUT] * len(sites)
        self._spots = self._lay_out() if self._sections else _grid(len(sites))
        self.update()

    def centre_of(self, column: int) -> QPointF:
        """Where an electrode is in this widget."""
        return self._fit().map(self._spots[column - 1][1])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (column := self._under(event)):
            self.clicked.emit(column)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        shape = Qt.CursorShape
        self.setCursor(shape.PointingHandCursor if self._under(event) else shape.ArrowCursor)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setTransform(self._fit())
            if self._sections:
                self._draw_arm(painter)
            seen = (
                "Sections are seen from the hand." if self._sections else "The sites are unknown."
            )
            caption = f"{seen} Click an electrode to leave it out."
            _text(painter, QPointF(_WIDTH / 2, _HEIGHT - 11), caption, _NOTE, colours().quiet)
            for section in self._sections:
                self._draw_section(painter, section)
            for index, centre, radius in self._spots:
                if self.qualities[index] != LEFT_OUT:
                    _draw_glow(painter, centre, radius, self.glow[index])
            for index, centre, radius in self._spots:
                self._draw_electrode(painter, index, centre, radius)

    def _lay_out(self) -> list[tuple[int, QPointF, float]]:
        """Each electrode on its section, in the order of the columns; then those on the arm."""
        large, small = [], []
        for index, site in enumerate(self._sites):
            assert site.section
            large.append((index, self._round(site.section, site.angle, 84), _LARGE))
            x, behind = _x(site.section), site.angle > 180
            if not ((behind and site.section.is_ring) or self.is_beyond_arm(site.section)):
                # Spread evenly, since true perspective would crowd them at the edges.
                across = (360 - site.angle if behind else site.angle) / 90 - 1
                y = _AXIS + across * max(_half_width(x) - 2, 40)
                small.append((index, self._point(x + 27 * behind, y), _SMALL))
        return large + small

    def _draw_arm(self, painter: QPainter) -> None:
        outline = _smooth([self._point(x, _AXIS + y) for x, y in _outline(self._remaining)])
        painter.setPen(QPen(self._fading(QColor(colours().quiet)), 1.5))
        painter.setBrush(self._fading(_skin()))
        painter.drawPath(outline)
        if (share := self._remaining) is not None:
            text = "Length\nunknown" if math.isnan(share) else f"{share:.0%} of the\nforearm"
            _text(painter, self._point(_end(share) + 80, _AXIS), text, _NOTE, colours().quiet)
        for section in itertools.filterfalse(self.is_beyond_arm, self._sections):
            x, centre = _x(section), self._round(section, 0, 0)
            half = _half_width(x)
            painter.setPen(QPen(QColor(colours().quiet), 1, Qt.PenStyle.DotLine))
            leader = QPainterPath(self._point(x, _AXIS - half))
            leader.lineTo(self._point(x, 178))
            leader.cubicTo(self._point(x, 215), QPointF(centre.x(), 190), QPointF(centre.x(), 226))
            painter.strokePath(leader, painter.pen())
            if section.is_ring:
                painter.setPen(QPen(QColor(colours().line), 16, c=Qt.PenCapStyle.RoundCap))
                painter.drawLine(self._point(x, _AXIS - half + 4), self._point(x, _AXIS + half - 4))
        side = "Left" if self._left else "Right"
        _text(painter, self._point(140, 16), f"{side} arm, from the back", _TITLE, bold=True)
        _text(painter, self._point(_ELBOW - 32, _AXIS), "elbow", _NOTE, colours().quiet)
        if any(radius == _SMALL and self._sites[i].angle > 180 for i, _, radius in self._spots):
            _text(painter, self._point(630, 180), "Dashed: on the far side", _NOTE, colours().quiet)

    def _fading(self, colour: QColor) -> QLinearGradient:
        """The arm fades out towards the shoulder."""
        gradient = QLinearGradient(self._point(12, 0), self._point(70, 0))
        gradient.setColorAt(0, _thinned(colour, 0))
        gradient.setColorAt(1, colour)
        return gradient

    def _draw_section(self, painter: QPainter, section: CrossSection) -> None:
        centre = self._round(section, 0, 0)
        is_beyond = self.is_beyond_arm(section)
        style = Qt.PenStyle.DashLine if is_beyond else Qt.PenStyle.SolidLine
        painter.setPen(QPen(QColor(colours().quiet), 1.5, style))
        painter.setBrush(QColor(colours().card) if is_beyond else _skin())
        painter.drawEllipse(centre, _SECTION_RADIUS, _SECTION_RADIUS)
        _text(painter, QPointF(centre.x(), 240), section.title, _TITLE, bold=True)
        if is_beyond:
            _text(painter, centre, "beyond the\narm's end", _NOTE, colours().quiet)
            return
        for quarter, side in enumerate(_SIDES[section.along < 0]):
            where = self._round(section, 90 * quarter, 36 if quarter % 2 else 33)
            _text(painter, where, side, 15, colours().quiet)

    def _draw_electrode(
        self, painter: QPainter, index: int, centre: QPointF, radius: float
    ) -> None:
        theme, quality, site = colours(), self.qualities[index], self._sites[index]
        out, colour = quality == LEFT_OUT, QColor(getattr(theme, quality.role))
        on_arm = bool(site.section) and radius == _SMALL
        pen = QPen(QColor(theme.text) if quality.role == "good" else colour, 1 if out else 1.8)
        if on_arm and site.angle > 180:
            pen.setDashPattern([2, 2])
        painter.setPen(pen)
        painter.setBrush(QColor(getattr(theme, f"{quality.role}_fill", theme.card)))
        painter.drawEllipse(centre, radius, radius)
        size = round(radius * (1.1 if on_arm else 0.95))
        _text(painter, centre, str(site.number), size, theme.quiet if out else "", bold=not out)
        corner = QPointF(radius, -radius)
        if out:
            painter.setPen(QPen(colour, 1.8))
            painter.drawLine(centre - corner * 0.9, centre + corner * 0.9)
        elif not on_arm:
            painter.setPen(QPen(QColor(theme.card), 1.5))
            painter.setBrush(colour)
            painter.drawEllipse(centre + corner * 0.82, radius / 2, radius / 2)
            _text(painter, centre + corner * 0.82, quality.sign, round(radius * 0.6), theme.card)

    def _point(self, x: float, y: float) -> QPointF:
        return QPointF(_WIDTH - x if self._left else x, y)

    def _round(self, section: CrossSection, angle: float, radius: float) -> QPointF:
        x = _WIDTH * (self._sections.index(section) + 0.5) / len(self._sections)
        turn = math.radians(angle)
        return self._point(x + radius * math.cos(turn), _SECTION_Y - radius * math.sin(turn))

    def _fit(self) -> QTransform:
        scale = min(self.width() / _WIDTH, self.height() / _HEIGHT)
        spare_x, spare_y = self.width() - scale * _WIDTH, self.height() - scale * _HEIGHT
        return QTransform(scale, 0, 0, scale, spare_x / 2, spare_y / 2)

    def _under(self, event: QMouseEvent) -> int | None:
        point = self._fit().inverted()[0].map(event.position())
        for index, centre, radius in self._spots:
            if math.hypot(point.x() - centre.x(), point.y() - centre.y()) <= radius + 3:
                return index + 1
        return None


def _grid(count: int) -> list[tuple[int, QPointF, float]]:
    across = max(min(count, 4), math.ceil(math.sqrt(1.5 * count)), 1)
    down = max(math.ceil(count / across), 1)
    step = min(_WIDTH / across, (_HEIGHT - 40) / down, 120)
    first = QPointF(_WIDTH - step * (across - 1), _HEIGHT - step * (down - 1)) / 2
    return [(i, first + QPointF(i % across, i // across) * step, step / 4) for i in range(count)]


def _x(section: CrossSection) -> float:
    return _ELBOW + _FOREARM * section.along


def _end(remaining: float) -> float:
    return _ELBOW + _FOREARM * (1.0 if math.isnan(remaining) else remaining)


def _outline(remaining: float | None) -> list[tuple[float, float]]:
    """From the shoulder along the radial side, and back along the ulnar."""
    if remaining is None:
        return [*((x, -y) for x, y in _HALF_WIDTHS), *_HAND, *_HALF_WIDTHS[::-1]]
    end = _end(remaining) + _SMALL  # An electrode at the very end is still drawn on the arm.
    side: list[tuple[float, float]] = [(x, y) for x, y in _HALF_WIDTHS if x < end - 60]
    side += [(end - 60, _half_width(end - 60)), (end, _half_width(end))]
    return [*((x, -y) for x, y in side), *side[::-1]]


def _half_width(x: float) -> float:
    xs, halves = zip(*_HALF_WIDTHS, strict=True)
    return float(np.interp(x, xs, halves))


def _smooth(points: Sequence[QPointF]) -> QPainterPath:
    path = QPainterPath(points[0])
    for corner, following in itertools.pairwise(points[1:]):
        path.quadTo(corner, (corner + following) / 2)
    path.lineTo(points[-1])
    return path


def _skin() -> QColor:
    return QColor(colours().window)


def _thinned(colour: QColor, alpha: float) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), round(255 * alpha))


def _draw_glow(painter: QPainter, centre: QPointF, radius: float, glow: float) -> None:
    reach = radius * (1.1 + 0.8 * glow)
    gradient = QRadialGradient(centre, reach)
    gradient.setColorAt(radius / reach, _thinned(QColor(colours().accent), 0.25 + 0.7 * glow))
    gradient.setColorAt(1, _thinned(QColor(colours().accent), 0))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(gradient)
    painter.drawEllipse(centre, reach, reach)


def _text(
    painter: QPainter, centre: QPointF, text: str, size: int, colour: str = "", bold: bool = False
) -> None:
    font = painter.font()
    font.setPixelSize(max(size, 1))
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(QColor(colour or colours().text))
    box = QRectF(centre.x() - _WIDTH / 2, centre.y() - 30, _WIDTH, 60)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
