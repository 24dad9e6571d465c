"""Where on the arm each EMG channel's electrode goes. The placements are in placements.toml."""

import functools
import itertools
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from typing import Any, Protocol

from ninacq.acquire import StreamInfo
from ninacq.acquire.stream import MONTAGE
from ninacq.acquire.toml_table import suggest
from ninacq.definitions.grids import Grid as Grid
from ninacq.definitions.grids import GridSettings, WiredGrid, grid_models
from ninacq.errors import InputError

# Wireless systems name each channel after the slot that its sensor is paired to.
_SLOT = re.compile(r"sensor(\d+)")
_OF_SLOT = re.compile(r"sensor(\d+)(_\w+)?")
_NO_POSITIONS = "These channels are recorded, but without positions."


@dataclass(frozen=True)
class CrossSection:
    """A cut through the arm, on which some electrodes lie."""

    title: str
    along: float
    """-1 at the shoulder, 0 at the elbow, 1 at the wrist."""
    is_ring: bool


@dataclass(frozen=True)
class Site:
    number: int
    """As the placement counts it, which is not its EMG column if sensors before it are missing."""
    name: str
    description: str
    section: CrossSection | None = None
    """None if the place is unknown."""
    angle: float = 0.0
    """Degrees round the arm: 0 radial, 90 dorsal, 180 ulnar, 270 volar."""
    grid: Grid | None = None
    cell: tuple[int, int] = (0, 0)
    """Its row and column in the grid, from 0."""


@dataclass(frozen=True)
class Wiring:
    """What a setup says of a device's EMG electrodes. Each is None if it says nothing."""

    montage: str | None = None
    reference_electrode: str | None = None
    ground_electrode: str | None = None


@dataclass(frozen=True)
class Placement:
    """All that a setup says of its electrodes."""

    name: str | None = None
    """A built-in placement, for the channels outside `grids`, or the code of a grid to repeat."""
    grids: tuple[WiredGrid, ...] = ()
    wiring: Mapping[str, Wiring] = field(default_factory=dict)
    """By device."""

    def wiring_of(self, stream: StreamInfo) -> Wiring:
        """With the driver's montage, unless the setup corrects it."""
        stated = self.wiring.get(stream.device, Wiring())
        return replace(stated, montage=stated.montage or stream.details.get(MONTAGE))


class _Placed(Protocol):
    @property
    def electrodes(self) -> Placement: ...


def placement_names() -> list[str]:
    """The built-in placements, and the grids whose map is known."""
    return [*_placements(), *(code for code, known in grid_models().items() if "map" in known)]


def placement_name(typed: str) -> str:
    """The built-in placement's name, or the grid's code, as it is spelt here."""
    name = typed.strip().lower()
    if found := {known.lower(): known for known in placement_names()}.get(name):
        return found
    if (code := name.upper()) in grid_models():
        raise InputError(
            f"the order of the channels of a {code} is not known. In place of the placement, add "
            f'a table [grids.NAME] with model = "{code}" and the map from the maker\'s data sheet.'
        )
    raise InputError(f'there is no placement "{typed}". {suggest(name, placement_names())}')


def sites_of(
    setup: _Placed | Placement | str | None, emg_streams: Sequence[StreamInfo]
) -> tuple[Site, ...]:
    """One site for each EMG column, given a setup, its placement or a placement's name.

    Channels that the placement does not suit get plain sites, with no section and no grid.
    """
    return _placed(setup, emg_streams)[0]


def grids_among(sites: Sequence[Site]) -> list[Grid]:
    """In the order of their first columns."""
    return list(dict.fromkeys(site.grid for site in sites if site.grid))


def placement_warnings(
    setup: _Placed | Placement | str | None, emg_streams: Sequence[StreamInfo]
) -> list[str]:
    """Why `sites_of` leaves out what the setup asks for, if it does."""
    return _placed(setup, emg_streams)[1]


def _placed(
    setup: _Placed | Placement | str | None, streams: Sequence[StreamInfo]
) -> tuple[tuple[Site, ...], list[str]]:
    if setup is None or isinstance(setup, str):
        setup = Placement(setup)
    placement = setup if isinstance(setup, Placement) else setup.electrodes
    name = "" if placement.name is None else placement_name(placement.name)
    owners = [stream for stream in streams for _ in stream.channels]
    names = [
        f"{stream.name}: {channel}" if len(streams) > 1 else channel
        for stream in streams
        for channel in stream.channels
    ]
    sites = [Site(n, each, "Site not specified") for n, each in enumerate(names, 1)]
    if not sites:
        return (), []
    grids, warnings = placement.grids, list[str]()
    if name in grid_models():
        grids, warnings = _repeated(name, placement, streams)
    outside = set(range(len(sites)))
    for wired in grids:
        own = [n for n, stream in enumerate(owners) if wired.device in (None, stream.device)]
        columns = own[wired.first - 1 : wired.last]
        outside -= set(columns)
        if pairs := _pair_montage(placement, [owners[n] for n in columns]):
            warnings.append(_of_pairs(f'The grid "{wired.grid.name}"', pairs))
        elif len(columns) < len(wired.cells):
            sender = f'"{wired.device}" sends' if wired.device else "there are"
            warnings.append(
                f'The grid "{wired.grid.name}" needs EMG channels {wired.first} to {wired.last}, '
                f"but {sender} {len(own)}. {_NO_POSITIONS} Correct the grid or the device's "
                "channels in the setup."
            )
        else:
            for column, cell in zip(columns, wired.cells, strict=True):
                sites[column] = _grid_site(column + 1, wired.grid, cell)
    if name in _placements() and outside:
        rest = _only(streams, outside)
        on_arm = _arm_sites(name, rest)
        if not on_arm:
            counts = " or ".join(map(str, _placements()[name]["counts"]))
            warnings.append(
                f'The placement "{name}", for {counts} electrodes, does not suit the '
                f"{len(outside)} EMG channel(s){' outside the grids' * bool(grids)}. "
                f"{_NO_POSITIONS} Choose another placement in the setup, or none."
            )
        for column, site in zip(sorted(outside), on_arm, strict=False):
            sites[column] = replace(site, number=column + 1) if grids else site
    return tuple(sites), warnings


def _repeated(
    code: str, placement: Placement, streams: Sequence[StreamInfo]
) -> tuple[tuple[WiredGrid, ...], list[str]]:
    """A stream that whole grids do not fill gets none, since they could begin anywhere in it."""
    settings, first = GridSettings(model=code), 1
    grids: list[WiredGrid] = []
    warnings = []
    for stream in streams:
        count = len(stream.channels)
        if pairs := _pair_montage(placement, [stream]):
            warnings.append(_of_pairs(f'The placement "{code}" on {stream.name}', pairs))
        elif count % settings.count:
            warnings.append(
                f'The placement "{code}", a grid of {settings.count} electrodes, does not suit '
                f"the {count} channel(s) of {stream.name}. {_NO_POSITIONS} In the setup, list "
                "each grid with its first channel."
            )
        else:
            for start in range(first, first + count, settings.count):
                grids.append(WiredGrid.of(f"Grid {len(grids) + 1}", settings, None, start))
        first += count
    return tuple(grids), warnings


def _pair_montage(placement: Placement, streams: Sequence[StreamInfo]) -> str | None:
    montages = (placement.wiring_of(s).montage for s in {s.name: s for s in streams}.values())
    return next((each for each in montages if each in ("bipolar", "differential")), None)


def _of_pairs(what: str, montage: str) -> str:
    return (
        f"{what} has {montage} channels, each of which lies between electrodes. {_NO_POSITIONS} "
        "For a map, set the amplifier to monopolar."
    )


def _grid_site(number: int, grid: Grid, cell: tuple[int, int]) -> Site:
    place = f"row {cell[0] + 1}, column {cell[1] + 1}"
    description = f"{grid.name}, {place}{f': {grid.description}' if grid.description else ''}"
    return Site(number, f"{grid.name}, {place}", description, grid=grid, cell=cell)


@dataclass(frozen=True)
class _Channels:
    device: str
    channels: Sequence[str]


def _only(streams: Sequence[StreamInfo], columns: Collection[int]) -> list[_Channels]:
    count = itertools.count()
    kept = [(s.device, [name for name in s.channels if next(count) in columns]) for s in streams]
    return [_Channels(device, channels) for device, channels in kept if channels]


def _arm_sites(name: str, streams: Sequence[_Channels]) -> list[Site]:
    placement = _placements()[name]
    sites = {site.number: site for table in placement["sections"] for site in _sites(table)}
    return [sites[number] for number in _site_numbers(streams, placement["counts"])]


def slot_of(channel: str) -> int | None:
    """The number that is written on a wireless sensor, if the channel's name gives one."""
    return int(slot[1]) if (slot := _SLOT.fullmatch(channel)) else None


def sensor_of(channel: str) -> int | None:
    """As `slot_of`, but also for one of a sensor's several channels, such as `sensor3_x`."""
    return int(slot[1]) if (slot := _OF_SLOT.fullmatch(channel)) else None


def _site_numbers(streams: Sequence[_Channels], counts: Sequence[int]) -> Sequence[int]:
    channels = [channel for stream in streams for channel in stream.channels]
    slots = {slot: None for slot in map(slot_of, channels) if slot is not None}
    if len(slots) == len(channels) and all(1 <= slot <= max(counts) for slot in slots):
        return list(slots)
    if None not in map(sensor_of, channels) and len(set(channels)) == len(channels):
        # With a spare sensor, or one of several channels, the sites go by the channels' order.
        # That is lost if a device has two streams, and only a full set leaves no doubt.
        if len({stream.device for stream in streams}) < len(streams):
            return ()
        counts = [max(counts)]
    return range(1, len(channels) + 1) if len(channels) in counts else ()


def _sites(table: Mapping[str, Any]) -> Iterator[Site]:
    section = CrossSection(table["title"], table["along"], "ring" in table)
    for site in table.get("sites", ()):
        yield Site(section=section, **site)
    if ring := table.get("ring"):
        for step in range(ring["count"]):
            angle = ring.get("turn", 0) + 360 * step / ring["count"]
            if angle:
                name = f"{ring['name']}, {angle:g}°"
                where = f"{angle:g} degrees from the radio-humeral joint, going dorsally"
            else:
                name, where = f"{ring['name']}, on the joint", "on the radio-humeral joint"
            description = f"{ring['description']}, {where}"
            yield Site(ring["first"] + step, name, description, section, angle)


@functools.cache
def _placements() -> Mapping[str, Any]:
    file = resources.files("ninacq.definitions") / "placements.toml"
    return tomllib.loads(file.read_text("utf-8"))
