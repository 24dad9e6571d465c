"""The electrode grids of a setup. The known models are in grids.toml."""

import functools
import itertools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ninacq.acquire import TomlTable
from ninacq.definitions.grid_map import GridMap, Rows


@functools.cache
def grid_models() -> Mapping[str, Mapping[str, Any]]:
    """By code."""
    return tomllib.loads((resources.files("ninacq.definitions") / "grids.toml").read_text("utf-8"))


if TYPE_CHECKING:
    _Code = str
else:
    _Code = Literal[tuple(grid_models())]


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
    description: str = ""
    """Where it lies."""

    @property
    def maker(self) -> str:
        """Empty if it is unknown."""
        return str(grid_models().get(self.model, {}).get("maker", ""))


class GridSettings(TomlTable):
    """A grid's table in the setup file."""

    model: _Code | None = None
    """The code on the grid. For any other grid, give its map."""
    description: str = ""
    """Where it lies, and which way its connector points."""
    first_channel: int | None = Field(default=None, ge=1, le=100_000)
    """The EMG channel of its electrode 1. None to follow the grid before."""
    amplifier: str | None = None
    """The name of the device whose channels are counted. None for all devices, in their order."""
    orientation: Literal[180, 0] = 180
    """180 is the map as it is written, and 0 the same after half a turn, as in openhdemg."""
    spacing: float | None = Field(default=None, gt=0, le=1000)
    """Millimetres between neighbours. None for the model's."""
    map: GridMap | None = None
    """A line for each row, with its electrodes' numbers from 1, and - for an empty place.
    You can paste it from a spreadsheet. None for the model's."""

    @field_validator("orientation", mode="before")
    @classmethod
    def _as_number(cls, typed: Any) -> Any:
        return {"0": 0, "180": 180}.get(typed.strip(), typed) if isinstance(typed, str) else typed

    @model_validator(mode="after")
    def _has_a_map(self) -> Self:
        known = grid_models().get(self.model or "")
        if known is None:
            if self.map is None:
                raise ValueError("give the grid's `model`, or its own `map`.")
        elif self.map is None:
            if "map" not in known:
                raise ValueError(
                    f"the order of the channels of a {self.model} is not known. "
                    "Give its `map`, from the maker's data sheet."
                )
        else:
            fits = {len(self.map), len(self.map[0])} == {known["rows"], known["columns"]}
            if not fits or self.count != known["electrodes"]:
                raise ValueError(
                    f"the `map` has {self.count} electrodes in {len(self.map)} x "
                    f"{len(self.map[0])} places, but a {self.model} has {known['electrodes']} in "
                    f"{known['rows']} x {known['columns']}. Correct the map or the model."
                )
        return self

    @property
    def rows(self) -> Rows:
        """The map that applies, turned as the grid lies."""
        rows = self.map or tuple(map(tuple, grid_models()[self.model or ""]["map"]))
        return rows if self.orientation == 180 else tuple(row[::-1] for row in rows[::-1])

    @property
    def count(self) -> int:
        return max(map(max, self.rows))


@dataclass(frozen=True)
class WiredGrid:
    """A grid, and the channels that it is plugged into."""

    grid: Grid
    device: str | None
    """None if the channels of all devices are counted."""
    first: int
    """The channel of its electrode 1, from 1."""
    cells: tuple[tuple[int, int], ...] = field(repr=False)
    """Each channel's row and column, from 0."""

    @classmethod
    def of(cls, name: str, settings: GridSettings, device: str | None, first: int) -> Self:
        rows, model = settings.rows, settings.model or ""
        spacing = settings.spacing or grid_models().get(model, {}).get("spacing")
        where = " ".join(settings.description.split())
        grid = Grid(name, model, len(rows), len(rows[0]), spacing and float(spacing), where)
        cells = {n: (r, c) for r, row in enumerate(rows) for c, n in enumerate(row) if n}
        return cls(grid, device, first, tuple(cells[n] for n in sorted(cells)))

    @property
    def last(self) -> int:
        return self.first + len(self.cells) - 1


class GridError(ValueError):
    """What is wrong with one grid among the others, and at which of its keys."""

    def __init__(self, grid: str, key: str, message: str) -> None:
        super().__init__(message)
        self.grid, self.key = grid, key


def wire_grids(grids: Mapping[str, GridSettings], devices: Mapping[str, bool]) -> list[WiredGrid]:
    """`devices` says of each whether it may be absent with its EMG. Raises a GridError."""
    spelt = {name.strip().lower(): name for name in devices}
    wired: list[WiredGrid] = []
    for name, settings in grids.items():
        if not name.strip() or name.strip().lower() in (w.grid.name.lower() for w in wired):
            raise GridError(name, "", "give each grid a name of its own.")
        device = spelt.get((settings.amplifier or "").strip().lower())
        if settings.amplifier and device is None:
            known = ", ".join(devices)
            message = f'there is no device "{settings.amplifier}". Choose from: {known}.'
            raise GridError(name, "amplifier", message)
        if device is None and (absent := [each for each in devices if devices[each]]):
            message = f'without "{absent[0]}" the channels would shift. Give its `amplifier`.'
            raise GridError(name, "amplifier", message)
        before = [each.last for each in wired if each.device == device]
        first = settings.first_channel or (before[-1] + 1 if before else 1)
        wired.append(WiredGrid.of(name.strip(), settings, device, first))
    for one, other in itertools.combinations(wired, 2):
        if (one.device is None) != (other.device is None):
            message = "give the `amplifier` of every grid, or of none."
            raise GridError((other if one.device else one).grid.name, "amplifier", message)
        if one.device == other.device and one.first <= other.last and other.first <= one.last:
            raise GridError(
                other.grid.name,
                "first_channel",
                f"its channels {other.first} to {other.last} overlap those of "
                f'"{one.grid.name}", {one.first} to {one.last}. Correct `first_channel`.',
            )
    return wired
