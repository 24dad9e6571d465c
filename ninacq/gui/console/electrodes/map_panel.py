"""The heat map at the Electrodes step, with buttons for leaving electrodes out."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QWidget

from ninacq.definitions.placement import Site
from ninacq.gui.electrode_faults import LEFT_OUT, NO_SIGNAL, Quality
from ninacq.gui.heat_map.live import LiveHeatMap
from ninacq.gui.parts import button, column, label, row


class ElectrodeMapPanel(QWidget):
    toggled = Signal(object)
    """With a set of EMG columns, from 1."""

    def __init__(self, sites: Sequence[Site]) -> None:
        super().__init__()
        self._sites, self.heat_map = sites, LiveHeatMap()
        self.heat_map.place(sites)
        self.site = label("", "quiet")
        self.site.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.use_button = button("", lambda: self.toggled.emit({self.heat_map.selected}))
        self.use_button.setMinimumWidth(120)
        self.bad_button = button("", lambda: self.toggled.emit(self._bad()))
        bar = row(self.use_button, (self.site, 1), self.bad_button)
        self.setLayout(column((self.heat_map, 1), bar))
        bar.setContentsMargins(4, 0, 4, 0)
        self._offer()

    def select(self, electrode: int) -> None:
        self.heat_map.select(electrode)
        self.site.setText(self._sites[electrode - 1].name)
        self._offer()

    def mark(self, marks: Mapping[int, Quality]) -> None:
        self.heat_map.mark(marks)
        self._offer()

    def _offer(self) -> None:
        selected = self.heat_map.selected
        is_out = self.heat_map.marks.get(selected or 0) == LEFT_OUT
        self.use_button.setText("Use it again" if is_out else "Leave it out")
        self.use_button.setEnabled(selected is not None)
        self.bad_button.setText(f"Leave out {len(bad := self._bad())} bad")
        self.bad_button.setVisible(0 < len(bad) < len(self._sites))

    def _bad(self) -> set[int]:
        """A device that is away says nothing of its electrodes."""
        marks = self.heat_map.marks.items()
        return {n for n, mark in marks if mark.role == "bad" and mark != NO_SIGNAL}
