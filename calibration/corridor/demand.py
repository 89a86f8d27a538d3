"""A scenario's demand as a table of routes by intervals, which a fit can change and write back."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.demand.sources import Source, all_sources
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.scenario.demand import Stream, Trip
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.units import VEH_H, write_time

_LEAST_SHARE = 1e-5
_MOST_ROUTES = 2000
_SCHEDULE = ("flow", "begin", "end", "count")
_WAY = ("origin", "destination", "via", "links", "route")


@dataclass
class _Part:
    """Those on one route who are alike in all else."""

    journey: Document
    rates: Floats


@dataclass
class RouteDemand:
    """`prior` is in veh/s, with a row for each of `routes` and a column for each interval.

    Single trips and bus lines are `fixed`: they count on the road, but are not fitted.
    """

    network: Network
    edges: Floats
    routes: list[Route] = field(init=False)
    prior: Floats = field(init=False)
    fixed: Floats = field(init=False)

    def __post_init__(self) -> None:
        scenario, self._ways = self.network.scenario, Itineraries(self.network)
        self._links = list(self.network.links.values())
        self._parts: dict[Route, dict[str, _Part]] = defaultdict(dict)
        self._names = self.network.end_names()
        fixed: dict[Route, Floats] = {}
        for source in all_sources(scenario, []):
            rates = self._rates(source)
            for route, share, journey in self._split(source) if rates.any() else ():
                if is_fitted(source.journey):
                    key = json.dumps(journey, sort_keys=True)
                    part = self._parts[route].setdefault(key, _Part(journey, 0 * rates))
                    part.rates += rates * share
                else:
                    fixed[route] = fixed.get(route, 0.0) + rates * share
        self.routes, none = sorted({*self._parts, *fixed}), np.zeros(len(self.edges) - 1)
        totals = [sum((p.rates for p in self._parts[r].values()), none) for r in self.routes]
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
            for part in self._parts[route].values():
                first = "{} to {}".format(*self.ends(route))
                names = chain([first], (f"{first} ({number})" for number in count(2)))
                name = next(name for name in names if name not in flows and name not in taken)
                flows[name] = part.journey | self._schedule(part.rates * scale)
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
        router, middles = ways.router(vehicle_class), (self.edges[1:] + self.edges[:-1]) / 2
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
        if self._ways.router(vehicle_class).fastest([links[0], links[-1]], key) != route:
            return {"links": [link.id for link in links]} | rest
        return dict(zip(("origin", "destination"), self.ends(route), strict=True)) | rest


def is_fitted(journey: object) -> bool:
    """Whether it is a flow that keeps to no timetable."""
    return isinstance(journey, Stream) and not journey.stops
