"""The traffic that a macroscopic model starts with: the scenario's, or a measured state."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.macro.kernel.counts import ENTERED, LEFT
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.state import World


class Snapshot(NamedTuple):
    """The traffic at one time. Arrays are by cell of `Cells`."""

    time: float
    vehicles: NDArray[np.float64]
    speeds: NDArray[np.float64] | None = None
    """NaN where they are not known. Only METANET needs them."""
    waiting: dict[int, float] | None = None
    """By the number of the link that they wait to enter."""
    flows: NDArray[np.float64] | None = None
    """The recent means. With `speeds`, they tell a forecast the state of each merge."""


def as_stated(layout: Layout) -> Snapshot:
    """The scenario's initial densities."""
    densities = np.array(
        [section.own.initial_density * section.lanes for section in layout.sections]
    )
    return Snapshot(layout.scenario.time.start, densities[layout.cells.link] * layout.cells.length)


class Profiles:
    """A snapshot by position in the model. No cell holds more than its jam density allows."""

    def __init__(self, layout: Layout, snapshot: Snapshot) -> None:
        cells, links = layout.cells, layout.world.links
        vehicles = np.clip(snapshot.vehicles, 0, links["jam_density"][cells.link] * cells.length)
        speeds = np.full(cells.count, np.nan) if snapshot.speeds is None else snapshot.speeds
        self._edges, self._beyond, self._speeds = [], [], []
        for link, (first, count) in enumerate(zip(cells.first, cells.per_link, strict=True)):
            self._edges.append(layout.place(link, np.arange(count + 1) * cells.length[first]))
            self._beyond.append(np.append(vehicles[first : first + count][::-1].cumsum()[::-1], 0))
            self._speeds.append(speeds[first : first + count])

    def beyond(self, link: int, positions: Any) -> Any:
        """The vehicles between each position and the link's end."""
        return np.interp(positions, self._edges[link], self._beyond[link])

    def position_of(self, link: int, beyond: Any) -> Any:
        """The inverse."""
        return np.interp(beyond, self._beyond[link][::-1], self._edges[link][::-1])

    def speed(self, link: int, positions: Any) -> Any:
        """Or NaN."""
        edges = self._edges[link]
        return np.interp(positions, (edges[1:] + edges[:-1]) / 2, self._speeds[link])


def set_counts(world: World, layout: Layout, snapshot: Snapshot, profiles: Profiles) -> None:
    """Set the clock, and the counts of links, stations and origins, in an empty world."""
    run, loads = world.run[0], layout.loads
    run.step = round((snapshot.time - run.start) / run.dt)
    for number, section in enumerate(layout.sections):
        link = world.links[number]
        # Turning shares go by count, so start from the count that would have been reached.
        curves = (loads.turns.get((number, target)) for target in section.turns)
        link.left = sum(np.interp(snapshot.time, loads.times, c) for c in curves if c is not None)
        link.entered = link.left + profiles.beyond(number, 0.0)
        stations = world.stations[link.first_station : link.stations_end]
        stations["count"] = link.left + profiles.beyond(number, stations["position"])
        # The past that would have sent today's traffic to where it is, along each kind of wave.
        steps = np.arange(link.depth)
        rows, ago = link.first_past + (run.step - steps) % link.depth, steps * run.dt
        back = link.wave_speed * ago
        world.past[rows, ENTERED] = link.left + profiles.beyond(number, link.free_speed * ago)
        world.past[rows, LEFT] = link.left + profiles.beyond(number, link.length - back)
        world.past[rows, LEFT] -= link.jam_density * back
    for number in range(len(world.origins)):
        origin = world.origins[number]
        origin.demanded = float(np.interp(snapshot.time, loads.times, world.demand[number]))
        origin.entered = origin.demanded - (snapshot.waiting or {}).get(origin.link, 0.0)


def set_sums(world: World) -> None:
    """Start the measurements from the counts as they stand."""
    run, stretches, links, origins = world.run[0], world.stretches, world.links, world.origins
    before, after = (world.stations["count"][stretches[end]] for end in ("upstream", "downstream"))
    stretches["vehicles"], stretches["passed"] = before - after, (before + after) / 2
    stretches["moved_at"] = run.start + run.step * run.dt
    world.curves[0, :, 0] = np.append(links["entered"], origins["demanded"])
    world.curves[0, :, 1] = np.append(links["left"], origins["entered"])
    run.present = (world.curves[0, :, 0] - world.curves[0, :, 1]).sum()
