"""The list in which a plot's channels are ticked. It is no menu, as that would take the keys."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem

from ninacq.gui.monitor.plots import StreamPlot, tool_button
from ninacq.gui.parts import column, label, row


class ChannelChooser(QFrame):
    def __init__(self, plot: StreamPlot) -> None:
        super().__init__()
        self.plot = plot
        self.setProperty("role", "card")
        self.setFixedWidth(176)
        self.list = QListWidget()
        self.list.setUniformItemSizes(True)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setFrameShape(QFrame.Shape.NoFrame)
        self.list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.verticalScrollBar().setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.list.setStyleSheet("QListWidget { font-size: 13px; } ::item { padding: 2px; }")
        for name, channel in zip(plot.names, plot.stream.channels, strict=True):
            item = QListWidgetItem(f"{name}  {channel}", self.list)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)  # A click anywhere on its line ticks it.
        self.list.itemPressed.connect(self._toggle)
        every = range(len(plot.names))
        self.all = tool_button("All", "Draw every channel", lambda: self._choose({*every}))
        text = "Summary" if plot.can_summarise else "None"
        self.none = tool_button(text, "Untick every channel", lambda: self._choose(set()))
        self.done = tool_button("Close", "Close this list", plot.channels_wanted.emit)
        remark = label("All are recorded, drawn or not.", "quiet", wrap=True)
        remark.setStyleSheet("font-size: 12px;")
        heading = row((label(plot.stream.name), 1), self.done)
        self.setLayout(lines := column(heading, row(self.all, self.none, None), self.list, remark))
        lines.setContentsMargins(8, 2, 4, 6)
        lines.setSpacing(2)
        self.show_ticks()

    def _toggle(self, item: QListWidgetItem) -> None:
        self._choose({*self.plot.chosen} ^ {self.list.row(item)})

    def _choose(self, channels: set[int]) -> None:
        self.plot.chosen = sorted(channels)
        self.show_ticks()

    def show_ticks(self) -> None:
        channels = {*self.plot.chosen}
        for place in range(self.list.count()):
            state = Qt.CheckState.Checked if place in channels else Qt.CheckState.Unchecked
            self.list.item(place).setCheckState(state)
