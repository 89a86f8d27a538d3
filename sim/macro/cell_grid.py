"""Links cut into equal cells, which the cell-based schemes share."""

from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import TRACE, World
from sliproad.sim.records import Rows, rows


class Cell:
    """`attribute` is what its traffic carries: a speed in METANET, an offset in ARZ and Colombo."""

    vehicles: float
    attribute: float


class Span:
    """A link's cells."""

    first: int
    last: int
    cell_length: float


class Grid(NamedTuple):
    """`settings` holds one record, of the scheme's own kind."""

    spans: Rows[Span]
    cells: Rows[Cell]
    settings: Any


def cut_up(layout: Layout, start: Profiles, settings: Any, usual_length: float = 0.0) -> Grid:
    """Cells that hold the starting traffic, with its speeds as their attribute."""
    counts, lengths = layout.cell_counts(usual_length), layout.time_step.lengths
    ends = counts.cumsum()
    spans = rows(
        Span, len(counts), first=ends - counts, last=ends - 1, cell_length=lengths / counts
    )
    cells = rows(Cell, int(ends[-1]))
    for link, (count, end) in enumerate(zip(counts, ends, strict=True)):
        edges = np.linspace(0, lengths[link], count + 1)
        cells["vehicles"][end - count : end] = -np.diff(start.beyond(link, edges))
        cells["attribute"][end - count : end] = start.speed(link, (edges[1:] + edges[:-1]) / 2)
    return Grid(spans, cells, settings)


@inner
def share_of(vehicles: float, share: float) -> float:
    """The last trace goes at once, or it would dwindle for ever."""
    return vehicles * min(share, 1.0) if vehicles > TRACE else max(vehicles, 0.0)


@stage
def count_in_cells(world: World, grid: Grid) -> None:
    """Set the count stations, taking each cell's traffic to be spread evenly."""
    for number in range(len(world.links)):
        link, span = world.links[number], grid.spans[number]
        cell, count = span.first, link.entered
        for row in range(link.first_station, link.stations_end):
            station = world.stations[row]
            place = span.first + station.position / span.cell_length
            while cell < span.last and cell + 1 <= place:
                count -= grid.cells[cell].vehicles
                cell += 1
            station.count = max(count - (place - cell) * grid.cells[cell].vehicles, station.count)
