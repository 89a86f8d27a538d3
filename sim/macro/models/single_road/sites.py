"""A single road as a row of sites of one jam spacing, for the lattice and its mean field."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.models.single_road.road import SingleRoad
from sliproad.sim.macro.state import World
from sliproad.sim.records import Rows, rows


class Site:
    """`count` is at its exit. `onward` is the next site: past the last of an open road, none."""

    link: int
    lanes: int
    length: float
    ends_link: bool
    onward: int
    vehicles: float
    count: float


class Sites(NamedTuple):
    """The road, and what a scheme adds to it."""

    sites: Rows[Site]
    last_sites: NDArray[np.int64]
    """By link."""
    station_sites: NDArray[np.float64]
    """By station, its position in sites."""
    interaction: float
    look_ahead: int
    more: Any


def lay_sites(layout: Layout, world: World, road: SingleRoad) -> tuple[Sites, Any]:
    """Empty sites, and the positions of their edges."""
    links, order, given = world.links, road.order, layout.scenario.macro.lattice
    per_link = np.maximum(np.round(links["length"] * links["jam_density"] / links["lanes"]), 1)
    link = np.repeat(order, per_link[order].astype(int))
    lengths, last = (links["length"] / per_link)[link], np.zeros(len(order), dtype=np.int64)
    last[order] = per_link[order].cumsum() - 1
    lanes = np.maximum(np.round(links["lanes"]), 1)[link]
    sites = rows(Site, len(link), link=link, lanes=lanes, length=lengths)
    sites["ends_link"][last], sites["onward"] = True, np.arange(1, len(link) + 1)
    sites[-1].onward = 0 if road.is_ring else -1
    edges = np.append(0.0, lengths.cumsum())
    stations = np.interp(road.station_positions(world), edges, np.arange(len(edges)))
    return Sites(sites, last, stations, given.interaction, given.look_ahead, None), edges


def start_counts(world: World, own: Sites) -> None:
    """Set every count from the vehicles in the sites."""
    sites, links = own.sites, world.links
    counts = np.append(sites["vehicles"][::-1].cumsum()[::-1], 0.0)
    sites["count"], links["left"] = counts[1:], counts[own.last_sites + 1]
    links["entered"] = links["left"] + np.bincount(sites["link"], sites["vehicles"])
    world.stations["count"] = np.interp(own.station_sites, np.arange(len(counts)), counts)


@inner
def pass_on(world: World, own: Sites, number: int, vehicles: float) -> None:
    """Move vehicles out of a site, to the next or off the road."""
    site = own.sites[number]
    site.vehicles -= vehicles
    site.count += vehicles
    if site.ends_link:
        world.links[site.link].left += vehicles
    if site.onward < 0:
        world.run[0].arrived += vehicles
        return
    own.sites[site.onward].vehicles += vehicles
    if site.ends_link:
        world.links[own.sites[site.onward].link].entered += vehicles


@inner
def let_in(world: World, own: Sites, vehicles: float) -> None:
    """Move vehicles from the origin to the first site."""
    own.sites[0].vehicles += vehicles
    world.links[own.sites[0].link].entered += vehicles
    world.origins[0].entered += vehicles


@stage
def count_in_sites(world: World, own: Sites) -> None:
    """Set the count stations."""
    for number in range(len(world.stations)):
        place = own.station_sites[number]
        row = min(int(place), len(own.sites) - 1)
        site = own.sites[row]
        world.stations[number].count = site.count + (row + 1 - place) * site.vehicles
