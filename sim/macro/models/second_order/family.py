"""What the family's members share: each vehicle carries an attribute that selects its diagram.

Lebacque, Mammar and Haj Salem (2007). Across a boundary flows the lesser of the demand upstream and
the supply that the upstream drivers find at the downstream speed (equations 20 to 24).

Ours: attributes mix in proportion to flow at nodes, where supply is judged by the attribute that
came last; they stay within half of the wave and free speeds, so that S falls with density and is
positive on an empty road; and an empty cell takes all that comes.
"""

import math

import numpy as np

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.cell_grid import share_of
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.models.second_order import arz, colombo
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.state import TRACE, Link, World
from sliproad.sim.randomness import Purpose, source_key, uniform
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.schema import Scenario


class Family:
    """A row for each link."""

    is_arz: bool
    bound: float
    """On the attribute, either way."""
    kept: float
    """The share of the attribute that outlasts one step."""
    spread: float
    redraw: float
    key: np.uint64
    arriving: float
    """The attribute of the traffic that entered last."""


@inner
def _critical_density(link: Link, m: Family, offset: float) -> float:
    return (
        arz.critical_density(link, offset) if m.is_arz else colombo.critical_density(link, offset)
    )


@inner
def _free_speed(link: Link, m: Family, density: float, offset: float) -> float:
    return max(link.free_speed - colombo.slowing(link) * density + m.is_arz * offset, 0.0)


@inner
def speed(link: Link, m: Family, density: float, offset: float) -> float:
    """S."""
    if density <= _critical_density(link, m, offset):
        return _free_speed(link, m, density, offset)
    if m.is_arz:
        return max(arz.congested_speed(link, density, offset), 0.0)
    return colombo.congested_speed(link, density, offset)


@inner
def sent(link: Link, m: Family, vehicles: float, length: float, offset: float, dt: float) -> float:
    """The demand of a stretch of road over one step."""
    density = min(vehicles / length, _critical_density(link, m, offset))
    return share_of(density * length, _free_speed(link, m, density, offset) * dt / length)


@inner
def supply(link: Link, m: Family, density: float, offset: float, arriving: float) -> float:
    """The most that it can take in, of drivers whose attribute is `arriving`."""
    critical = _critical_density(link, m, arriving)
    at_capacity, ahead = _free_speed(link, m, critical, arriving), speed(link, m, density, offset)
    if ahead >= at_capacity or density < TRACE:
        return critical * at_capacity
    if m.is_arz:
        return ahead * arz.congested_density(link, ahead, arriving)
    return ahead * colombo.congested_density(link, ahead, arriving)


@inner
def note_arrivals(world: World, link: Link, m: Family) -> None:
    """Set `arriving` from this step's inflow."""
    if link.inflow > TRACE * TRACE:
        run = world.run[0]
        drawn = 2 * uniform(m.key, Purpose.DRIVER, int(run.step * run.dt / m.redraw)) - 1
        mean = (link.carried_in + link.from_origin * drawn * m.spread) / link.inflow
        m.arriving = min(max(mean, -m.bound), m.bound)


@inner
def mixed(vehicles: float, offset: float, added: float, added_offset: float) -> float:
    """The attribute of two groups together."""
    if vehicles <= 0:
        return added_offset
    return offset + (added_offset - offset) * max(added, 0.0) / (vehicles + max(added, 0.0))


class SecondOrder(Scheme):
    """A scheme for either member."""

    second_order = True
    is_arz: bool

    def top_speed(self, scenario: Scenario, diagram: Diagram) -> float:
        given = [abs(link.initial_offset) for link in scenario.macro.links.values()]
        return diagram.free_speed + self.is_arz * max(scenario.macro.second_order.spread, *given, 0)

    def shortest_cell(self, scenario: Scenario, diagram: Diagram, dt: float) -> float:
        wave = diagram.capacity / (
            diagram.jam_density - diagram.capacity / diagram.speed_at_capacity
        )
        return max(self.top_speed(scenario, diagram), 1.5 * wave) * dt

    def families(self, layout: Layout) -> Rows[Family]:
        """With each link's attribute at the start as `arriving`."""
        given, links = layout.scenario.macro.second_order, layout.world.links
        bound = np.minimum(links["wave_speed"], links["free_speed"]) / 2
        return rows(
            Family,
            len(links),
            is_arz=self.is_arz,
            bound=bound,
            kept=math.exp(-layout.dt / (given.relaxation or math.inf)),
            spread=given.spread,
            redraw=given.redraw,
            key=[
                source_key(layout.seed, f"attribute/{section.link.id}")
                for section in layout.sections
            ],
            arriving=np.clip(
                [section.own.initial_offset for section in layout.sections], -bound, bound
            ),
        )
