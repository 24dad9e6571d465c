"""Where each electrode lies in a heat map, and how far its colours reach."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRect

from ninacq.acquire.stream import Samples
from ninacq.definitions.placement import Grid, Site

TITLE_PIXELS = 18
_BETWEEN = 10
_LARGEST_CELL = 44
_WIDEST_CELL = 1.3  # Times its height.
_MOST_WITHOUT_MAP = 32
_BANK, _BANK_COLUMNS = 64, 8
_OUTLIERS = 0.03


@dataclass(frozen=True)
class MapPanel:
    title: str
    rows: int
    columns: int
    electrodes: Mapping[tuple[int, int], int]
    """The EMG column, from 1, in each cell that has one."""
    is_grid: bool = True


def needs_map(sites: Sequence[Site]) -> bool:
    """With a grid, or with more electrodes than traces or a diagram could show at once."""
    return any(site.grid for site in sites) or len(sites) > _MOST_WITHOUT_MAP


def panels_of(sites: Sequence[Site]) -> list[MapPanel]:
    """One for each grid. The other electrodes follow in banks, in their order."""
    grids: dict[Grid, dict[tuple[int, int], int]] = {}
    for column, site in enumerate(sites, 1):
        if site.grid:
            grids.setdefault(site.grid, {})[site.cell] = column
    panels = [MapPanel(grid.name, grid.rows, grid.columns, own) for grid, own in grids.items()]
    others = [column for column, site in enumerate(sites, 1) if not site.grid]
    for first in range(0, len(others), _BANK):
        bank = others[first : first + _BANK]
        cells = {divmod(place, _BANK_COLUMNS): column for place, column in enumerate(bank)}
        title = f"{sites[bank[0] - 1].number} to {sites[bank[-1] - 1].number}"
        size = math.ceil(len(bank) / _BANK_COLUMNS), min(len(bank), _BANK_COLUMNS)
        panels.append(MapPanel("Others" if grids else title, *size, cells, is_grid=False))
    return panels


def arrange(panels: Sequence[MapPanel], area: QRect) -> list[QRect]:
    """Each panel's cells, below its title, in as many lines as make the cells largest."""

    def lines_of(across: int) -> list[Sequence[MapPanel]]:
        return [panels[first : first + across] for first in range(0, len(panels), across)]

    def cell_of(across: int) -> tuple[int, int]:
        lines = lines_of(across)
        rows = sum(max(panel.rows for panel in line) for line in lines)
        width = min(
            (area.width() - _BETWEEN * (len(line) - 1)) // sum(panel.columns for panel in line)
            for line in lines
        )
        height = min((area.height() - TITLE_PIXELS * len(lines)) // rows, width, _LARGEST_CELL)
        return max(height, 1), max(min(width, int(height * _WIDEST_CELL)), 1)

    if not panels:
        return []
    across = max(range(1, len(panels) + 1), key=lambda n: (*cell_of(n), -(-len(panels) % n)))
    (height, width), lines, boxes = cell_of(across), lines_of(across), []
    heights = [TITLE_PIXELS + height * max(panel.rows for panel in line) for line in lines]
    tops = itertools.accumulate(heights, initial=area.top() + (area.height() - sum(heights)) // 2)
    for line, top in zip(lines, tops, strict=False):
        spare = area.width() - width * sum(panel.columns for panel in line)
        between = min(spare // max(len(line) - 1, 1), 3 * _BETWEEN)
        left = area.left() + (spare - between * (len(line) - 1)) // 2
        for panel in line:
            boxes.append(
                QRect(left, top + TITLE_PIXELS, width * panel.columns, height * panel.rows)
            )
            left += width * panel.columns + between
    return boxes


def usual_peak(amplitudes: Samples) -> float:
    """The largest but for a few, so that no single electrode sets the scale."""
    ranked = np.sort(amplitudes[np.isfinite(amplitudes)])
    passed_over = max(round(_OUTLIERS * len(ranked)), 1)
    return float(ranked[max(len(ranked) - 1 - passed_over, 0)]) if len(ranked) else 0.0
