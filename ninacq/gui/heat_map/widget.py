"""The heat map of the Electrodes step, the live view and the viewer."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QRect, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from ninacq.acquire.stream import Samples, volts_per
from ninacq.dataset.viewing.scales import round_above, value_text
from ninacq.definitions.placement import Site
from ninacq.gui.electrode_faults import Quality
from ninacq.gui.heat_map.layout import TITLE_PIXELS, arrange, panels_of, usual_peak
from ninacq.gui.heat_map.painting import (
    KEY_PIXELS,
    LINE_PIXELS,
    SCALE_PIXELS,
    SHADES,
    draw_key,
    draw_mark,
    draw_scale,
    shades,
    write_small,
)
from ninacq.gui.theme import colours

_CAPTION_PIXELS = 260
_LEAST_NUMBER_PIXELS = 10


class HeatMap(QWidget):
    """Electrodes go by their EMG column, from 1. It is for the mouse alone, and takes no keys."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__(mouseTracking=True, accessibleName="Heat map of the electrodes")
        self.setMinimumSize(230, 110)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.hint = "Click an electrode to see its trace."
        self.place(())

    def place(self, sites: Sequence[Site]) -> None:
        self._sites, self._panels = sites, panels_of(sites)
        self.amplitudes: Samples = np.full(len(sites), np.nan)
        self.top = 0.0
        """The amplitude that has the strongest colour."""
        self.marks: Mapping[int, Quality] = {}
        self.selected: int | None = None
        self._pointed: int | None = None
        self._units, self._measure = "", ""
        self._lay_out()

    def mark(self, marks: Mapping[int, Quality]) -> None:
        """The electrodes that are not good."""
        self.marks = marks
        self.update()

    def select(self, column: int | None) -> None:
        self.selected = column
        self.update()

    def peak_of(self, amplitudes: Samples) -> float:
        """What the scale must reach. Marked electrodes have no say, unless all are marked."""
        good = np.delete(amplitudes, [column - 1 for column in self.marks])
        return usual_peak(good if len(good) else amplitudes)

    def show_amplitudes(
        self, amplitudes: Samples, units: str, *, least: float, is_envelope: bool
    ) -> None:
        """One for each site; NaN if unknown. The scale reaches to `least` or further."""
        peak = max(self.peak_of(amplitudes), least)
        self.amplitudes, self.top = amplitudes, round_above(peak) if peak > 0 else 0.0
        self._units, self._measure = units, "" if is_envelope else " RMS"
        self.update()

    def centre_of(self, column: int) -> QPoint:
        return self._cells[column].center()

    @property
    def scale_text(self) -> str:
        return f"{value_text(self.top, self._units)}{self._measure}" if self.top else ""

    @property
    def caption(self) -> str:
        if not (column := self._pointed or self.selected):
            return self.hint
        amplitude, mark = float(self.amplitudes[column - 1]), self.marks.get(column)
        words = [value_text(float(f"{amplitude:.2g}"), self._units)] * math.isfinite(amplitude)
        words += [mark.words.lower()] if mark else []
        return f"Electrode {self._sites[column - 1].number}: {', '.join(words) or 'no samples'}"

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (column := self._under(event)):
            self.select(column)
            self.picked.emit(column)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._point(self._under(event))

    def leaveEvent(self, event: QEvent) -> None:
        self._point(None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = colours()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.card))
            self._draw_cells(painter)
            for column, width in ((self._pointed, 1), (self.selected, 2)):
                if column:
                    painter.setPen(QPen(QColor(theme.card), 1))
                    painter.drawRect(self._cells[column].adjusted(0, 0, -1, -1))
                    painter.setPen(QPen(QColor(theme.text), width))
                    painter.drawRect(self._cells[column].adjusted(-1, -1, width - 1, width - 1))
            _set_letters(painter, 12)
            for panel, box in zip(self._panels, self._boxes, strict=True):
                title = QRect(
                    box.left() - 4, box.top() - TITLE_PIXELS, box.width() + 8, TITLE_PIXELS
                )
                write_small(painter, title, panel.title, theme.text, True)
            scale, key, caption = self._legend
            draw_scale(painter, scale, self.scale_text)
            draw_key(painter, key)
            ink = theme.text if self._pointed or self.selected else theme.quiet
            write_small(painter, caption, self.caption, ink, False)

    def _draw_cells(self, painter: QPainter) -> None:
        theme = colours()
        fills, known = shades(theme), np.isfinite(self.amplitudes)
        shares = np.where(known, self.amplitudes, 0) / (self.top or 1)
        levels = (np.clip(shares, 0, 1) * (SHADES - 1)).astype(int).tolist()
        for cell in self._empty:
            painter.fillRect(
                QRect(cell.center(), cell.center() + QPoint(1, 1)), QColor(theme.quiet)
            )
        inks = QColor(theme.text), QColor(theme.card)
        _set_letters(painter, self._number_pixels or 1)
        for (column, cell), is_known in zip(self._cells.items(), known.tolist(), strict=True):
            if mark := self.marks.get(column):
                draw_mark(painter, cell, mark.role)
                continue
            if is_known:
                painter.fillRect(cell, fills[levels[column - 1]])
            else:
                painter.setPen(QColor(theme.line))
                painter.drawRect(cell.adjusted(0, 0, -1, -1))
            if self._number_pixels:
                painter.setPen(inks[levels[column - 1] > 0.3 * SHADES])
                number = str(self._sites[column - 1].number)
                painter.drawText(cell, Qt.AlignmentFlag.AlignCenter, number)

    def _lay_out(self) -> None:
        self._legend, left, top = [], 4, 0
        for width in (SCALE_PIXELS, KEY_PIXELS, _CAPTION_PIXELS):
            if left > 4 and left + width > self.width():
                left, top = 4, top + LINE_PIXELS
            self._legend.append(QRect(left, top, self.width() - left, LINE_PIXELS))
            left += width
        bottom = self.height() - top - LINE_PIXELS
        for box in self._legend:
            box.translate(0, bottom)
        self._boxes = arrange(self._panels, QRect(3, 0, self.width() - 6, bottom - 4))
        cells: dict[int, QRect] = {}
        self._empty: list[QRect] = []
        width = height = 0
        for panel, box in zip(self._panels, self._boxes, strict=True):
            width, height = box.width() // panel.columns, box.height() // panel.rows
            for row, place in np.ndindex(panel.rows, panel.columns):
                corner = box.left() + place * width, box.top() + row * height
                cell = QRect(*corner, max(width - 1, 1), max(height - 1, 1))
                if column := panel.electrodes.get((row, place)):
                    cells[column] = cell
                elif panel.is_grid:
                    self._empty.append(cell)
        self._cells = dict(sorted(cells.items()))
        digits = len(str(max((site.number for site in self._sites), default=0)))
        pixels = min(int((width - 4) / (0.64 * digits)), height - 6, 13)
        self._number_pixels = pixels if pixels >= _LEAST_NUMBER_PIXELS else 0
        self.update()

    def _under(self, event: QMouseEvent) -> int | None:
        point = event.position().toPoint()
        for panel, box in zip(self._panels, self._boxes, strict=True):
            if box.contains(point):
                row = (point.y() - box.top()) * panel.rows // box.height()
                place = (point.x() - box.left()) * panel.columns // box.width()
                return panel.electrodes.get((row, place))
        return None

    def _point(self, column: int | None) -> None:
        if column != self._pointed:
            self._pointed, shape = column, Qt.CursorShape
            self.setCursor(shape.PointingHandCursor if column else shape.ArrowCursor)
            self.update()


def in_one_unit(amplitudes: Sequence[Samples], units: Sequence[str]) -> tuple[Samples, str]:
    """Several streams' side by side: in volts if all are voltages, and else as they are."""
    factors = [volts_per(each) or 0.0 for each in units]
    if all(factors):
        return np.concatenate([a * f for a, f in zip(amplitudes, factors, strict=True)]), "V"
    return np.concatenate(amplitudes), units[0] if len(set(units)) == 1 else ""


def _set_letters(painter: QPainter, pixels: int) -> None:
    font = painter.font()
    font.setPixelSize(pixels)
    painter.setFont(font)
