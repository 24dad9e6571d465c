"""What BIDS is told of one EMG stream's electrodes: their positions, groups and reference."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ninacq.dataset.columns import emg_sites, emg_wiring, placement_of
from ninacq.definitions.placement import Grid, Site, Wiring
from ninacq.export.bids.dataset import MISSING, write_json, write_tsv
from ninacq.export.bids.names import labels_of
from ninacq.store import Recording

_REFERENCE = "REF"
_UNMEASURED = "unmeasured"
_OF_STREAM = {
    "monopolar": _REFERENCE,
    "bipolar": "Bipolar",
    "differential": "Differential: each channel is the difference of two neighbouring electrodes",
}
_OF_CHANNEL = {"monopolar": _REFERENCE, "bipolar": "bipolar"}


@dataclass(frozen=True)
class StreamElectrodes:
    sites: Mapping[int, Site]
    """By EMG column, from 1."""
    wiring: Wiring
    run: int

    def channel_fields(self, column: int) -> dict[str, Any]:
        """For a row of channels.tsv."""
        site = self.sites[column]
        return {
            "signal_electrode": f"E{column}" if self._is_one_electrode(site) else None,
            "reference": _OF_CHANNEL.get(self.wiring.montage or ""),
            "group": site.grid and site.grid.name,
            "placement_scheme": "measured" if site.grid else "other",
            "placement_description": site.description,
            "interelectrode_distance": site.grid and site.grid.spacing,
        }

    def sidecar_fields(self) -> dict[str, Any]:
        """For _emg.json. What holds only for some of the channels is left to channels.tsv."""
        grids = [site.grid for site in self.sites.values()]
        scheme = "Measured" if all(grids) else "ChannelSpecific" if any(grids) else "Other"
        landmarks = "By landmarks; see each channel's placement_description"
        fields = {
            "EMGReference": _OF_STREAM.get(self.wiring.montage or "", MISSING),
            "EMGReferenceSite": self.wiring.reference_electrode,
            "EMGGround": self.wiring.ground_electrode,
            "EMGPlacementScheme": scheme,
            "EMGPlacementSchemeDescription": None if all(grids) else landmarks,
            "InterelectrodeDistance": _common(grid and grid.spacing for grid in grids),
            "ElectrodeManufacturer": _common(grid and grid.maker for grid in grids),
            "ElectrodeManufacturersModelName": _common(grid and grid.model for grid in grids),
        }
        return {key: value for key, value in fields.items() if value}

    def paths(self, stem: str) -> list[Path]:
        """No file at all, unless some channel is known to be one electrode."""
        systems = [self._system_path(stem, space) for space in self._spaces().values()]
        return [Path(f"{stem}_electrodes.tsv"), *systems] if systems else []

    def write(self, out: Path, stem: str) -> None:
        if not (spaces := self._spaces()):
            return
        rows = [
            _row(f"E{n}", s, spaces) for n, s in self.sites.items() if self._is_one_electrode(s)
        ]
        if self.wiring.montage == "monopolar":
            rows.append({"name": _REFERENCE, "coordinate_system": spaces[None]})
        columns = "name", "x", "y", "z", "coordinate_system", "group"
        write_tsv(out / self.paths(stem)[0], columns, rows)
        for grid, space in spaces.items():
            write_json(out / self._system_path(stem, space), self._system(grid))

    def _is_one_electrode(self, site: Site) -> bool:
        return site.grid is not None or self.wiring.montage == "monopolar"

    def _spaces(self) -> dict[Grid | None, str]:
        """Each grid has its own system, since nobody measured where it lies on the arm."""
        grids: dict[str, Grid | None] = {s.grid.name: s.grid for s in self.sites.values() if s.grid}
        if self.wiring.montage == "monopolar":
            grids[f" {_UNMEASURED}"] = None  # No grid's name begins with a space.
        # BIDS allows no run in this file's name, and runs are exported and deleted one by one.
        return {
            grids[name]: f"{label}Run{self.run:02d}" for name, label in labels_of(grids).items()
        }

    @staticmethod
    def _system_path(stem: str, space: str) -> Path:
        return Path(f"{stem.rpartition('_run-')[0]}_space-{space}_coordsystem.json")

    def _system(self, grid: Grid | None) -> dict[str, str]:
        if grid is None:
            site = self.wiring.reference_electrode or "not stated"
            text = f"Electrodes whose positions were not measured. Site of {_REFERENCE}: {site}"
        else:
            step = f"{grid.spacing:g} mm" if grid.spacing else "an unknown distance"
            text = (
                f"The plane of {grid.name}: {grid.model or 'a grid'} with {grid.rows} rows and "
                f"{grid.columns} columns, {step} apart. The origin is at row 1, column 1; x grows "
                f"with the column, and y with the row. Site: {grid.description or 'not stated'}"
            )
        return {
            "EMGCoordinateSystem": "Other",
            "EMGCoordinateSystemDescription": text,
            "EMGCoordinateUnits": "mm" if grid and grid.spacing else MISSING,
        }


def electrodes_of(run: Recording) -> dict[str, StreamElectrodes]:
    """By EMG stream. Columns count on from one stream to the next."""
    streams = [stream for stream in run.streams.values() if stream.kind == "emg"]
    placement = placement_of(run)
    sites = enumerate(emg_sites(placement, streams), 1)
    return {
        stream.name: StreamElectrodes(
            dict(itertools.islice(sites, len(stream.channels))),
            emg_wiring(placement, stream),
            run.run,
        )
        for stream in streams
    }


def _row(name: str, site: Site, spaces: Mapping[Grid | None, str]) -> dict[str, Any]:
    row: dict[str, Any] = {"name": name, "coordinate_system": spaces[site.grid]}
    if site.grid:
        y, x = (round(place * (site.grid.spacing or 1), 6) for place in site.cell)
        row |= {"x": x, "y": y, "group": site.grid.name}
    return row


def _common(values: Iterable[Any]) -> Any:
    first, *others = set(values)
    return None if others else first
