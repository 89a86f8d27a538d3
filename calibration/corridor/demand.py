"""A scenario's demand as a table of routes by intervals, and the factors by which a fit changes it.

An origin's flow is its prior times a factor for each interval. It is shared among its routes as in
the prior, weighted by a factor for each destination and interval and one for each route. That is
the form which maximum entropy gives under counts, and it cannot turn a flow negative or open a
route that the prior leaves empty.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import chain, count

import numpy as np

from sliproad.calibration.corridor.unknowns import Block, Values
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.demand.sources import Source, all_sources
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.scenario.demand import Stream, Trip
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.units import HOUR, VEH_H, write_time

_LEAST_SHARE = 1e-5
_MOST_ROUTES = 2000
_SCHEDULE = ("flow", "begin", "end", "count")
_WAY = ("origin", "destination", "via", "links", "route")
_ROUGHNESS = 0.15
"""Of a factor's logarithm over a quarter of an hour."""
_LEAST = 1e-12


class RouteDemand:
    """`prior` is in veh/s, with a row for each of `routes` and a column for each interval.

    Single trips and bus lines are `fixed`: they count on the road, but are not fitted.
    """

    def __init__(self, network: Network, edges: Floats) -> None:
        self.network, self.edges, self._ways = network, edges, Itineraries(network)
        self._links = list(network.links.values())
        self._parts: dict[Route, dict[str, tuple[Document, Floats]]] = defaultdict(dict)
        """By route, the journey and the rates of each part whose drivers are alike in all else."""
        self._names = self.network.end_names()
        fixed: dict[Route, Floats] = {}
        for source in all_sources(network.scenario, []):
            rates = self._rates(source)
            for route, share, journey in self._split(source) if rates.any() else ():
                if is_fitted(source.journey):
                    key = json.dumps(journey, sort_keys=True)
                    _, total = self._parts[route].setdefault(key, (journey, 0 * rates))
                    total += rates * share
                else:
                    fixed[route] = fixed.get(route, 0.0) + rates * share
        self.routes, none = sorted({*self._parts, *fixed}), np.zeros(len(self.edges) - 1)
        totals = [sum((own for _, own in self._parts[r].values()), none) for r in self.routes]
        self.prior = np.reshape(totals, (-1, len(none)))
        self.fixed = np.reshape([fixed.get(route, none) for route in self.routes], self.prior.shape)

    def ends(self, route: Route) -> tuple[str, str]:
        """The names of a route's origin and destination."""
        return self._names[0][route[0]], self._names[1][route[-1]]

    def flows(self, rates: Floats, taken: Collection[str]) -> Document:
        """The `[flows]` of a scenario with these rates in place of `prior`, under new names."""
        flows: Document = {}
        for route, new, old in zip(self.routes, rates, self.prior, strict=True):
            scale = np.divide(new, old, out=np.zeros_like(new), where=old > 0)
            for journey, own in self._parts[route].values():
                first = "{} to {}".format(*self.ends(route))
                names = chain([first], (f"{first} ({number})" for number in count(2)))
                name = next(name for name in names if name not in flows and name not in taken)
                flows[name] = journey | self._schedule(own * scale)
        return flows

    def _schedule(self, rates: Floats) -> Document:
        typed = [f"{rate / VEH_H:.1f} veh/h" for rate in rates]
        changes = [n for n, text in enumerate(typed) if n == 0 or text != typed[n - 1]]
        profile = {write_time(float(self.edges[n])): typed[n] for n in changes}
        ends = self.network.scenario.time.stop is not None
        return {"flow": profile} | ({} if ends else {"end": write_time(float(self.edges[-1]))})

    def _rates(self, source: Source) -> Floats:
        journey = source.journey
        if isinstance(journey, Trip):
            vehicles = np.histogram([journey.depart], self.edges)[0]
        else:
            assert isinstance(journey, Stream)
            # The fitted flows keep the scenario's `demand_scale`, so they are stated without it.
            schedule = Schedule.within(journey, self.edges[0], self.edges[-1], 1.0)
            vehicles = np.diff(schedule.expected_by(self.edges))
        rates: Floats = vehicles / np.diff(self.edges)
        return rates

    def _split(self, source: Source) -> Iterator[tuple[Route, Floats | float, Document]]:
        """Each route, the share of the source that takes it, and a journey that says so."""
        ways, names = self._ways, list(self._ways.types)
        typed = source.journey.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        journey = {key: value for key, value in typed.items() if key not in _SCHEDULE}
        mixes: dict[str, dict[str, float]] = defaultdict(dict)
        for kind, share in ways.mix(source).items():
            mixes[ways.class_of_type[kind]][names[kind]] = share
        by_class = {name: self._routes(source, name) for name in mixes}
        first = next(iter(by_class.values()))
        alike = all(routes.keys() == first.keys() for routes in by_class.values())
        for name, mix in list(mixes.items())[: 1 if alike else None]:
            part = 1.0 if alike else sum(mix.values())
            own = {} if alike else {"mix": {kind: share / part for kind, share in mix.items()}}
            for route, taking in by_class[name].items():
                yield route, part * taking, self._along(journey | own, route, name, source.key)

    def _routes(self, source: Source, vehicle_class: str) -> dict[Route, Floats | float]:
        ways = self._ways
        if (shares := ways.fixed_routes(source, vehicle_class)) is not None:
            known = list(ways.routes)
            return {known[number][1]: share for number, share in shares.items()}
        router, middles = ways.network.router(vehicle_class), (self.edges[1:] + self.edges[:-1]) / 2
        origin = self.network.link(str(source.journey.origin), source.key)
        found: dict[Route, Floats | float] = {}
        pending: list[tuple[Route, float, Floats]]
        pending = [((origin.index,), router.time_on(origin), np.ones(len(middles)))]
        while pending:
            route, elapsed, share = pending.pop()
            if not (onward := router.onward[route[-1]]):
                found[route] = share
                continue
            if len(found) + len(pending) > _MOST_ROUTES:
                cause = (
                    f"the turning shares give it over {_MOST_ROUTES:,} routes, too many to fit. "
                    "State the demand by origin and destination."
                )
                raise self.network.scenario.error(source.key, cause)
            turns = ways.turning.shares_at(self._links[route[-1]], list(onward), middles + elapsed)
            turns /= np.maximum(turns.sum(axis=1, keepdims=True), _LEAST_SHARE)
            for (link, time), turn in zip(onward.items(), turns.T, strict=True):
                if (share * turn).max() > _LEAST_SHARE:
                    pending.append(((*route, link), elapsed + time, share * turn))
        return found

    def _along(self, journey: Document, route: Route, vehicle_class: str, key: str) -> Document:
        """The journey, held to one route."""
        if "destination" in journey or "links" in journey or len(journey.get("route", ())) == 1:
            return journey
        rest = {name: value for name, value in journey.items() if name not in _WAY}
        links = [self._links[number] for number in route]
        if self._ways.network.router(vehicle_class).fastest([links[0], links[-1]], key) != route:
            return {"links": [link.id for link in links]} | rest
        return dict(zip(("origin", "destination"), self.ends(route), strict=True)) | rest


def is_fitted(journey: object) -> bool:
    """Whether it is a flow that keeps to no timetable."""
    return isinstance(journey, Stream) and not journey.stops


class DemandFactors:
    """`spread` is how far, as a logarithm, the prior may be off over an hour."""

    def __init__(self, demand: RouteDemand, spread: float) -> None:
        self._prior, self._fixed = demand.prior, demand.fixed
        self._scale = demand.network.scenario.demand_scale
        self._origin, self._destination = (
            np.unique([route[end] for route in demand.routes], return_inverse=True)[1]
            for end in (0, -1)
        )
        self._sent = group_sums(self._origin, self._prior)
        interval = float(np.median(np.diff(demand.edges)))

        def factors(flows: Floats) -> Block:
            vehicles = flows.mean(axis=1, keepdims=True) * interval
            return Block(
                np.zeros_like(flows),
                spread * np.sqrt(max(HOUR / interval, 1.0)),
                stride=np.clip(0.5 / np.sqrt(vehicles + 1), 0.01, 0.1),
                roughness=_ROUGHNESS * np.sqrt(interval / 900),
            )

        self.blocks = {
            "origins": factors(self._sent),
            "destinations": factors(group_sums(self._destination, self._prior)),
            "routes": Block(np.zeros((len(self._prior), 1)), spread, stride=0.05),
        }

    def stated(self, values: Values) -> Floats:
        """The rates as a scenario states them, by route and interval."""
        weights = self._prior * np.exp(values["destinations"][self._destination] + values["routes"])
        totals = np.maximum(group_sums(self._origin, weights), _LEAST)
        rates: Floats = weights * (self._sent * np.exp(values["origins"]) / totals)[self._origin]
        return rates

    def rates(self, values: Values) -> tuple[Floats, Callable[[Floats], Values]]:
        """All that sets out, and a function from a cost's slopes in that to those in `values`."""
        rates = self._scale * self.stated(values)

        def slopes(by_rate: Floats) -> Values:
            by_log = by_rate * rates
            by_origin = group_sums(self._origin, by_log)
            mean = by_origin / np.maximum(group_sums(self._origin, rates), _LEAST)
            by_weight = by_log - rates * mean[self._origin]
            return {
                "origins": by_origin,
                "destinations": group_sums(self._destination, by_weight),
                "routes": by_weight.sum(axis=1, keepdims=True),
            }

        return rates + self._fixed, slopes


def group_sums(group: np.ndarray, rows: Floats) -> Floats:
    """A row for each group, from the number of each row's group."""
    sums = np.zeros((group.max(initial=-1) + 1, rows.shape[1]))
    np.add.at(sums, group, rows)
    return sums
