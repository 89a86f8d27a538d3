"""The link transmission model: the kinematic wave model from the counts at a link's ends alone.

Yperman, Logghe and Immers (2005); the link-based model of Han, Friesz and Yao in discrete time. By
Newell's method, the count at a position x on a link of length L is the lesser of

    entered(t − x / free speed)
    left(t − (L − x) / wave speed) + jam density × (L − x)

and grows no faster than capacity. Its values at the two ends give what the link can send and
receive. Flows are bounded by these counts, because Han's regime flag can overdraw a short queue.
"""

from typing import Any

import numpy as np

from sliproad.sim.macro.kernel.counts import ENTERED, LEFT, could_have_left, count_before
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.kernel.nodes import cross_nodes
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import World


@stage
def move(world: World, _: Any) -> None:
    """One step."""
    dt = world.run[0].dt
    for number in range(len(world.links)):
        link = world.links[number]
        made_room = count_before(world, link, LEFT, link.length / link.wave_speed / dt - 1)
        room = made_room + link.jam_density * link.length - link.entered
        link.sending = min(could_have_left(world, link) - link.left, link.capacity * dt)
        link.receiving = min(room, link.capacity * dt)
    cross_nodes(world)


@stage
def count(world: World, _: Any) -> None:
    """Set the count stations."""
    dt = world.run[0].dt
    for number in range(len(world.links)):
        link = world.links[number]
        forward, backward = 1 / (link.free_speed * dt), 1 / (link.wave_speed * dt)
        for row in range(link.first_station, link.stations_end):
            station = world.stations[row]
            rest = link.length - station.position
            free = count_before(world, link, ENTERED, station.position * forward)
            queued = count_before(world, link, LEFT, rest * backward) + link.jam_density * rest
            reached = min(free, queued, station.count + link.capacity * dt)
            station.count = max(reached, station.count, link.left)


class LinkTransmission(Scheme):
    """`ltm`."""

    stages = move, count

    def build(self, layout: Layout, world: World, start: Profiles) -> Any:
        return np.zeros(0)
