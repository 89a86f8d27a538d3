"""Which way each vehicle goes: routes, their distributions, and the ends of trips.

It checks that a way exists for the vehicle's class. Routing itself is the engine's job.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property, partial
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.network.shortest_paths import ShortestPaths
from sliproad.sim.scenario_files.sumo.classes import admits
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet
from sliproad.sim.scenario_files.sumo.stops import Stops

_MOST_REPEATED_EDGES = 5_000_000
_ROUTE_ATTRIBUTES = {"id", "refId", "edges", "repeat", "cycleTime", "probability"}
_EDGE_INDICES = ("departEdge", "arrivalEdge")
_BY_COORDINATES = ("fromXY", "toXY", "fromLonLat", "toLonLat")
_Point = tuple[str, float | None]
"""A link, and a position on it if that matters."""
_HUBS_TRIED = 8


class Way(NamedTuple):
    """The keys of a journey that say where it goes, and the known links of each of its routes."""

    keys: dict[str, Any]
    routes: list[list[str]]


class Routes:
    """The scenario's `routes`, and the way of each vehicle, trip or flow."""

    def __init__(self, definitions: list[Element], network: SumoNet, stops: Stops) -> None:
        self._network, self._stops, self._notes = network, stops, network.notes
        self._lenient = network.config.flag("ignore-route-errors")
        self._reach = cache(partial(_Reach, network))
        self._fault_in = cache(lambda name, c: self._reach(c).fault_in_route(self.routes[name]))
        self._repeated_edges, self._in_run = 0, True
        self._shares: dict[str, dict[str, float]] = {}
        self._zones: dict[str, Element] = {}
        self._at_junction: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.routes: dict[str, list[str]] = {}
        for name, link in network.links.items():
            for end in ("from", "to"):
                self._at_junction[end, link[end]].append(name)
        self._define(definitions)

    def way(self, vehicle: Element, classes: tuple[str, ...], in_run: bool) -> Way | None:
        """None means that the vehicle is left out, which is then on record.

        SUMO finds a fault in a route only as the vehicle sets out, so it must be `in_run`.
        """
        self._in_run = in_run
        for child in vehicle.each("route", "routeDistribution"):
            if child.tag == "routeDistribution":
                self._define_members(child, f"{vehicle.tag} {vehicle.text('id')}")
                return self._among(vehicle, self._distribution(child), classes)
            if name := child.get("refId"):
                return self._among(vehicle, child.find("route", name, self._shares), classes)
            return self._along(vehicle, self._edges(child), classes)
        if name := vehicle.get("route"):
            return self._among(vehicle, vehicle.find("route", name, self._shares), classes)
        return self._between(vehicle, classes)

    def _define(self, definitions: list[Element]) -> None:
        for element in definitions:
            if element.tag == "route":
                self._add_route(element.new_id(self._shares), element)
            elif element.tag == "routeDistribution":
                self._define_members(element, element.text("id"))
            else:
                self._notes.leave_out_rest(element, {"id", "edges"}, {"tazSource", "tazSink"})
                self._zones[element.new_id(self._zones)] = element
        for element in definitions:
            if element.tag == "routeDistribution":
                self._shares[element.new_id(self._shares)] = self._distribution(element)

    def _add_route(self, name: str, route: Element) -> None:
        self.routes[name], self._shares[name] = self._edges(route), {name: 1.0}
        if any(route.each("stop")):
            self._stops.routes[name] = route

    def _define_members(self, distribution: Element, owner: str) -> None:
        for place, route in enumerate(distribution.each("route")):
            if not route.get("refId"):
                # SUMO's ids hold no spaces, so this one is free.
                route.attributes["id"] = route.get("id", f"{owner} {place}")
                self._add_route(route.new_id(self._shares), route)

    def _distribution(self, element: Element) -> dict[str, float]:
        self._notes.leave_out_rest(element, {"id", "routes", "probabilities"}, {"route"})
        names, given = element.get("routes").split(), element.weights("probabilities")
        members = list(zip(names, given + [1.0] * len(names), strict=False))
        for route in element.each("route"):
            members.append((route.get("refId") or route.text("id"), route.amount("probability", 1)))
        return element.shares([(element.find("route", n, self._shares), w) for n, w in members])

    def _edges(self, route: Element) -> list[str]:
        self._notes.leave_out_rest(route, _ROUTE_ATTRIBUTES, {"stop"})
        edges = self._known(route, route.text("edges").split())
        repeats = route.count("repeat", 0)
        self._repeated_edges += repeats * len(edges)
        if self._repeated_edges > _MOST_REPEATED_EDGES:
            fault = f"takes routes past {_MOST_REPEATED_EDGES:,} edges in all"
            raise route.invalid("repeat", fault)
        return edges * (repeats + 1)

    def _known(self, element: Element, edges: list[str]) -> list[str]:
        links = self._network.links
        if all(map(links.__contains__, edges)):
            return edges
        # SUMO can write routes with the edges inside junctions, which connections stand for.
        outer = [edge for edge in edges if edge not in self._network.inner_edges] or edges
        for edge in outer:
            element.find("edge", edge, links)
        return outer

    def _along(self, vehicle: Element, edges: list[str], classes: tuple[str, ...]) -> Way | None:
        first, last = (self._edge_index(vehicle, key, edges) for key in _EDGE_INDICES)
        if not (edges := edges[first : None if last is None else last + 1]):
            raise vehicle.error("its arrivalEdge comes before its departEdge")
        if not self._drivable(vehicle, [self._reach(c).fault_in_route(edges) for c in classes]):
            return None
        return Way({"links": edges}, [edges])

    def _edge_index(self, vehicle: Element, key: str, edges: list[str]) -> int | None:
        if not vehicle.get(key):
            return None
        if vehicle.get(key).isalpha() or vehicle.count(key) >= len(edges):
            self._notes.leave_out(f"{key} that is random or beyond the route")
            return None
        return vehicle.count(key)

    def _among(
        self, vehicle: Element, shares: dict[str, float], classes: tuple[str, ...]
    ) -> Way | None:
        routes = [self.routes[name] for name in shares]
        if len(routes) == 1 and any(map(vehicle.get, _EDGE_INDICES)):
            return self._along(vehicle, routes[0], classes)
        self._leave_out_edge_indices(vehicle)
        if not self._drivable(vehicle, [self._fault_in(n, c) for n in shares for c in classes]):
            return None
        return Way({"route": dict(shares) if len(shares) > 1 else next(iter(shares))}, routes)

    def _between(self, trip: Element, classes: tuple[str, ...]) -> Way | None:
        if any(trip.get(key) for key in _BY_COORDINATES):
            self._notes.leave_out("trips and flows between coordinates")
            return None
        self._leave_out_edge_indices(trip)
        points: list[_Point] = [(edge, None) for edge in self._known(trip, trip.get("via").split())]
        if not points:  # the route has to pass its stops
            places = filter(None, map(self._stops.where, trip.each("stop")))
            points = [(place["link"], place["position"]) for place in places]
        via = [edge for edge, _ in points]
        sources, sinks = self._ends(trip, "from"), self._ends(trip, "to")
        if not (sources or via):
            raise trip.error("it has no route, and no 'from' edge, zone or junction")
        if via:
            origin = self._nearest(sources, (via[0],), classes)[:1]
            destination = self._nearest((via[-1],), sinks, classes)[1:]
        else:
            ends = self._nearest(sources, sinks or sources, classes)
            origin, destination = ends[:1], ends[1:]
        points[:0] = [(edge, self._position(trip, "departPos", edge)) for edge in origin]
        points += [(edge, self._position(trip, "arrivalPos", edge)) for edge in destination]
        waypoints = self._waypoints(points, classes[0])
        if not self._drivable(trip, [self._reach(c).fault_in_trip(waypoints) for c in classes]):
            return None
        if len(waypoints) == 1:
            return Way({"links": waypoints}, [waypoints])
        keys = {"origin": waypoints[0], "destination": waypoints[-1], "routing": "current"}
        return Way(keys | ({"via": waypoints[1:-1]} if waypoints[1:-1] else {}), [waypoints])

    def _position(self, trip: Element, key: str, edge: str) -> float | None:
        if not trip.get(key) or trip.get(key)[0].isalpha():
            return None
        return trip.along(key, self._network.links[edge]["length"])

    def _waypoints(self, points: list[_Point], vehicle_class: str) -> list[str]:
        """Links to pass in order. To get further back on the same link, a vehicle goes round."""
        waypoints = [points[0][0]]
        for (here, start), (there, end) in pairwise(points):
            if there != here:
                waypoints.append(there)
            elif start is not None and end is not None and end < start:
                onward = self._reach(vehicle_class).way_round(here)
                waypoints += [onward, there] if onward else []
        return waypoints

    def _nearest(
        self, sources: tuple[str, ...], sinks: tuple[str, ...], classes: tuple[str, ...]
    ) -> tuple[str, ...]:
        """SUMO lets the router choose among the edges of a zone, whatever their weights."""
        if not (sources and sinks):
            return ()
        has_choice = len(sources) > 1 or len(sinks) > 1
        fastest = self._reach(classes[0]).fastest_ends(sources, sinks) if has_choice else None
        return fastest or (sources[0], sinks[0])

    def _ends(self, trip: Element, end: str) -> tuple[str, ...]:
        """The links on which a trip may begin, for "from", or finish, for "to"."""
        if edge := trip.get(end):
            return tuple(self._known(trip, [edge]))
        zone, junction = trip.get(f"{end}Taz"), trip.get(f"{end}Junction")
        if zone and (zone in self._zones or zone not in self._network.nodes):
            taz = trip.find("taz", zone, self._zones)
            listed = taz.each("tazSource" if end == "from" else "tazSink")
            edges = self._known(taz, taz.get("edges").split() + [e.text("id") for e in listed])
        elif name := zone or junction:
            trip.find("junction", name, self._network.nodes)
            edges = self._at_junction[end, name]
        else:
            return ()
        if not edges:
            raise trip.error(f"no edge leads {end} '{zone or junction}'")
        return tuple(edges)

    def _leave_out_edge_indices(self, vehicle: Element) -> None:
        for key in filter(vehicle.get, _EDGE_INDICES):
            self._notes.leave_out(f"{key} without one fixed route")

    def _drivable(self, vehicle: Element, faults: list[str | None]) -> bool:
        if (fault := next(filter(None, faults), None)) is None:
            return True
        if not self._in_run:
            self._notes.leave_out("vehicles and flows outside the run that have no valid route")
            return False
        if not self._lenient:
            raise vehicle.error(fault)
        self._notes.leave_out("vehicles and flows with no valid route, under ignore-route-errors")
        return False


class _Reach:
    """The links that are open to one class, and the turns between them."""

    def __init__(self, network: SumoNet, vehicle_class: str) -> None:
        self._links, self._class = network.links, vehicle_class
        open_links = (name for name in self._links if network.lanes_for(name, {vehicle_class}))
        self._next: dict[str, set[str]] = {name: set() for name in open_links}
        for way in network.connections:
            ends = (self._links[way[end]]["lanes"][way[f"{end}_lane"]] for end in ("from", "to"))
            if all(admits(part, vehicle_class) for part in (way, *ends)):
                self._next[way["from"]].add(way["to"])
        self._number = {name: number for number, name in enumerate(self._next)}
        self.fastest_ends = cache(self._fastest_ends)

    def fault_in_route(self, links: Sequence[str]) -> str | None:
        """Why the class cannot drive these links one after the other, if it cannot."""
        if links[0] not in self._next:
            return self._closed(links[0])
        for here, there in pairwise(links):
            if there not in self._next[here]:
                return f"no connection leads from '{here}' to '{there}' for the class {self._class}"
        return None

    def fault_in_trip(self, waypoints: Sequence[str]) -> str | None:
        """Why the class cannot get from each of these links to the next, if it cannot."""
        if waypoints[0] not in self._next:
            return self._closed(waypoints[0])
        to_hub, from_hub = self._hub
        for here, there in pairwise(waypoints):
            by_hub = here in to_hub and there in from_hub
            if not by_hub and self._time(here, there) == math.inf:
                return f"no route leads from '{here}' to '{there}' for the class {self._class}"
        return None

    def way_round(self, link: str) -> str | None:
        """The link after this one on the fastest way back to it, if there is a way."""
        ends = self.fastest_ends(tuple(sorted(self._next.get(link, ()))), (link,))
        return ends[0] if ends else None

    def _closed(self, link: str) -> str:
        return f"the edge '{link}' is closed to the class {self._class}"

    @cached_property
    def _graph(self) -> tuple[Floats, ShortestPaths, ShortestPaths]:
        """Each link's time on an empty road, and the paths from a link and to it."""
        links, number = [self._links[name] for name in self._next], self._number
        times = np.array([own["length"] / units.SPEED.parse(own["speed_limit"]) for own in links])
        turns = [(number[here], number[there]) for here in number for there in self._next[here]]
        tails, heads = np.array(turns, np.intp).reshape(-1, 2).T
        onward = ShortestPaths(len(links), tails, heads, times[heads])
        return times, onward, ShortestPaths(len(links), heads, tails, times[heads])

    @cached_property
    def _hub(self) -> tuple[set[str], set[str]]:
        """What leads to and from one well-connected link, which spares most trips a search."""
        (_, onward, back), count = self._graph, len(self._next)

        def reached(paths: ShortestPaths, root: int) -> set[str]:
            return set(compress(self._next, np.isfinite(paths.tree(root)[0])))

        tried = range(0, count, count // _HUBS_TRIED + 1)
        hubs = ((reached(back, link), reached(onward, link)) for link in tried)
        return max(hubs, key=lambda hub: len(hub[0]) * len(hub[1]))

    def _time(self, source: str, sink: str) -> float:
        """From the start of one link to the end of another. Rounded, so that equal ways tie."""
        if source not in self._next or sink not in self._next:
            return math.inf
        (times, onward, _), first = self._graph, self._number[source]
        return round(float(times[first] + onward.tree(first)[0][self._number[sink]]), 9)

    def _fastest_ends(
        self, sources: tuple[str, ...], sinks: tuple[str, ...]
    ) -> tuple[str, str] | None:
        """The source and the sink with the least time between them on empty roads."""
        ways = [(self._time(source, sink), sink, source) for source in sources for sink in sinks]
        time, sink, source = min(ways, default=(math.inf, "", ""))
        return (source, sink) if time < math.inf else None
