"""Paints all streams on one time axis, under strips for cues, movements and events."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from ninacq.acquire.stream import Samples
from ninacq.dataset.viewing.scales import clock_text, ticks, value_text
from ninacq.dataset.viewing.streams import ViewedStream
from ninacq.dataset.viewing.tiles import Extremes, touched
from ninacq.gui.theme import colours
from ninacq.gui.viewer.state import ViewState

STRIP = 20
CUES, MOVEMENTS, EVENTS = (6 + n * (STRIP + 2) for n in range(3))
"""The top of each strip."""
LEFT, RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
CENTRE = Qt.AlignmentFlag.AlignHCenter
SIGNS = {"gap": "\u2715", "alarm": "\u25b2", "note": "\u25cf"}
_NAMES, _SCALES, _AXIS, _BETWEEN = 124, 88, 24, 5
_MOST_APART = 6  # More channels than these share a row, unless they are EMG.
_LINE = 1.2
_TEXT_HEIGHT = 13


@dataclass(frozen=True)
class PlotRow:
    stream: ViewedStream
    channels: Sequence[int]
    top: int
    height: int


class PlotFrame:
    """Where everything lies in a widget of this size."""

    def __init__(self, state: ViewState, width: int, height: int, ratio: float) -> None:
        top = EVENTS + STRIP + 2
        size = max(width - _NAMES - _SCALES, 50), max(height - top - _AXIS, 50)
        self.area, self.ratio = QRectF(_NAMES, top, *size), ratio
        self.start, self.seconds = state.start, state.end - state.start
        self.pixels = round(size[0] * ratio)
        self.step = self.seconds / self.pixels
        groups: list[tuple[ViewedStream, list[int], float]] = []
        for stream in state.streams_in_view:
            chosen = state.in_view(stream)
            if stream.kind == "emg" or len(chosen) <= _MOST_APART:
                groups += [(stream, [n], 1 if stream.kind == "emg" else 0.8) for n in chosen]
            else:
                groups.append((stream, chosen, 1.8))
        room = size[1] - _BETWEEN * len(state.streams_in_view)
        unit, y = room / (sum(weight for *_, weight in groups) or 1), float(top)
        self.rows: list[PlotRow] = []
        for stream, channels, weight in groups:
            y += _BETWEEN * (not self.rows or self.rows[-1].stream is not stream)
            self.rows.append(PlotRow(stream, channels, round(y), max(int(weight * unit), 1)))
            y += weight * unit

    def x_of(self, time: float) -> float:
        share = min(max((time - self.start) / self.seconds, -1), 2)
        return self.area.left() + share * self.area.width()

    def time_at(self, x: float) -> float:
        return self.start + (x - self.area.left()) / self.area.width() * self.seconds

    def box(self, start: float, end: float, top: float, height: float) -> QRectF:
        """Cut to the plot's width, and at least a pixel wide. Empty if it is out of view."""
        left, right = (
            max(self.x_of(start), self.area.left()),
            min(self.x_of(end), self.area.right()),
        )
        return QRectF(left, top, max(right - left, 1), height) if right >= left else QRectF()

    def row_at(self, y: float) -> PlotRow | None:
        return next((row for row in self.rows if row.top <= y <= row.top + row.height), None)


def write(
    painter: QPainter, box: QRectF, text: str, colour: str, side: Qt.AlignmentFlag = LEFT
) -> None:
    painter.setPen(QColor(colour))
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    flags = side | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip
    painter.drawText(box, flags | Qt.TextFlag.TextSingleLine, text)


def paint_signals(painter: QPainter, frame: PlotFrame, state: ViewState) -> bool:
    """Returns whether it has drawn every sample, and no preview."""
    _cues(painter, frame, state)
    _axis(painter, frame, state)
    is_exact = True
    for stream in state.streams_in_view:
        rows = [row for row in frame.rows if row.stream is stream]
        found = state.tiles.pixels(state.as_shown(stream), frame.start, frame.step, frame.pixels)
        is_exact &= bool(found.is_exact.all())
        _gaps(painter, frame, rows)
        _names(painter, frame, state, rows)
        for row in rows:
            _trace(painter, frame, state, row, found)
    _movements(painter, frame, state)
    _events(painter, frame, state)
    return is_exact


def _cues(painter: QPainter, frame: PlotFrame, state: ViewState) -> None:
    theme, area, is_run = colours(), frame.area, state.file.run is not None
    names = ("Cue", "Movement", "Events") if is_run else ("stimulus", "restimulus", "Events")
    for top, name in zip((CUES, MOVEMENTS, EVENTS), names, strict=True):
        write(painter, QRectF(6, top, _NAMES - 14, STRIP), name, theme.quiet, RIGHT)
    cues = [c for c in state.annotations.cues if c.end >= state.start and c.start <= state.end]
    for cue in cues:
        if (box := frame.box(cue.start, cue.end, CUES, STRIP)).isEmpty():
            continue
        fill, ink, sign = theme.shade, theme.text, "\u2713 " * bool(cue.counts)
        if cue.counts is False or not cue.movement:
            fill, ink, sign = theme.line, theme.text, "\u2715 " * bool(cue.movement)
        elif cue.is_flagged:
            fill, ink, sign = theme.warning_fill, theme.warning, "\u25b2 "
        painter.fillRect(box, QColor(fill))
        if cue.is_flagged:
            painter.fillRect(box.adjusted(0, STRIP - 3, 0, 0), QColor(theme.warning))
        if cue.movement:
            pale = QColor(fill)
            pale.setAlpha(110)
            painter.fillRect(QRectF(box.left(), area.top(), box.width(), area.height()), pale)
        short = f"{sign}{cue.movement}:{cue.repetition}" if cue.movement else cue.name
        named = f"{short}  {cue.name}" if cue.movement else short
        room, width = box.adjusted(4, 0, -2, 0), painter.fontMetrics().horizontalAdvance
        if room.width() >= min(width(short), 60):
            full = sign + cue.text
            text = full if width(full) < room.width() else named if room.width() > 110 else short
            write(painter, room, text, ink)
    takes = (cue for cue in cues if cue.movement)
    for movement, group in itertools.groupby(takes, lambda cue: cue.movement):
        own = list(group)
        box = frame.box(own[0].start, own[-1].end, CUES, STRIP)
        # Where takes are too narrow for names, each movement still has its number.
        if box.width() > 20 > (own[0].end - own[0].start) / frame.seconds * area.width():
            write(painter, box, str(movement), theme.text, CENTRE)


def _movements(painter: QPainter, frame: PlotFrame, state: ViewState) -> None:
    theme = colours()
    line = QPen(QColor(theme.good), 1, Qt.PenStyle.DashLine)
    for span in (s for s in state.movements if s.end >= state.start and s.start <= state.end):
        if (box := frame.box(span.start, span.end, MOVEMENTS + 7, STRIP - 14)).isEmpty():
            continue
        painter.fillRect(box, QColor(theme.accent if span.is_moved else theme.good))
        if has_handles(frame, span.start, span.end):
            for x in map(frame.x_of, (span.start, span.end)):
                if frame.area.left() <= x <= frame.area.right():
                    painter.setPen(line)
                    painter.drawLine(
                        round(x), MOVEMENTS + STRIP, round(x), int(frame.area.bottom())
                    )
                    if state.file.run:
                        painter.fillRect(QRectF(x - 3, MOVEMENTS + 1, 7, 18), QColor(theme.text))


def has_handles(frame: PlotFrame, start: float, end: float) -> bool:
    """Whether the view is close enough to place an edge."""
    return frame.seconds < 90 or (end - start) / frame.seconds > 0.04


def _events(painter: QPainter, frame: PlotFrame, state: ViewState) -> None:
    theme, end = colours(), frame.start + frame.seconds
    inks = {"gap": theme.bad, "alarm": theme.warning, "note": theme.accent}
    shown = [e for e in state.file.events if e.time <= end and e.end >= frame.start]
    lefts = [max(frame.x_of(event.time), frame.area.left()) for event in shown]
    last = dict.fromkeys(inks, -math.inf)
    for event, left, limit in zip(shown, lefts, [*lefts[1:], frame.area.right()], strict=False):
        if left - last[event.kind] < 4:
            continue
        last[event.kind], ink = left, inks[event.kind]
        painter.fillRect(frame.box(event.time, event.end, EVENTS + STRIP - 2, 2), QColor(ink))
        write(painter, QRectF(left - 10, EVENTS, 20, STRIP - 2), SIGNS[event.kind], ink, CENTRE)
        if limit - left > 70:
            write(painter, QRectF(left + 9, EVENTS, limit - left - 18, STRIP - 2), event.text, ink)


def _axis(painter: QPainter, frame: PlotFrame, state: ViewState) -> None:
    theme, area, zero = colours(), frame.area, state.file.start
    times = ticks(state.start - zero, state.end - zero, area.width() / 90, clock=True)
    resolution = times[1] - times[0] if len(times) > 1 else frame.seconds / 10
    painter.fillRect(QRectF(area.left(), area.bottom(), area.width(), 1), QColor(theme.line))
    for time in times:
        x = round(frame.x_of(zero + time))
        painter.fillRect(QRectF(x, area.bottom(), 1, 5), QColor(theme.quiet))
        box = QRectF(x - 45, area.bottom() + 5, 90, 16)
        write(painter, box, clock_text(time, resolution), theme.quiet, CENTRE)
    write(painter, QRectF(6, area.bottom() + 5, 70, 16), "min:s", theme.quiet, RIGHT)


def _gaps(painter: QPainter, frame: PlotFrame, rows: Sequence[PlotRow]) -> None:
    theme, top, bottom = colours(), rows[0].top, rows[-1].top + rows[-1].height
    edges = np.linspace(frame.start, frame.start + frame.seconds, int(frame.area.width()) + 1)
    changes = np.diff(touched(rows[0].stream.gaps, edges), prepend=False, append=False)
    for first, stop in np.flatnonzero(changes).reshape(-1, 2).tolist():
        box = QRectF(frame.area.left() + first, top, max(stop - first, 2), bottom - top)
        painter.fillRect(box, QColor(theme.bad_fill))
        painter.fillRect(QRectF(box.left(), top - 2, box.width(), 3), QColor(theme.bad))


def _names(painter: QPainter, frame: PlotFrame, state: ViewState, rows: Sequence[PlotRow]) -> None:
    theme, stream, first, right = colours(), rows[0].stream, rows[0], frame.area.right()
    painter.fillRect(QRectF(8, first.top - 3, right + _SCALES - 16, 1), QColor(theme.line))
    ink = theme.accent if stream is state.stream else theme.quiet
    painter.fillRect(QRectF(right + 6, first.top, 2, first.height), QColor(ink))
    box = QRectF(right + 12, first.top, _SCALES - 14, max(first.height, _TEXT_HEIGHT))
    write(painter, box, value_text(state.row_of(stream)[1], stream.units), ink)
    for row in rows[:: math.ceil(_TEXT_HEIGHT / first.height)]:
        channel, ink = row.channels[0], theme.quiet
        if len(row.channels) > 1:
            name = f"{stream.name} ({len(row.channels)})"
        else:
            name = stream.channel_name(channel)
            if unused := state.unused(stream, channel):
                name = f"{stream.first_column + channel}  {unused}"
            elif name != stream.name and (not stream.first_column or name.isdigit()):
                name = f"{stream.name} {name}"
            ink = theme.bad if state.unused(stream, channel) == "bad" else theme.text
            if state.selected == (stream, channel):
                painter.fillRect(QRectF(4, row.top, _NAMES - 8, row.height), QColor(theme.line))
        write(painter, QRectF(6, row.top, _NAMES - 14, row.height), name, ink, RIGHT)


def _trace(
    painter: QPainter, frame: PlotFrame, state: ViewState, row: PlotRow, found: Extremes
) -> None:
    theme, channels = colours(), list(row.channels)
    bottoms, span = state.row_of(row.stream)
    height = max(round(row.height * frame.ratio), 2)

    def depth(values: Samples) -> Samples:
        """From the row's top, from 0 to 1. What lies beyond is drawn at the edge."""
        return np.asarray(np.clip(1 - (values[:, channels] - bottoms[channels]) / span, 0, 1))

    is_unused = len(channels) == 1 and state.unused(row.stream, channels[0])
    colour = QColor(theme.quiet if is_unused else theme.trace)
    strength = np.where(found.is_exact, 1, 0.35) * (0.5 if is_unused or len(channels) > 1 else 1)
    line = min(_LINE * frame.ratio, height - 1)
    tops, ends = (depth(values) * (height - line) for values in (found.high, found.low))
    ink = _ink(tops, ends + line, strength, height)
    image = QImage(ink.data, frame.pixels, height, frame.pixels, QImage.Format.Format_Indexed8)
    image.setColorTable(_shades(colour.rgb()))
    painter.drawImage(QRectF(frame.area.left(), row.top, frame.area.width(), row.height), image)
    if found.samples and len(channels) == 1:
        times, values = found.samples
        ys = row.top + (depth(values)[:, 0] * (height - line) + line / 2) / frame.ratio
        xs = frame.area.left() + (times - frame.start) / frame.seconds * frame.area.width()
        shown = (xs >= frame.area.left()) & (xs <= frame.area.right()) & ~np.isnan(ys)
        painter.setPen(QPen(colour, 3))
        painter.drawPoints(list(map(QPointF, xs[shown].tolist(), ys[shown].tolist())))


@functools.cache
def _shades(rgb: int) -> list[int]:
    return [alpha << 24 | rgb & 0xFFFFFF for alpha in range(256)]


def _ink(tops: Samples, ends: Samples, strength: Samples, height: int) -> Samples:
    """How much of each pixel the strokes cover. It costs the same however wild the signal is."""
    width, exists = len(tops), ~np.isnan(tops)
    x = np.nonzero(exists)[0]
    y = np.concatenate([tops[exists], ends[exists]])
    weights = 255 * np.concatenate([strength[x], -strength[x]])
    places, spill = y.astype(np.intp) * width + np.tile(x, 2), weights * (y % 1)
    changes = np.bincount(
        np.concatenate([places, places + width]),
        np.concatenate([weights - spill, spill]),
        (height + 2) * width,
    )
    cover = changes.reshape(-1, width)[:height].astype(np.float32)
    for line in range(1, height):  # Quicker than a cumulative sum down the columns.
        cover[line] += cover[line - 1]
    return np.asarray(np.clip(cover, 0, 255).astype(np.uint8))
