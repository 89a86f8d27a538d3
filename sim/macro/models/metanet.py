"""METANET: density and mean speed by segment, with drivers who relax and anticipate.

Messmer and Papageorgiou (1990). With ρ the density of a lane, λ lanes and segments of length L:

    V(ρ) = free speed × exp(−(ρ / critical density)^a / a)
    v' = v + T/τ (V(ρ) − v) + T/L v (v_before − v) − ηT/(τL) (ρ_after − ρ) / (ρ + κ)
           − δ T q_ramp v / (L λ (ρ + κ))  − φ T Δλ ρ v² / (L λ critical density)

The critical density is the one at which V gives the diagram's capacity. An origin's flow falls in
proportion from capacity at that density to nothing at the jam density.

Departures, which keep it bounded on any network and do not act on an ordinary one: no segment takes
in more than it has room for; speeds stay under 1.25 times the free speed; T/τ is at most 1; and L
is at least 200 m in the speed equation. Any stream that joins a larger one counts as a ramp.
"""

import math

import numpy as np

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.cell_grid import Grid, count_in_cells, cut_up, share_of
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.kernel.nodes import cross_nodes
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import NOBODY, TRACE, Link, World
from sliproad.sim.records import rows
from sliproad.sim.scenario.schema import Scenario

_USUAL_SEGMENT, _SHORTEST_SEGMENT = 500.0, 200.0
_OVERSPEED = 1.25


class Settings:
    """A row for each link: the scenario's `macro.metanet`, and what the link sees ahead."""

    relaxation: float
    anticipation: float
    density_offset: float
    merging: float
    lane_drop: float
    exponent: float
    critical_density: float
    lanes_lost: float
    density_after: float


@inner
def _first_density(world: World, grid: Grid, number: int) -> float:
    span = grid.spans[number]
    return grid.cells[span.first].vehicles / (span.cell_length * world.links[number].lanes)


@inner
def _density_after(world: World, grid: Grid, number: int) -> float:
    """Of several links ahead, the denser counts for more. Beyond an exit there is no queue."""
    link, span, total, squares = world.links[number], grid.spans[number], 0.0, 0.0
    for turn in range(link.first_turn, link.turns_end):
        if world.turns[turn].target != NOBODY:
            density = _first_density(world, grid, world.turns[turn].target)
        else:
            density = grid.cells[span.last].vehicles / (span.cell_length * link.lanes)
            density = min(density, grid.settings[number].critical_density)
        total, squares = total + density, squares + density * density
    return squares / total if total > 0 else 0.0


@inner
def _wanted_speed(link: Link, m: Settings, density: float) -> float:
    crowding = math.pow(max(density, 0.0) / m.critical_density, m.exponent)
    return min(link.free_speed * math.exp(-crowding / m.exponent), link.speed_limit)


@inner
def _move_link(world: World, grid: Grid, number: int) -> None:
    link, span, cells = world.links[number], grid.spans[number], grid.cells
    m, dt = grid.settings[number], world.run[0].dt
    lane_metres, length = span.cell_length * link.lanes, max(span.cell_length, _SHORTEST_SEGMENT)
    from_links, haste = link.inflow - link.from_origin, min(dt / m.relaxation, 1.0)
    before = link.carried_in / from_links if from_links > TRACE else cells[span.first].attribute
    inflow = link.inflow
    for cell in range(span.first, span.last + 1):
        vehicles, speed = cells[cell].vehicles, cells[cell].attribute
        density, after, outflow = vehicles / lane_metres, m.density_after, link.outflow
        if cell < span.last:
            after = cells[cell + 1].vehicles / lane_metres
            room = max(link.jam_density * span.cell_length - cells[cell + 1].vehicles, 0.0)
            outflow = min(share_of(vehicles, speed * dt / span.cell_length), room)
        change = haste * (_wanted_speed(link, m, density) - speed)
        change += dt / length * speed * (before - speed)
        change -= haste * m.anticipation / length * (after - density) / (density + m.density_offset)
        if cell == span.first and from_links > 0:
            joining = (link.inflow - link.main_inflow) / (length * link.lanes)
            change -= m.merging * joining * speed / (density + m.density_offset)
        if cell == span.last:
            squeeze = m.lanes_lost / link.lanes * density / m.critical_density
            change -= m.lane_drop * dt / length * squeeze * speed * speed
        cells[cell].vehicles += inflow - outflow
        cells[cell].attribute = min(max(speed + change, 0.0), _OVERSPEED * link.free_speed)
        inflow, before = outflow, speed


@stage
def move(world: World, grid: Grid) -> None:
    """One step."""
    dt = world.run[0].dt
    for number in range(len(world.links)):
        link, span, m = world.links[number], grid.spans[number], grid.settings[number]
        last, jam = grid.cells[span.last], link.jam_density / link.lanes
        link.sending = share_of(last.vehicles, last.attribute * dt / span.cell_length)
        link.carried_out, m.density_after = last.attribute, _density_after(world, grid, number)
        spare = max(jam - _first_density(world, grid, number), 0.0)
        link.receiving = spare * span.cell_length * link.lanes
        link.origin_receiving = link.capacity * dt * min(spare / (jam - m.critical_density), 1.0)
    cross_nodes(world)
    for number in range(len(world.links)):
        _move_link(world, grid, number)


class Metanet(Scheme):
    """`metanet`."""

    stages = move, count_in_cells
    own_bottlenecks = True

    def steps(self, scenario: Scenario, sections: list[Section]) -> list[float]:
        return [10, 5, 2, 1]

    def top_speed(self, scenario: Scenario, diagram: Diagram) -> float:
        return _OVERSPEED * diagram.free_speed

    def shortest_cell(self, scenario: Scenario, diagram: Diagram, dt: float) -> float:
        return diagram.free_speed * dt

    def build(self, layout: Layout, world: World, start: Profiles) -> Grid:
        links, given, sections = world.links, layout.scenario.macro.metanet, layout.sections
        critical = links["capacity"] / links["free_speed"] * math.exp(1 / given.exponent)
        critical = np.minimum(critical, 0.9 * links["jam_density"]) / links["lanes"]
        onward = [next(iter(p.turns)) if len(p.turns) == 1 else NOBODY for p in sections]
        lost = np.where(np.array(onward) < 0, 0, links["lanes"] - links["lanes"][onward]).clip(0)
        settings = rows(Settings, len(links), **dict(given), critical_density=critical)
        settings["lanes_lost"] = lost
        grid = cut_up(layout, start, settings, _USUAL_SEGMENT)
        of_cell = np.repeat(np.arange(len(links)), grid.spans["last"] - grid.spans["first"] + 1)
        density = grid.cells["vehicles"] / (grid.spans["cell_length"] * links["lanes"])[of_cell]
        crowding = (density.clip(0) / critical[of_cell]) ** given.exponent
        settled = links["free_speed"][of_cell] * np.exp(-crowding / given.exponent)
        speeds = grid.cells["attribute"]
        speeds[:] = np.where(np.isnan(speeds), settled, speeds)
        return grid
