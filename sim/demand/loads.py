"""Demand as a fluid: cumulative curves at origins, and through each turn at free flow."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.departures import Departures
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.demand.route_choice import RouteShares, is_free
from sliproad.sim.demand.sources import Source
from sliproad.sim.demand.turning_shares import circling, longest_walk
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.scenario.demand import Stream

EXIT = -1
"""The target of a turn by which trips end."""

_FINEST = 10.0
_MOST_VALUES, _MOST_TIMES, _FEWEST_TIMES = 20_000_000, 10_000, 200
_LAST_TRIPS = 3600.0
"""How far the curves run on past the last departure. What comes later is added at their end."""
_NEGLIGIBLE, _TRACE = 1e-9, 1e-3


class Loads:
    """Curves over `times`. Flows count as stated or, if `drawn`, as the mean of the `draws`."""

    def __init__(self, network: Network, draws: Sequence[Departures], *, drawn: bool) -> None:
        self._network, self._itineraries, departures = network, Itineraries(network), draws[0]
        self._links, self._chosen = list(network.links.values()), RouteShares(self._itineraries)
        timing = network.scenario.time
        schedules = {
            number: Schedule.in_run(source.journey, network.scenario)
            for number, source in enumerate(departures.sources)
            if isinstance(source.journey, Stream) and not drawn
        }
        singles = [(d, np.flatnonzero(~np.isin(d.source, list(schedules)))) for d in draws]
        lasts = [draw.time[chosen].max(initial=timing.start) for draw, chosen in singles]
        self.last_departure = float(max(lasts + [s.last_time for s in schedules.values()]))
        self.times = self._grid(timing.start, len(departures.routes))
        self.origins: dict[int, Floats] = defaultdict(self._no_traffic)
        """By link."""
        self.turns: dict[tuple[int, int], Floats] = defaultdict(self._no_traffic)
        """By link and next link: the vehicles that would have reached the turn."""
        self.classes: list[dict[str, float]] = [defaultdict(float) for _ in self._links]
        """By link, the vehicles of each class."""
        self.types = np.zeros(len(departures.vehicle_types))
        """The vehicles of each type."""
        self._routed: dict[int, Floats] = defaultdict(self._no_traffic)
        self._unrouted: dict[str, dict[int, Floats]] = defaultdict(dict)
        for draw, chosen in singles:
            self._add_vehicles(draw, chosen, 1 / len(draws))
        for number, schedule in schedules.items():
            curve = schedule.expected_by(self.times)
            self._add_flow(departures.sources[number], curve - curve[0])
        for (vehicle_class, route), number in self._itineraries.routes.items():
            if number in self._routed:
                self._follow(vehicle_class, route, self._routed.pop(number))
        for vehicle_class, origins in self._unrouted.items():
            self._spread(vehicle_class, origins)

    def _grid(self, start: float, routes: int) -> Floats:
        span = self.last_departure + _LAST_TRIPS - start
        curves = routes + len(self._network.joins) + 2 * len(self._links)
        most = min(max(_MOST_VALUES // curves, _FEWEST_TIMES), _MOST_TIMES)
        interval = _FINEST * math.ceil(span / most / _FINEST)
        return start + interval * np.arange(math.ceil(span / interval) + 1, dtype=np.float64)

    def _no_traffic(self) -> Floats:
        return np.zeros(len(self.times))

    def _add_vehicles(self, departures: Departures, chosen: Integers, weight: float) -> None:
        self.types += weight * np.bincount(
            departures.vehicle_type[chosen], minlength=len(self.types)
        )
        chosen = chosen[np.argsort(departures.route[chosen], kind="stable")]
        routes, firsts = np.unique(departures.route[chosen], return_index=True)
        for route, group in zip(routes, np.split(chosen, firsts[1:]), strict=False):
            number = self._itineraries.number(*departures.routes[route])
            self._routed[number] += weight * np.searchsorted(departures.time[group], self.times)

    def _add_flow(self, source: Source, curve: Floats) -> None:
        if curve[-1] <= 0:
            return
        mix = self._itineraries.mix(source)
        for kind, share in mix.items():
            self.types[kind] += curve[-1] * share / sum(mix.values())
        for vehicle_class, part in self._itineraries.classes(source).items():
            routes = self._itineraries.fixed_routes(source, vehicle_class)
            if routes is None:
                origin = self._network.link(str(source.journey.origin), source.key).index
                origins = self._unrouted[vehicle_class]
                origins[origin] = origins.get(origin, 0.0) + part * curve
            for route, share in (routes or {}).items():
                self._add_route(source, route, curve * part * share / sum((routes or {}).values()))

    def _add_route(self, source: Source, route: int, curve: Floats) -> None:
        free = is_free(source.journey, self._network.scenario.route_choice.overrule)
        if free and (options := self._chosen.instead_of(route)):
            shares = options.at((self.times[1:] + self.times[:-1]) / 2)
            for other, share in zip(options.routes.tolist(), shares.T, strict=True):
                self._routed[other] += np.append(0.0, np.cumsum(np.diff(curve) * share))
            curve = np.append(0.0, np.cumsum(np.diff(curve) * ~shares.any(axis=1)))
        self._routed[route] += curve

    def _later(self, curve: Floats, by: float) -> Floats:
        shifted: Floats = np.interp(self.times - by, self.times, curve)
        shifted[-1] = curve[-1]
        return shifted

    def _follow(self, vehicle_class: str, route: Route, curve: Floats) -> None:
        if curve[-1] <= 0:
            return
        router = self._itineraries.network.router(vehicle_class)
        self.origins[route[0]] += curve
        elapsed = router.time_on(self._links[route[0]])
        for link, target in zip(route, (*route[1:], EXIT), strict=True):
            self.turns[link, target] += self._later(curve, elapsed)
            self.classes[link][vehicle_class] += curve[-1]
            elapsed += router.onward[link].get(target, 0.0)

    def _spread(self, vehicle_class: str, origins: dict[int, Floats]) -> None:
        """Pass traffic on by the turning shares, round any loops, until none is left."""
        router, pending = self._itineraries.network.router(vehicle_class), {}
        for link, curve in origins.items():
            self.origins[link] += curve
            pending[link] = self._later(curve, router.time_on(self._links[link]))
        middles = (self.times[1:] + self.times[:-1]) / 2
        passes: Counter[int] = Counter()
        while pending:
            link = next(iter(pending))
            curve, onward = pending.pop(link), router.onward[link]
            passes[link] += 1
            if passes[link] > longest_walk(self._network):
                # A loop that few leave has by now kept only a trace, which ends here.
                if curve[-1] > _TRACE * sum(own[-1] for own in origins.values()):
                    raise circling(self._network, self._links[link], "turns")
                onward = {}
            self.classes[link][vehicle_class] += curve[-1]
            shares = self._itineraries.turning.shares_at(self._links[link], list(onward), middles)
            if not shares.any():
                self.turns[link, EXIT] += curve
                continue
            shares /= np.maximum(shares.sum(axis=1, keepdims=True), _NEGLIGIBLE)
            for (target, time), share in zip(onward.items(), shares.T, strict=True):
                taking = np.append(0.0, np.cumsum(np.diff(curve) * share))
                if taking[-1] > _NEGLIGIBLE:
                    self.turns[link, target] += taking
                    pending[target] = pending.get(target, 0.0) + self._later(taking, time)
