"""Lays the demand out in the kernel's tables: vehicle types, trips, origins and route lanes."""

import math
from collections import Counter

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Departures
from sliproad.sim.demand.drivers import draw_drivers
from sliproad.sim.demand.sources import Source
from sliproad.sim.errors import unknown
from sliproad.sim.micro import state
from sliproad.sim.micro.laws import Laws
from sliproad.sim.micro.roadway import Roadway
from sliproad.sim.micro.routing.route_lanes import RouteLanes
from sliproad.sim.micro.state import FAR, NOBODY
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import next_call
from sliproad.sim.records import rows
from sliproad.sim.scenario.vehicles import SPREAD_FLOORS

_WORDS = {
    "entry_lane": {
        "usual": state.USUAL_LANE,
        "free": state.FREE_LANE,
        "best": state.BEST_LANE,
        "random": state.RANDOM_LANE,
        "kerb": state.KERB_LANE,
    },
    "entry_position": {"random": state.RANDOM_POSITION, "last": state.LAST_POSITION},
    "entry_speed": {"traffic": state.TRAFFIC_SPEED, "desired": state.DESIRED_SPEED},
    "exit_position": {None: FAR},
}


_HEAVY_SIDE = 0.4
"""Lorries and buses are at home within this share of the road from the kerb."""
_TO_MEDIAN = 0.8
"""A car's home is the rank of its desired speed to this power, which gives I-210's lane shares."""


def _homes(departures: Departures, speed_rank: Floats) -> Floats:
    heavy = np.array([kind.like != "car" for kind in departures.vehicle_types.values()], dtype=bool)
    return np.where(
        heavy[departures.vehicle_type], _HEAVY_SIDE * speed_rank, speed_rank**_TO_MEDIAN
    )


def general_class(departures: Departures) -> str:
    """The vehicle class of ordinary cars: ours, or else the commonest."""
    kinds = list(departures.vehicle_types.values())
    trips: Counter[str] = Counter()
    for kind, count in zip(kinds, np.bincount(departures.vehicle_type), strict=False):
        trips[kind.vehicle_class] += count
    return "car" if trips["car"] else max(trips, key=trips.__getitem__, default="car")


class Fleet:
    """The tables. Raises InputError for a trip that no sequence of lanes can serve."""

    def __init__(self, network: Network, departures: Departures, roadway: Roadway) -> None:
        self._network, self._departures, self._links = network, departures, roadway.links
        self._stop_numbers = {name: number for number, name in enumerate(network.scenario.stops)}
        self.laws = Laws(network.scenario, departures)
        self.types = self.laws.type_parameters()
        drawn = draw_drivers(departures, self.laws.spreads())
        entries = {}
        for name, words in _WORDS.items():
            given = [getattr(source.journey, name) for source in departures.sources]
            entries[name] = np.array([words.get(v, v) for v in given])[departures.source]  # type: ignore[attr-defined]
        self.trips = rows(
            state.Trip,
            len(departures.time),
            depart=departures.time,
            type=departures.vehicle_type,
            key=departures.key,
            entered=math.nan,
            arrived=math.nan,
            home=_homes(departures, drawn.pop("speed_rank")),
            **entries,
            **{name: drawn.pop(name) for name in SPREAD_FLOORS},
        )
        self.drivers = self.laws.drivers(drawn)
        self.longest = float(self.trips["length"].max(initial=0.0))
        # A leader who leaves the network there says nothing of the road beyond.
        for link in {self._links[route[-1]] for _, route in departures.routes}:
            ways_on = [link.first_lane + join.from_lane for join in link.joins]
            roadway.lanes["diverges"][ways_on] = True
        self.route_lanes = RouteLanes(network, roadway, self.longest, general_class(departures))
        routes = len(departures.routes)
        plain = [self.route_lanes.plan(*route) for route in departures.routes]
        pairs, of_trip = np.unique(
            departures.source * routes + departures.route, return_inverse=True
        )
        firsts = []
        for number, route in (divmod(pair, routes) for pair in pairs.tolist()):
            source, first = departures.sources[number], plain[route]
            if source.journey.stops:
                vehicle_class, links = departures.routes[route]
                first = self.route_lanes.plan(vehicle_class, links, self._calls(source, route))
            self._check(source, route, first)
            firsts.append(first)
        self.trips["first_route_lane"] = np.array(firsts, dtype=np.int64)[of_trip]
        self._queue_at_origins()
        self._lay_timetables()

    def _lay_timetables(self) -> None:
        of_trip = self._departures.source if self._network.scenario.stops else np.zeros(0, int)
        own = [source.journey.timetable for source in self._departures.sources]
        sizes = np.array([len(times) for times in own], dtype=np.int64)
        firsts = np.where(sizes > 0, sizes.cumsum() - sizes, NOBODY)
        self.buses = rows(state.BusState, len(of_trip), next_call=firsts[of_trip], leaves_at=FAR)
        self.timetables = np.array([time for times in own for time in times], dtype=float)

    def _calls(self, source: Source, number: int) -> list[tuple[int, int]]:
        """Where in its route each of a journey's stops is, and that stop's number."""
        scenario, route = self._network.scenario, self._departures.routes[number][1]
        key, calls, reached = f"{source.key}.stops", list[tuple[int, int]](), (0, 0.0)
        if isinstance(entry := source.journey.entry_position, float):
            reached = (0, entry)
        for name in source.journey.stops:
            if name not in scenario.stops:
                raise scenario.error(key, unknown("stop", name, scenario.stops))
            stop = scenario.stops[name]
            link = self._network.link(stop.link, key).index
            again = bool(calls) and calls[-1][1] == self._stop_numbers[name]
            if not (found := next_call(route, link, stop.position, reached, again)):
                cause = f"the route does not pass '{name}' after the stops before it."
                raise scenario.error(key, f"{cause} Name its link in via or links.")
            reached = found
            calls.append((reached[0], self._stop_numbers[name]))
        return calls

    def _check(self, source: Source, number: int, first: int) -> None:
        vehicle_class, route = self._departures.routes[number]
        origin, last = self._links[route[0]], self._links[route[-1]]
        network, journey, lanes = self._network, source.journey, range(len(origin.lanes))
        if isinstance(journey.entry_lane, int):
            network.check_lane(origin, journey.entry_lane, f"{source.key}.entry_lane")
            lanes = range(journey.entry_lane, journey.entry_lane + 1)
        if isinstance(journey.entry_position, float):
            network.check_position(origin, journey.entry_position, f"{source.key}.entry_position")
        if journey.exit_position is not None:
            network.check_position(last, journey.exit_position, f"{source.key}.exit_position")
            start = journey.entry_position
            if len(route) == 1 and isinstance(start, float) and journey.exit_position < start:
                raise network.scenario.error(source.key, "exit_position is before entry_position.")
        if not any(self.route_lanes.is_open(first + lane) for lane in lanes):
            start = f"lane {lanes[0]} of " if len(lanes) < len(origin.lanes) else ""
            raise network.scenario.error(
                source.key,
                f"'{last.id}' cannot be reached from {start}'{origin.id}' by vehicles of class "
                f"'{vehicle_class}': closed lanes or solid lines bar the way.",
            )

    def _queue_at_origins(self) -> None:
        """Chain the trips that enter at one place, in order of time."""
        departures, trips = self._departures, self.trips
        starts = np.array([route[0] for _, route in departures.routes], dtype=np.intp)
        link, position = starts[departures.route], trips["entry_position"]
        order = np.lexsort((position, link))
        is_first = np.ones(len(order), dtype=bool)
        is_first[1:] = (np.diff(link[order]) != 0) | (np.diff(position[order]) != 0)
        trips["next_waiting"][order] = np.where(np.roll(is_first, -1), NOBODY, np.roll(order, -1))
        heads = order[is_first]
        lanes = [len(self._links[number].lanes) for number in link[heads]]
        self.origins = rows(state.Origin, len(heads), first_waiting=heads, lanes=lanes)
        self.origins["first_candidate"] = np.cumsum(lanes) - lanes
