"""The cell transmission model: the kinematic wave model by Godunov's scheme.

Daganzo (1994, 1995), in the form of Leclercq, Laval and Chevallier (2007), equations 18 to 21.
Between two cells flows the lesser of

    demand = min(free speed × density, capacity)
    supply = min(wave speed × (jam density − density), capacity)

The optional capacity drop is the node model's.
"""

import numpy as np

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.cell_grid import Grid, count_in_cells, cut_up, share_of
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.kernel.nodes import cross_nodes
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import Link, World


@inner
def _demand(link: Link, vehicles: float, length: float, dt: float) -> float:
    return min(share_of(vehicles, link.free_speed * dt / length), link.capacity * dt)


@inner
def _supply(link: Link, vehicles: float, length: float, dt: float) -> float:
    return max(min(link.wave_speed * (link.jam_density - vehicles / length), link.capacity), 0) * dt


@stage
def move(world: World, grid: Grid) -> None:
    """One step."""
    dt, cells = world.run[0].dt, grid.cells
    for number in range(len(world.links)):
        link, span = world.links[number], grid.spans[number]
        link.sending = _demand(link, cells[span.last].vehicles, span.cell_length, dt)
        link.receiving = _supply(link, cells[span.first].vehicles, span.cell_length, dt)
    cross_nodes(world)
    for number in range(len(world.links)):
        link, span = world.links[number], grid.spans[number]
        inflow = link.inflow
        for cell in range(span.first, span.last):
            demand = _demand(link, cells[cell].vehicles, span.cell_length, dt)
            outflow = min(demand, _supply(link, cells[cell + 1].vehicles, span.cell_length, dt))
            cells[cell].vehicles += inflow - outflow
            inflow = outflow
        cells[span.last].vehicles += inflow - link.outflow


class CellTransmission(Scheme):
    """`ctm`."""

    stages = move, count_in_cells

    def build(self, layout: Layout, world: World, start: Profiles) -> Grid:
        return cut_up(layout, start, np.zeros(0))
