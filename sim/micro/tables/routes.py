"""What the results say of routes, in a run where a controller had a hand in them.

A trip's *detour* is the time at free flow along the route that it drove, less that along the route
that it would have driven without controllers. It counts as delay, or a long way round an incident
would look as good as no incident.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.routing import Route
from sliproad.sim.network.turns import Turns


class DrivenRoutes:
    """Of the first `count` trips. One that has not arrived has the route that it means to drive."""

    def __init__(self, model: MicroModel, count: int) -> None:
        assert model.route_control
        self._turns, self._who = model.route_control.turns, model.route_control.travellers
        log, self._trips = model.route_lanes.log, model.world.trips[:count]
        numbers: dict[Route, int] = {}

        def numbered(route_lanes: Any) -> Any:
            firsts, of_trip = np.unique(route_lanes, return_inverse=True)
            routes = map(model.route_lanes.plan.links_from, firsts.tolist())
            return np.array([numbers.setdefault(r, len(numbers)) for r in routes], np.intp)[of_trip]

        first, usual = self._trips["first_route_lane"], log.usual[:count]
        self._changes = log.changes[:count]
        self._chosen = numbered(first)
        self._usual = numbered(np.where(usual == NOBODY, first, usual))
        self._driven = self._chosen.copy()
        for trip in np.flatnonzero(self._changes).tolist():
            self._driven[trip] = numbers.setdefault(log.route(trip), len(numbers))
        self._routes = list(numbers)
        self._vehicles = np.bincount(self._driven, minlength=len(numbers))
        used = np.argsort(-self._vehicles, kind="stable")[: np.count_nonzero(self._vehicles)]
        self._names = _names(self._turns, {n: self._routes[n] for n in used.tolist()})

    def figures(self) -> dict[str, int]:
        """How many set out on another route than their usual one, and how many left theirs."""
        return {
            "at_departure": int((self._chosen != self._usual).sum()),
            "on_the_way": int((self._driven != self._chosen).sum()),
        }

    def added_to(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The table of trips, with their routes and with their detours in their delay."""
        detour, changed = np.zeros(len(trips)), np.flatnonzero(self._driven != self._usual)
        for routes, sign in ((self._driven, 1), (self._usual, -1)):
            keys = pd.DataFrame(
                {"route": routes[changed], "kind": self._who.vehicle_class[changed]}
            )
            for (route, kind), rows in keys.groupby(["route", "kind"]).indices.items():
                detour[changed[rows]] += sign * self._free_time(route, kind, changed[rows])
        names = np.array([self._names.get(n, "") for n in range(len(self._routes))], dtype=object)
        return trips.assign(
            delay_s=trips["delay_s"] + detour,
            route=pd.Series(names[self._driven], dtype="str"),
            rerouted=self._driven != self._chosen,
            route_changes=self._changes,
            detour_s=detour,
        )

    def _free_time(self, route: int, kind: int, trips: Any) -> Any:
        own_turns = self._turns.of_class(self._who.classes[kind])
        turns, drivers = self._turns.along(self._routes[route]), self._trips[trips, None]
        speeds = drivers["speed_factor"] * own_turns.limits[turns].ravel()
        return (own_turns.lengths[turns].ravel() / np.minimum(speeds, drivers["max_speed"])).sum(1)

    def table(self) -> pd.DataFrame:
        """A row for each route, with the busiest of each pair first."""
        turns, rows = self._turns, []
        as_origin, as_destination = turns.network.end_names()
        kinds = dict(zip(self._driven.tolist(), self._who.vehicle_class.tolist(), strict=False))
        for number, name in self._names.items():
            route = self._routes[number]
            own_turns = turns.of_class(self._who.classes[kinds[number]])
            ends, along = (as_origin[route[0]], as_destination[route[-1]]), turns.along(route)
            sums = own_turns.lengths[along].sum(), own_turns.time[along].sum()
            rows.append((*ends, name, self._vehicles[number], *sums, " ".join(turns.names(route))))
        texts, numbers = ["origin", "destination", "route"], ["vehicles", "length_m", "free_flow_s"]
        table = pd.DataFrame(rows, columns=[*texts, *numbers, "links"])
        return table.astype(dict.fromkeys([*texts, "links"], "str"))


def _names(turns: Turns, routes: dict[int, Route]) -> dict[int, str]:
    """The scenario's name, or else the longest of the links that its pair's others use least."""
    scenario = turns.network.scenario
    given = {
        tuple(scenario.places.get(link, link) for link in links): name
        for name, links in reversed(scenario.routes.items())
    }
    pairs: dict[tuple[int, int], dict[int, Route]] = defaultdict(dict)
    for number, route in routes.items():
        pairs[route[0], route[-1]][number] = route
    names = {}
    for own in pairs.values():
        uses, taken = Counter(link for route in own.values() for link in set(route)), Counter[str]()
        for number, route in own.items():
            mark = min(route[1:-1] or route, key=lambda n: (uses[n], -turns.links[n].length))
            name = given.get(turns.names(route), f"via {turns.links[mark].id}")
            taken[name] += 1
            names[number] = name if taken[name] == 1 else f"{name} ({taken[name]})"
    return names
