"""The viewer's heat map: of the time under the pointer, or else of the time in view."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from ninacq.acquire.stream import Samples
from ninacq.dataset.viewing.curves import amplitudes
from ninacq.dataset.viewing.scales import clock_text
from ninacq.dataset.viewing.streams import ViewedStream
from ninacq.gui.electrode_faults import LEFT_OUT, MARKED_BAD, Quality, columns_of, quality_of
from ninacq.gui.heat_map.widget import HeatMap, in_one_unit
from ninacq.gui.parts import column, label
from ninacq.gui.viewer.reader import StepReader
from ninacq.gui.viewer.state import ViewState

_RMS_IN_ROW = 20  # An effort's RMS is a tenth of its row or so, and the scale is rounded up.


class ViewerMap(QFrame):
    picked = Signal(object, int)
    """A stream, and a channel of it."""
    failed = Signal(str)

    def __init__(self, state: ViewState, reader: StepReader) -> None:
        super().__init__()
        self._state, self._reader = state, reader
        self._streams = [stream for stream in state.file.streams if stream.first_column]
        self._wanted: tuple[float, float] | None = None
        self.title, self.heat_map = label(), HeatMap()
        self.title.setStyleSheet("font-size: 13px; padding-left: 1px;")
        self.heat_map.place(state.file.sites)
        self.heat_map.picked.connect(self._pick)
        self.setProperty("role", "card")
        self.setFixedWidth(260)
        self.setLayout(layout := column(self.title, (self.heat_map, 1)))
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(0)

    def follow(self, time: float | None = None) -> None:
        """Bring it up to date, for that time or else for the time in view."""
        state = self._state
        stream, channel = state.selected or (state.stream, None)
        is_electrode = channel is not None and stream.first_column
        self.heat_map.select(stream.first_column + (channel or 0) if is_electrode else None)
        span = (state.start, state.end) if time is None else (time, time)
        self.heat_map.mark(self._marks(*span))
        if span != self._wanted:
            self._wanted, steps = span, _read(self._streams, *span)
            self._reader.start("map", steps, partial(self._take, *span), self.failed.emit)

    def _take(self, start: float, end: float, found: list[Samples]) -> None:
        scales, zero = self._state.file.scales, self._state.file.start
        units = [stream.units for stream in self._streams]
        # The same all through the file, so that rest is pale beside an effort.
        usual = [
            np.array([scales[s.name].row(s, s)[1] / (2 if s.is_envelope else _RMS_IN_ROW)])
            for s in self._streams
        ]
        self.heat_map.show_amplitudes(
            *in_one_unit(found, units),
            least=float(in_one_unit(usual, units)[0].max()),
            is_envelope=all(stream.is_envelope for stream in self._streams),
        )
        times = list(dict.fromkeys(clock_text(time - zero, 0.1) for time in (start, end)))
        self.title.setText(f"{'From' if times[1:] else 'At'} {' to '.join(times)}")

    def _marks(self, start: float, end: float) -> dict[int, Quality]:
        state = self._state
        marks: dict[int, Quality] = {}
        alarms = [
            e.alarm for e in state.file.events if e.alarm and e.time <= end and e.end >= start
        ]
        for alarm in sorted(alarms, key=lambda alarm: quality_of(alarm.fault).role == "bad"):
            # One on a whole stream names no columns. It would blot out the map, and Events has it.
            marks |= dict.fromkeys(columns_of(alarm), quality_of(alarm.fault))
        for number, why in state.annotations.unused.items():
            marks[number] = MARKED_BAD if why == "bad" else LEFT_OUT
        return {n: mark for n, mark in marks.items() if 0 < n <= len(state.file.sites)}

    def _pick(self, electrode: int) -> None:
        for stream in self._streams:
            if 0 <= (channel := electrode - stream.first_column) < len(stream.channels):
                self.picked.emit(stream, channel)


def _read(
    streams: Sequence[ViewedStream], start: float, end: float
) -> Iterator[list[Samples] | None]:
    found = []
    for stream in streams:
        found.append((yield from amplitudes(stream, start, end)))
    yield found
