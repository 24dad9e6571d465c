"""The live plots of several streams on one span of time: EMG on the left, the rest beside it."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from PySide6.QtWidgets import QButtonGroup, QWidget

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Ring
from ninacq.definitions.placement import slot_of
from ninacq.gui.monitor.chooser import ChannelChooser
from ninacq.gui.monitor.gain import Gain
from ninacq.gui.monitor.plots import SECONDS, ZOOMS, StreamPlot, tool_button
from ninacq.gui.parts import column, label, row


class PlotArea(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots: dict[str, StreamPlot] = {}
        self.gains: dict[StreamInfo, Gain] = {}
        """Areas that share this share their gains."""
        self.numbers: Sequence[int] = ()
        """The electrode of each EMG column."""
        self.left_out: Collection[int] = ()
        """EMG columns, from 1."""
        self.chooser: ChannelChooser | None = None
        self._seconds = SECONDS
        self._rings: Mapping[str, Ring] = {}
        self._columns: dict[str, range] = {}
        self._unplotted: deque[StreamInfo] = deque()
        self._emg, self._others = column(), column()
        self._others.setSpacing(4)
        self.setLayout(layout := row(self._emg, self._others))
        self._row = layout
        self.zooms = {
            seconds: tool_button(f"{seconds:g} s", "The time shown", partial(self._zoom, seconds))
            for seconds in ZOOMS
        }
        self.time_bar = QWidget(self)
        """The owner finds a place for it."""
        title, group = label("Show ", "quiet"), QButtonGroup(self)
        title.setStyleSheet("font-size: 13px;")
        self.time_bar.setLayout(bar := row(title, *self.zooms.values()))
        bar.setSpacing(0)
        for seconds, each in self.zooms.items():
            each.setCheckable(True)
            each.setChecked(seconds == SECONDS)
            group.addButton(each)

    def attach(self, streams: Sequence[StreamInfo], rings: Mapping[str, Ring]) -> None:
        """The electrodes are numbered as their alarms are, until `numbers` is set."""
        self._close_chooser()
        for plot in self.plots.values():
            plot.deleteLater()
        self.plots, self._unplotted, self._rings, self._columns = {}, deque(streams), rings, {}
        channels: list[str] = []
        for stream in streams:
            if stream.kind == "emg":
                first = len(channels) + 1
                self._columns[stream.name] = range(first, first + len(stream.channels))
                channels += stream.channels
        self.numbers = [slot_of(channel) or n for n, channel in enumerate(channels, 1)]
        self._row.setStretch(0, 3 * bool(channels))
        self._row.setStretch(1, 2 * any(stream.kind != "emg" for stream in streams))

    def add_next(self) -> StreamInfo | None:
        """Make one more plot, if one is missing. All in one frame would hold the window up."""
        if not self._unplotted:
            return None
        stream = self._unplotted.popleft()
        gain = self.gains.setdefault(stream, Gain(stream))
        self.plots[stream.name] = plot = StreamPlot(stream, self._rings[stream.name].reader(), gain)
        plot.has_axis = stream.kind == "emg" or not (self._columns or self._unplotted)
        plot.channels_wanted.connect(partial(self._toggle_chooser, stream.name))
        (self._emg if stream.kind == "emg" else self._others).addWidget(plot, 1)
        return stream

    def select(self, electrode: int) -> None:
        """Bring this EMG column's trace into view."""
        for name, columns in self._columns.items():
            if plot := self.plots.get(name):
                plot.select(columns.index(electrode) if electrode in columns else None)
        if self.chooser:
            self.chooser.show_ticks()

    def left_out_of(self, stream: str) -> set[int]:
        """Its channels, from 0."""
        columns = self._columns.get(stream, range(0))
        return {each - columns.start for each in self.left_out if each in columns}

    def refresh(self, now: float, efforts: Sequence[tuple[float, float]] = ()) -> None:
        for name, plot in self.plots.items():
            plot.seconds = self._seconds
            if columns := self._columns.get(name):
                plot.names = [str(self.numbers[each - 1]) for each in columns]
                plot.left_out = self.left_out_of(name)
            plot.refresh(now, efforts)

    def _zoom(self, seconds: float) -> None:
        self._seconds = seconds

    def _toggle_chooser(self, stream: str) -> None:
        was_open = self.chooser and self.chooser.plot.stream.name == stream
        self._close_chooser()
        if not was_open and stream in self.plots:
            self.chooser = ChannelChooser(self.plots[stream])
            self._row.addWidget(self.chooser)

    def _close_chooser(self) -> None:
        if self.chooser:
            self.chooser.hide()
            self.chooser.deleteLater()
        self.chooser = None
