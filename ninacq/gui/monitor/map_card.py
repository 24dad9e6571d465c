"""The heat map above the live plots."""

from collections.abc import Collection, Mapping, Sequence

from PySide6.QtWidgets import QFrame, QSizePolicy

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Ring
from ninacq.definitions.placement import Site
from ninacq.gui.electrode_faults import ElectrodeFaults
from ninacq.gui.heat_map.live import LiveHeatMap, amplitudes_of
from ninacq.gui.parts import column


class MapCard(QFrame):
    def __init__(
        self,
        sites: Sequence[Site],
        streams: Sequence[StreamInfo],
        rings: Mapping[str, Ring],
        faults: ElectrodeFaults,
    ) -> None:
        super().__init__()
        self._sources, self._faults = amplitudes_of(streams, rings), faults
        self.heat_map = LiveHeatMap()
        self.heat_map.place(sites)
        self.setProperty("role", "card")
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setLayout(layout := column(self.heat_map))
        layout.setContentsMargins(4, 2, 4, 3)

    def refresh(self, now: float, left_out: Collection[int]) -> None:
        for source in self._sources:
            source.read()
            self._faults.heard(source.stream.device, source.newest)
        self.heat_map.mark(self._faults.marks([each.stream for each in self._sources], left_out))
        self.heat_map.follow(self._sources, now)
