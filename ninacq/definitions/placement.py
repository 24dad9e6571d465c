"""Where on the arm each EMG channel's electrode goes. The placements are in placements.toml."""

import functools
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, Protocol

from ninacq.acquire import StreamInfo
from ninacq.acquire.toml_table import suggest
from ninacq.errors import InputError

# Wireless systems name each channel after the slot that its sensor is paired to.
_SLOT = re.compile(r"sensor(\d+)")
_OF_SLOT = re.compile(r"sensor(\d+)(_\w+)?")


@dataclass(frozen=True)
class CrossSection:
    """A cut through the arm, on which some electrodes lie."""

    title: str
    along: float
    """-1 at the shoulder, 0 at the elbow, 1 at the wrist."""
    is_ring: bool


@dataclass(frozen=True)
class Grid:
    """An array of electrodes in rows and columns."""

    name: str
    """Unlike that of the placement's other grids."""
    model: str
    """Its maker's code; empty for a map of the user's own."""
    rows: int
    columns: int
    spacing: float | None
    """Millimetres between neighbours, if known."""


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


class _Placed(Protocol):
    @property
    def placement(self) -> str | None: ...


def placement_name(typed: str) -> str:
    """The built-in placement's name as it is spelt here."""
    name = typed.strip().lower()
    if name not in _placements():
        raise InputError(f'there is no placement "{typed}". {suggest(name, _placements())}')
    return name


def sites_of(setup: _Placed | str | None, emg_streams: Sequence[StreamInfo]) -> tuple[Site, ...]:
    """One site for each EMG column, given a setup or a placement's name.

    Channels that the placement does not suit get plain sites, with no section.
    """
    name = setup if setup is None or isinstance(setup, str) else setup.placement
    if name is not None:
        placement = _placements()[placement_name(name)]
        sites = {site.number: site for table in placement["sections"] for site in _sites(table)}
        if numbers := _site_numbers(emg_streams, placement["counts"]):
            return tuple(sites[number] for number in numbers)
    names = [
        f"{stream.name}: {channel}" if len(emg_streams) > 1 else channel
        for stream in emg_streams
        for channel in stream.channels
    ]
    return tuple(Site(n, name, "Site not specified") for n, name in enumerate(names, 1))


def slot_of(channel: str) -> int | None:
    """The number that is written on a wireless sensor, if the channel's name gives one."""
    return int(slot[1]) if (slot := _SLOT.fullmatch(channel)) else None


def sensor_of(channel: str) -> int | None:
    """As `slot_of`, but also for one of a sensor's several channels, such as `sensor3_x`."""
    return int(slot[1]) if (slot := _OF_SLOT.fullmatch(channel)) else None


def _site_numbers(streams: Sequence[StreamInfo], counts: Sequence[int]) -> Sequence[int]:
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
