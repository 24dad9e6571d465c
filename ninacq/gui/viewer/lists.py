"""The lists beside the plot: channels, events and decisions."""

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QTabWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ninacq.dataset.viewing.annotations import ViewedEvent
from ninacq.dataset.viewing.scales import clock_text
from ninacq.dataset.viewing.streams import ViewedStream
from ninacq.gui.parts import Item, button, column, label
from ninacq.gui.viewer.painting import SIGNS
from ninacq.gui.viewer.state import ViewState

_MOST_GAPS = 300
_NUMBER = Qt.ItemDataRole.UserRole


class ViewerLists(QTabWidget):
    changed = Signal()
    """Other channels are chosen, or another is selected."""
    event_chosen = Signal(object)
    bad_wanted = Signal()
    undo_wanted = Signal(int, str)

    def __init__(self) -> None:
        super().__init__()
        self._state: ViewState | None = None
        self._events: list[ViewedEvent] = []
        self.channels = QTreeWidget()
        self.channels.setHeaderHidden(True)
        self.channels.setIndentation(14)
        self.channels.setUniformRowHeights(True)
        self._ticked = QTimer(self, singleShot=True)  # A stream's tick changes every channel's.
        self._ticked.timeout.connect(self.changed)
        self.events, self.decisions = QListWidget(), QListWidget()
        self.bad_button = button("Mark as bad...", self.bad_wanted.emit)
        self.undo_button = button("Undo...", self._undo)
        self._no_events, self._no_decisions = (label(role="quiet", wrap=True) for _ in range(2))
        self._add("Channels", self.channels, self.bad_button)
        self._add("Events", self._no_events, self.events)
        self._add("Decisions", self._no_decisions, self.decisions, self.undo_button)
        for each in (self.events, self.decisions):
            each.setWordWrap(True)
            each.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(262)
        self.setUsesScrollButtons(False)
        self.channels.itemChanged.connect(self._tick)
        self.channels.currentItemChanged.connect(self._select)
        self.events.currentRowChanged.connect(self._go)
        self.events.itemClicked.connect(lambda: self._go(self.events.currentRow()))
        self.decisions.currentRowChanged.connect(self._enable)

    def show_state(self, state: ViewState | None) -> None:
        self._state = None
        self.channels.clear()
        self.events.clear()
        self._events = []
        if state:
            self._list_channels(state)
            self._list_events(state)
        self._state = state
        self.show_decisions()

    def show_decisions(self) -> None:
        state = self._state
        self.decisions.clear()
        for number, text in reversed(list(state.annotations.decisions.items()) if state else []):
            QListWidgetItem(text, self.decisions).setData(_NUMBER, number)
        is_run = bool(state and state.file.run)
        hint = "Channels that you mark as bad, and edges that you drag, are listed here."
        self._no_decisions.setText(hint if is_run else "A Ninapro file is read-only." * bool(state))
        self._no_decisions.setVisible(not self.decisions.count())
        self.bad_button.setVisible(is_run)
        self.undo_button.setVisible(is_run)
        if state:
            with QSignalBlocker(self.channels):
                for stream in state.file.streams:
                    for channel in range(len(stream.channels)):
                        self._item(stream, channel).setText(0, state.name_of(stream, channel))
            self.channels.viewport().update()
        self._enable()

    def select(self, stream: ViewedStream, channel: int | None) -> None:
        self.channels.setCurrentItem(self._item(stream, channel))

    def reveal(self, stream: ViewedStream, channel: int) -> None:
        """Tick it and select it."""
        self._item(stream, channel).setCheckState(0, Qt.CheckState.Checked)
        self.setCurrentIndex(0)
        self.select(stream, channel)
        self._select(self._item(stream, channel))

    def _add(self, title: str, *parts: Item) -> None:
        page = QWidget()
        page.setLayout(layout := column(*parts))
        layout.setContentsMargins(6, 6, 6, 6)
        self.addTab(page, title)

    def _list_channels(self, state: ViewState) -> None:
        for stream in state.file.streams:
            rate = f", {stream.rate:.5g} Hz" if stream.rate else ""
            top = QTreeWidgetItem(self.channels, [stream.name + rate])
            top.setFlags(top.flags() | Qt.ItemFlag.ItemIsAutoTristate)
            chosen, check = state.chosen[stream.name], Qt.CheckState
            for channel in range(len(stream.channels)):
                item = QTreeWidgetItem(top)
                item.setCheckState(0, check.Checked if channel in chosen else check.Unchecked)
            top.setExpanded(stream is state.file.streams[0] and len(stream.channels) <= 16)

    def _list_events(self, state: ViewState) -> None:
        gaps = [event for event in state.file.events if event.kind == "gap"]
        unlisted = set(sorted(gaps, key=lambda gap: gap.time - gap.end)[_MOST_GAPS:])
        self._events = [event for event in state.file.events if event not in unlisted]
        self.events.addItems(
            [
                f"{SIGNS[event.kind]} {clock_text(event.time - state.file.start)}  {event.text}"
                for event in self._events
            ]
        )
        more = f"Only the {_MOST_GAPS} longest of {len(gaps)} gaps are listed."
        self._no_events.setText(more if unlisted else "No gaps, alarms or notes.")
        self._no_events.setVisible(bool(unlisted) or not self._events)

    def _item(self, stream: ViewedStream, channel: int | None) -> QTreeWidgetItem:
        assert self._state
        top = self.channels.topLevelItem(self._state.file.streams.index(stream))
        item = top if top is None or channel is None else top.child(channel)
        assert item is not None
        return item

    def _tick(self, item: QTreeWidgetItem) -> None:
        if (state := self._state) and (top := item.parent()) is not None:
            stream = state.file.streams[self.channels.indexOfTopLevelItem(top)]
            own = {top.indexOfChild(item)}
            chosen = set(state.chosen[stream.name]) - own
            is_ticked = item.checkState(0) == Qt.CheckState.Checked
            state.chosen[stream.name] = sorted(chosen | own if is_ticked else chosen)
            self._ticked.start()

    def _select(self, item: QTreeWidgetItem | None) -> None:
        if (state := self._state) and item is not None:
            top = item.parent()
            place = self.channels.indexOfTopLevelItem(item if top is None else top)
            channel = None if top is None else top.indexOfChild(item)
            state.selected = state.file.streams[place], channel
            if channel is not None:
                state.scroll_to(state.stream, channel)
            self._enable()
            self.changed.emit()

    def _go(self, place: int) -> None:
        if self._state and 0 <= place < len(self._events):
            self.event_chosen.emit(self._events[place])

    def _enable(self) -> None:
        state, is_possible = self._state, False
        if state and state.selected and (channel := state.selected[1]) is not None:
            is_possible = bool(state.stream.first_column) and not state.unused(
                state.stream, channel
            )
        self.bad_button.setEnabled(is_possible)
        self.undo_button.setEnabled(self.decisions.currentRow() >= 0)

    def _undo(self) -> None:
        if item := self.decisions.currentItem():
            self.undo_wanted.emit(item.data(_NUMBER), item.text().partition("\n")[0])
