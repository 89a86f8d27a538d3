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
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.programs import GREEN_LETTERS
from sliproad.sim.network.routing import Route
from sliproad.sim.routing.times import CLOSED

READING_INTERVAL = 10.0
_READINGS, _READINGS_BETWEEN_ROUTINGS = 18, 6
_CRAWL = 0.1


class Rerouter:
    """Call `read` at each `READING_INTERVAL`."""

    def __init__(self, route_lanes: LiveRouteLanes, departures: Departures, cells: Cells) -> None:
        self._route_lanes, self._departures, self._cells = route_lanes, departures, cells
        self._network = network = route_lanes.model.network
        journeys = [source.journey for source in departures.sources]
        flexible = [
            journey.routing == "current" and journey.destination is not None and not journey.stops
            for journey in journeys
        ]
        trips = np.flatnonzero(np.array(flexible, dtype=bool)[departures.source])
        choice = [network.router(kind).has_choice(route[0]) for kind, route in departures.routes]
        self.trips = trips[np.array(choice, dtype=bool)[departures.route[trips]]]
        self._lengths = np.array([link.length for link in network.links.values()])
        self._limits = np.array([link.spec.speed_limit for link in network.links.values()])
        self._speeds = deque([self._limits] * _READINGS, _READINGS)
        self._totals: Any = 0.0
        self._readings = 0
        # Journeys are numbered, so that those alike are routed once.
        numbers: dict[tuple[str, ...], int] = {}
        self._journey_of = np.zeros(len(departures.time), dtype=np.intp)
        for trip in self.trips.tolist():
            journey = journeys[departures.source[trip]]
            vehicle_class = departures.routes[departures.route[trip]][0]
            asked = vehicle_class, str(journey.origin), *journey.via, str(journey.destination)
            self._journey_of[trip] = numbers.setdefault(asked, len(numbers))
        self._journeys = [(kind, [network.link(n, "") for n in names]) for kind, *names in numbers]
        self._planned = cache(self._lay_out)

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

    def read(self) -> None:
        """Take the links' speeds. Now and then route those about to enter, if no controller has."""
        route_lanes, model = self._route_lanes, self._route_lanes.model
        world, roadway, cells = model.world, model.roadway, model.world.cells[:-1]
        totals = np.add.reduceat([cells["time"], cells["distance"]], self._cells.first, axis=1)
        (time, distance), self._totals = totals - self._totals, totals
        empty = world.lanes["first"][: len(roadway.link_lanes)] == NOBODY
        empty = np.add.reduceat(empty, roadway.first_lanes)
        weight = READING_INTERVAL * np.maximum(empty, time == 0)
        self._speeds.append((distance + weight * self._limits) / (time + weight))
        self._readings += 1
        if self._readings % _READINGS_BETWEEN_ROUTINGS:
            return
        now, departures = world.run[0].now, self._departures
        soon = now + READING_INTERVAL * _READINGS_BETWEEN_ROUTINGS
        due = self.trips[: np.searchsorted(departures.time[self.trips], soon, side="right")]
        due = due[np.isnan(world.trips["entered"][due]) & (route_lanes.log.usual[due] == NOBODY)]
        lost = self._lengths * (1 / np.mean(self._speeds, axis=0).clip(_CRAWL) - 1 / self._limits)
        lost = np.maximum(lost, self._red_waits)
        for made in route_lanes.restrictions:
            lost[made.link.index] += CLOSED * (len(made.closed) == len(made.link.lanes))
        router = cache(lambda name: self._network.router(name).with_delays(lost.clip(0)))
        journeys, of_trip = np.unique(self._journey_of[due], return_inverse=True)
        planned = np.zeros((len(journeys), 2), dtype=np.int64)
        for row, number in enumerate(journeys.tolist()):
            vehicle_class, stops = self._journeys[number]
            planned[row] = self._planned(vehicle_class, router(vehicle_class).fastest(stops, ""))
        (first, open_lanes), lane = planned[of_trip].T, world.trips["entry_lane"][due]
        able = np.where(lane >= 0, open_lanes >> lane.clip(0) & 1, open_lanes) != 0
        world.trips["first_route_lane"][due[able]] = first[able]
        route_lanes.catch_up()

    def _lay_out(self, vehicle_class: str, route: Route) -> tuple[int, int]:
        """A route's first route lane, and a bit for each lane by which it can be entered."""
        plan, origin = self._route_lanes.plan, self._route_lanes.model.roadway.links[route[0]]
        first = plan.plan(vehicle_class, route)
        return first, sum(plan.is_open(first + lane) << lane for lane in range(len(origin.lanes)))
