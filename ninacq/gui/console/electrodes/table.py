"""Each electrode's site, quality and signal-to-noise, with a tick box for using it."""

import html
import math
from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ninacq.definitions.placement import Site
from ninacq.gui.electrode_faults import LEFT_OUT, Quality
from ninacq.gui.theme import colours

_TITLES = ("Use", "Site", "Quality", "Signal/\nnoise")
_USE, _SITE, _QUALITY, _DECIBELS = range(4)


class ElectrodeTable(QTableWidget):
    toggled = Signal(int)
    """With the EMG column, from 1."""
    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__(0, len(_TITLES))
        self._filled: dict[int, object] = {}
        self.setHorizontalHeaderLabels(_TITLES)
        self.setFrameShape(self.Shape.NoFrame)
        self.setShowGrid(False)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setAlternatingRowColors(True)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.verticalHeader().hide()
        header = self.horizontalHeader()
        header.setSectionsClickable(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setStyleSheet(
            "QHeaderView::section { background: palette(base); border: none; padding: 4px;"
            " font-weight: 600; }"
        )
        header.setSectionResizeMode(_SITE, QHeaderView.ResizeMode.Stretch)
        for place, width in ((_QUALITY, 122), (_DECIBELS, 70)):
            self.setColumnWidth(place, width)
        self.itemChanged.connect(self._tick)
        self.cellClicked.connect(lambda line, _: self.picked.emit(line + 1))

    def place(self, sites: Sequence[Site], *, beside_map: bool = False) -> None:
        """Beside a map, a line can be selected, and the map gives the rest of a grid's site."""
        self._filled, modes = {}, self.SelectionMode
        self.setSelectionMode(modes.SingleSelection if beside_map else modes.NoSelection)
        self.setFixedWidth(380 if beside_map else 400)
        self.setColumnWidth(_USE, 54 if len(sites) < 100 else 62)
        self.clearSelection()
        with QSignalBlocker(self):
            self.setRowCount(len(sites))
            for line, site in enumerate(sites):
                name = site.grid.name if site.grid else site.name
                for place, text in enumerate((str(site.number), name, "", "")):
                    item = QTableWidgetItem(text)
                    item.setToolTip(f"<p>{html.escape(f'{site.name}: {site.description}')}</p>")
                    self.setItem(line, place, item)
        self._fit_rows()

    def fill(self, qualities: Sequence[Quality], decibels: Sequence[float]) -> None:
        theme = colours()
        with QSignalBlocker(self):
            for line, (quality, ratio) in enumerate(zip(qualities, decibels, strict=True)):
                if self._filled.get(line) == (filling := (quality, str(ratio), theme)):
                    continue
                self._filled[line] = filling
                use, site, words, figure = (self.item(line, place) for place in range(4))
                assert use and site and words and figure
                out = quality == LEFT_OUT
                use.setCheckState(Qt.CheckState.Unchecked if out else Qt.CheckState.Checked)
                site.setForeground(QColor(theme.quiet if out else theme.text))
                words.setText(f"{quality.sign} {quality.words}")
                words.setForeground(QColor(getattr(theme, quality.role)))
                known = math.isfinite(ratio) and not out
                figure.setText(f"{round(ratio)} dB" if known else "\u2013")

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_rows()

    def _tick(self, item: QTableWidgetItem) -> None:
        self._filled.pop(item.row(), None)  # The page may refuse, and put the tick back.
        self.toggled.emit(item.row() + 1)

    def _fit_rows(self) -> None:
        height = self.viewport().height() // max(self.rowCount(), 1)
        self.verticalHeader().setMinimumSectionSize(21)
        self.verticalHeader().setDefaultSectionSize(min(max(height, 21), 38))
