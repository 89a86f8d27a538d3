"""The mean-field limit of the lattice model: each site holds the chance that it is taken.

Dundon and Sopasakis (2007), equations 15 and 17. From a site with occupancy u to the next flows

    (free speed / site length) × u (1 − u_next) × exp(−J0 × the mean of u over the next L sites)

in each lane that both have. It is exact only for a long look-ahead. Each step is cut into parts of
at most half a free hop, which keeps u between 0 and 1.
"""

import math

import numpy as np

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.models.single_road.road import SingleRoad, exit_rate
from sliproad.sim.macro.models.single_road.sites import (
    Sites,
    count_in_sites,
    lay_sites,
    let_in,
    pass_on,
    start_counts,
)
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import TRACE, World


@inner
def _occupancy(own: Sites, number: int) -> float:
    return own.sites[number].vehicles / own.sites[number].lanes if number >= 0 else 0.0


@inner
def _outflow(world: World, own: Sites, number: int, dt: float) -> float:
    site = own.sites[number]
    if site.vehicles <= 0:
        return 0.0
    link, ahead, crowding = world.links[site.link], site.onward, 0.0
    for _ in range(own.look_ahead):
        if ahead >= 0:
            crowding += _occupancy(own, ahead)
            ahead = own.sites[ahead].onward
    lanes = site.lanes if site.onward < 0 else min(site.lanes, own.sites[site.onward].lanes)
    flow = lanes * _occupancy(own, number) * (1 - _occupancy(own, site.onward)) * dt
    flow *= link.free_speed / site.length * math.exp(-own.interaction * crowding / own.look_ahead)
    if site.vehicles < TRACE * TRACE:  # the last trace goes at once, or it would dwindle for ever
        flow = site.vehicles
    return min(flow, exit_rate(world, link) * dt) if site.ends_link else flow


@stage
def move(world: World, own: Sites) -> None:
    """One step. `more` holds a flow for each site."""
    flows, fastest = own.more, 0.0
    for number in range(len(world.links)):
        length = own.sites[own.last_sites[number]].length
        fastest = max(fastest, world.links[number].free_speed / length)
    parts = math.ceil(2 * fastest * world.run[0].dt)
    dt, first = world.run[0].dt / parts, own.sites[0]
    for part in range(parts):
        for number in range(len(flows)):
            flows[number] = _outflow(world, own, number, dt)
        if len(world.origins):
            waiting = world.origins[0].demanded - world.origins[0].entered
            room = (first.lanes - first.vehicles) * fastest * dt
            let_in(world, own, max(min(waiting / (parts - part), room), 0.0))
        for number in range(len(flows)):
            pass_on(world, own, number, flows[number])


class MeanField(Scheme):
    """`mean-field`."""

    stages = move, count_in_sites
    single_road = True

    def build(self, layout: Layout, world: World, start: Profiles) -> Sites:
        road = SingleRoad(layout, "mean-field")
        own, edges = lay_sites(layout, world, road)
        own.sites["vehicles"] = np.minimum(-np.diff(road.beyond(start, edges)), own.sites["lanes"])
        start_counts(world, own)
        return own._replace(more=np.zeros(len(own.sites)))
