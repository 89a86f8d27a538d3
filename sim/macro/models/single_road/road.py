"""The links of a scenario as one road, measured from its start."""

from typing import Any

import numpy as np

from sliproad.sim.demand.loads import EXIT
from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.lights import open_capacity
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import TRACE, Link, World


class SingleRoad:
    """`order` is the links' numbers from the start, and `starts` and `ends` are by number.

    Raises InputError unless all traffic drives the whole of one road, which may be a ring.
    """

    def __init__(self, layout: Layout, model: str) -> None:
        sections, origins = layout.sections, list(layout.loads.origins)

        def refuse(link: int, cause: str) -> Exception:
            return layout.scenario.error(
                f"the {model} model runs one road without ramps",
                f"{cause} '{sections[link].link.id}'. For a network, choose ctm or ltm.",
            )

        onward = [next(iter(section.turns)) for section in sections]
        for number, section in enumerate(sections):
            if len(section.turns) > 1:
                raise refuse(number, "traffic divides at the end of")
            if onward.count(number) > 1:
                raise refuse(number, "traffic merges into")
        order = [next((n for n in range(len(sections)) if n not in onward), 0)]
        while onward[order[-1]] not in (EXIT, order[0]):
            order.append(onward[order[-1]])
        self.is_ring = onward[order[-1]] != EXIT
        for number in sorted(set(range(len(sections))) - set(order)):
            raise refuse(number, "no traffic on that road reaches")
        for number in origins:
            if number != order[0] or self.is_ring:
                raise refuse(number, "traffic also enters at")
        self.order = np.array(order)
        self.ends = np.zeros(len(sections))
        self.ends[order] = layout.time_step.lengths[order].cumsum()
        self.starts = self.ends - layout.time_step.lengths
        self.length = float(self.ends[order[-1]])

    def station_positions(self, world: World) -> Any:
        """Along the road."""
        per_link = world.links["stations_end"] - world.links["first_station"]
        return world.stations["position"] + np.repeat(self.starts, per_link)

    def beyond(self, start: Profiles, positions: Any) -> Any:
        """The vehicles between each position and the road's end, at the start."""
        return sum(start.beyond(n, positions - self.starts[n]) for n in self.order)

    def place_vehicles(self, start: Profiles) -> Any:
        """The positions of whole vehicles that have the starting densities, from the front."""
        found, ahead = [], 0.0
        for link in self.order[::-1]:
            on_link = float(start.beyond(link, 0.0))
            numbers = np.arange(np.ceil(ahead - 0.5), np.ceil(ahead + on_link - 0.5))
            found.append(self.starts[link] + start.position_of(link, numbers + 0.5 - ahead))
            ahead += on_link
        return np.concatenate(found)


@inner
def exit_rate(world: World, link: Link) -> float:
    """The flow that a light or a meter allows out of a link in this step, or infinity."""
    turn = world.turns[link.first_turn]
    capacity = open_capacity(world, turn)
    if turn.stop_lines_end > turn.first_stop_line and capacity < link.capacity * (1 - TRACE):
        return min(capacity, link.meter_rate)
    return link.meter_rate
