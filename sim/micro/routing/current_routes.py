"""Routes chosen at departure, on the speeds of the last few minutes.

It is for journeys with `routing = "current"`, and is how SUMO routes trips: a link's time is its
length over a moving mean of its speed, in which an empty lane counts as one vehicle at the limit.

Ours: a link takes at least the mean wait at its light, so that an empty street does not look free.
"""

from collections import deque
from functools import cache, cached_property
from typing import Any

import numpy as np

from sliproad.sim.demand.departures import Departures
from sliproad.sim.micro.routing.live import LiveRouteLanes
from sliproad.sim.micro.routing.log import RouteLog
from sliproad.sim.micro.routing.route_lanes import RouteLanes
from sliproad.sim.micro.state import NOBODY, World
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.network.programs import GREEN_LETTERS
from sliproad.sim.network.routing import Route
from sliproad.sim.routing.times import CLOSED

READING_INTERVAL = 10.0
_READINGS, _READINGS_BETWEEN_ROUTINGS = 18, 6
_CRAWL = 0.1


def _has_choice(origin: RoadLink) -> bool:
    """Whether two ways lead from it to any link. On most freeways none do."""
    reached, pending = {origin}, [origin]
    while pending:
        onward = {join.target for join in pending.pop().joins}
        if onward & reached:
            return True
        reached |= onward
        pending += onward
    return False


class Rerouter:
    """Call `read` at each `READING_INTERVAL`."""

    def __init__(
        self, network: Network, cells: Cells, departures: Departures, plan: RouteLanes
    ) -> None:
        self._network, self._departures, self._plan, self._cells = network, departures, plan, cells
        has_choice = cache(_has_choice)
        flexible = [
            source.journey.routing == "current"
            and source.journey.destination is not None
            and not source.journey.stops
            and has_choice(network.link(str(source.journey.origin), source.key))
            for source in departures.sources
        ]
        self.trips = np.flatnonzero(np.array(flexible, dtype=bool)[departures.source])
        self._lengths = np.array([link.length for link in network.links.values()])
        self._limits = np.array([link.spec.speed_limit for link in network.links.values()])
        self._speeds = deque([self._limits] * _READINGS, _READINGS)
        widths = np.array([len(link.lanes) for link in network.links.values()])
        self._first_lanes, self._lanes = widths.cumsum() - widths, widths.sum()
        self._totals: Any = 0.0
        self._readings = 0
        self._widths, self._planned = widths.tolist(), cache(self._lay_out)
        self._asked: list[tuple[str, list[RoadLink], str]] = []
        self._journeys = np.zeros(len(departures.time), dtype=np.intp)
        self._group_journeys()

    @cached_property
    def _red_waits(self) -> Any:
        """By link, what the first fixed plan costs a lone driver at the light with most green."""
        network = self._network
        waits = np.full(len(network.links), np.inf)
        for join in network.joins:
            wait = 0.0
            if join.spec.signal is not None:
                plan = network.programs[join.spec.signal].plan_at(network.scenario.time.start)[0]
                shown = ((p.duration, p.state[join.spec.signal_index]) for p in plan.periods)
                red = sum(time for time, letter in shown if letter not in GREEN_LETTERS)
                wait = red**2 / (2 * plan.cycle)
            waits[join.source.index] = min(waits[join.source.index], wait)
        return np.nan_to_num(waits, posinf=0.0)

    def read(self, world: World, route_lanes: LiveRouteLanes, log: RouteLog) -> World:
        """Take the links' speeds. Now and then route those about to enter, if no controller has."""
        cells = world.cells[:-1]
        totals = np.add.reduceat([cells["time"], cells["distance"]], self._cells.first, axis=1)
        (time, distance), self._totals = totals - self._totals, totals
        empty = np.add.reduceat(world.lanes["first"][: self._lanes] == NOBODY, self._first_lanes)
        weight = READING_INTERVAL * np.maximum(empty, time == 0)
        self._speeds.append((distance + weight * self._limits) / (time + weight))
        self._readings += 1
        if self._readings % _READINGS_BETWEEN_ROUTINGS:
            return world
        now, departures = world.run[0].now, self._departures
        soon = now + READING_INTERVAL * _READINGS_BETWEEN_ROUTINGS
        due = self.trips[: np.searchsorted(departures.time[self.trips], soon, side="right")]
        due = due[np.isnan(world.trips["entered"][due]) & (log.usual[due] == NOBODY)]
        lost = self._lengths * (1 / np.mean(self._speeds, axis=0).clip(_CRAWL) - 1 / self._limits)
        lost = np.maximum(lost, self._red_waits)
        for made in route_lanes.restrictions:
            lost[made.link.index] += CLOSED * (len(made.closed) == len(made.link.lanes))
        router = cache(lambda name: self._network.router(name).with_delays(lost.clip(0)))
        journeys, of_trip = np.unique(self._journeys[due], return_inverse=True)
        planned = np.zeros((len(journeys), 2), dtype=np.int64)
        for row, number in enumerate(journeys.tolist()):
            vehicle_class, stops, key = self._asked[number]
            route = router(vehicle_class).fastest(stops, key)
            planned[row] = self._planned(vehicle_class, route)
        (first, open_lanes), lane = planned[of_trip].T, world.trips["entry_lane"][due]
        able = np.where(lane >= 0, open_lanes >> lane.clip(0) & 1, open_lanes) != 0
        world.trips["first_route_lane"][due[able]] = first[able]
        return route_lanes.caught_up(world)

    def _lay_out(self, vehicle_class: str, route: Route) -> tuple[int, int]:
        """A route's first route lane, and a bit for each lane by which it can be entered."""
        first, lanes = self._plan.plan(vehicle_class, route), range(self._widths[route[0]])
        return first, sum(self._plan.is_open(first + lane) << lane for lane in lanes)

    def _group_journeys(self) -> None:
        """Number the trips' journeys, so that those alike are routed once."""
        departures, numbers = self._departures, dict[tuple[str, ...], int]()
        for trip in self.trips.tolist():
            source = departures.sources[departures.source[trip]]
            journey, vehicle_class = source.journey, departures.routes[departures.route[trip]][0]
            names = str(journey.origin), *journey.via, str(journey.destination)
            if (asked := (vehicle_class, *names)) not in numbers:
                numbers[asked] = len(self._asked)
                stops = [self._network.link(name, source.key) for name in names]
                self._asked.append((vehicle_class, stops, source.key))
            self._journeys[trip] = numbers[asked]
