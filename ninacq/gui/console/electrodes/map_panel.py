"""The heat map at the Electrodes step, with a button for the selected electrode."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QWidget

from ninacq.definitions.placement import Site
from ninacq.gui.electrode_faults import LEFT_OUT, Quality
from ninacq.gui.heat_map.live import LiveHeatMap
from ninacq.gui.parts import button, column, label, row


class ElectrodeMapPanel(QWidget):
    toggled = Signal(int)
    """With the EMG column, from 1."""

    def __init__(self, sites: Sequence[Site]) -> None:
        super().__init__()
        self._sites, self.heat_map = sites, LiveHeatMap()
        self.heat_map.place(sites)
        self.site = label("No electrode is selected.", "quiet")
        self.site.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.use_button = button("", lambda: self.toggled.emit(self.heat_map.selected))
        self.use_button.setMinimumWidth(120)
        self.setLayout(column((self.heat_map, 1), bar := row((self.site, 1), self.use_button)))
        bar.setContentsMargins(4, 0, 4, 0)
        self._offer()

    def select(self, electrode: int) -> None:
        site = self._sites[electrode - 1]
        self.heat_map.select(electrode)
        self.site.setText(f"Electrode {site.number}: {site.name}")
        self._offer()

    def mark(self, marks: Mapping[int, Quality]) -> None:
        self.heat_map.mark(marks)
        self._offer()

    def _offer(self) -> None:
        selected = self.heat_map.selected
        is_out = self.heat_map.marks.get(selected or 0) == LEFT_OUT
        self.use_button.setText("Use it again" if is_out else "Leave it out")
        self.use_button.setEnabled(selected is not None)
