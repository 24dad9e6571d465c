"""Which column of its variable each recorded channel goes into."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import StreamInfo
from ninacq.acquire.stream import MONTAGE
from ninacq.definitions.grids import GridSettings, wire_grids
from ninacq.definitions.placement import (
    Grid,
    Placement,
    Site,
    Wiring,
    grids_among,
    placement_name,
    sensor_of,
    sites_of,
)
from ninacq.ninapro.layouts import Layout
from ninacq.store import Recording, Stream

_RING = 8
_USUAL_RING = [f"sensor{slot}" for slot in range(1, _RING + 1)]
_MOTION = {"acc", "gyro", "mag", "orientation"}
# For runs that were recorded before drivers declared their montage.
_ALWAYS_BIPOLAR = ("trigno", "myo", "cometa")
_Sensor = tuple[str, int | None]
"""A device, and a slot of it."""


@dataclass(frozen=True)
class Columns:
    """Those of one kind of signal."""

    width: int
    of_stream: Mapping[str, Sequence[int]]
    """Each channel's column, from 0."""

    @property
    def recorded(self) -> list[int]:
        """In the order of the streams and their channels."""
        return [column for columns in self.of_stream.values() for column in columns]

    @property
    def empty(self) -> list[int]:
        return sorted(set(range(self.width)) - set(self.recorded))


def side_by_side(streams: Sequence[Stream]) -> Columns:
    columns, width = {}, 0
    for stream in streams:
        columns[stream.name] = range(width, width := width + len(stream.channels))
    return Columns(width, columns)


def by_site(run: Recording, streams: Sequence[Stream], layout: Layout) -> dict[str, Columns]:
    """By kind. Each wireless sensor has its site's column in the database, for all its signals.

    Where the sites are unknown, a base's motion signals still follow its EMG columns.
    """
    kinds = {s.kind: [other for other in streams if other.kind == s.kind] for s in streams}
    columns = {kind: side_by_side(own) for kind, own in kinds.items()}
    names = [name for stream in kinds["emg"] for name in stream.channels]
    if None in map(sensor_of, names) or len(set(names)) < len(names):
        return columns
    placement, is_usual = placement_of(run), names[:_RING] == _USUAL_RING
    is_assumed = is_usual and not (placement.name or placement.grids)
    sites = emg_sites(layout.placement if is_assumed else placement, kinds["emg"])
    width, places = len(names), [site.number - 1 for site in sites]
    if all(site.section for site in sites):
        is_as_published = is_usual and placement.name == layout.placement
        width = max(max(places) + 1, layout.electrodes * is_as_published)
    elif len({stream.device for stream in kinds["emg"]}) > 1:
        return columns
    columns["emg"] = _moved(columns["emg"], places, width)
    # A sensor with several EMG channels has its motion at the first of them.
    first = dict(reversed(list(zip(_sensors(kinds["emg"]), places, strict=True))))
    for kind in kinds.keys() & _MOTION:
        columns[kind] = _following(first, width, kinds[kind]) or columns[kind]
    return columns


def _sensors(streams: Sequence[Stream]) -> list[_Sensor]:
    return [(stream.device, sensor_of(name)) for stream in streams for name in stream.channels]


def _moved(columns: Columns, places: Sequence[int], width: int) -> Columns:
    return Columns(width, {s: [places[n] for n in ns] for s, ns in columns.of_stream.items()})


def _following(
    first: Mapping[_Sensor, int], width: int, streams: Sequence[Stream]
) -> Columns | None:
    """A group of columns for each EMG column, and then those of the sensors without EMG."""
    counts = Counter(sensors := _sensors(streams))
    each, *others = set(counts.values())
    if others or counts.keys().isdisjoint(first) or any(slot is None for _, slot in counts):
        return None
    without_emg = [sensor for sensor in counts if sensor not in first]
    groups = {**first, **{sensor: width + n for n, sensor in enumerate(without_emg)}}
    places = [groups[s] * each + sensors[:n].count(s) for n, s in enumerate(sensors)]
    return _moved(side_by_side(streams), places, (width + len(without_emg)) * each)


def placement_of(run: Recording) -> Placement:
    """From its stored setup, whose drivers need not be installed."""
    setup = _tidy_keys(tomllib.loads(run.attrs["setup"]))
    devices = {name: _tidy_keys(table) for name, table in setup.get("devices", {}).items()}
    grids = {name: GridSettings.model_validate(t) for name, t in setup.get("grids", {}).items()}
    declaring = {s.device for s in run.streams.values() if MONTAGE in s.details}
    wiring = {}
    for name, table in devices.items():
        driver, stated = (str(table.get(key, "")).strip().lower() for key in ("driver", "montage"))
        is_pair = driver in _ALWAYS_BIPOLAR and name not in declaring
        wiring[name] = Wiring(
            stated or ("bipolar" if is_pair else None),
            table.get("reference_electrode"),
            table.get("ground_electrode"),
        )
    name = placement_name(setup["placement"]) if "placement" in setup else None
    return Placement(name, tuple(wire_grids(grids, dict.fromkeys(devices, False))), wiring)


def _tidy_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.strip().lower().replace("-", "_"): value for key, value in table.items()}


def emg_sites(placement: Placement | str | None, streams: Sequence[Stream]) -> tuple[Site, ...]:
    return sites_of(placement, cast(Sequence[StreamInfo], streams))


def emg_wiring(placement: Placement, stream: Stream) -> Wiring:
    return placement.wiring_of(cast(StreamInfo, stream))


def grid_places(sites: Sequence[Site]) -> NDArray[np.int32] | None:
    """Sites x (grid, row, column), each from 1, and zeros outside the grids. None without any."""
    grids = grids_among(sites)
    places = [
        (grids.index(site.grid) + 1, site.cell[0] + 1, site.cell[1] + 1) if site.grid else (0, 0, 0)
        for site in sites
    ]
    return np.array(places, np.int32) if grids else None


def sites_at(places: NDArray[np.int32]) -> list[Site]:
    """The sites that `grid_places` tells of, without the grids' own names."""
    grids = {}
    for number in set(places[:, 0].tolist()) - {0}:
        rows, columns = places[places[:, 0] == number, 1:].max(axis=0).tolist()
        grids[number] = Grid(f"Grid {number}", "", rows, columns, None)
    return [
        Site(n, str(n), "", grid=grids.get(grid), cell=(max(row - 1, 0), max(column - 1, 0)))
        for n, (grid, row, column) in enumerate(places.tolist(), 1)
    ]
