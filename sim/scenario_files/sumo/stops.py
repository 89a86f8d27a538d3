"""Turns the stops of vehicles and routes into timetables, and a stop for each place and dwell."""

from collections.abc import Iterator
from typing import Any

from sliproad.sim.network.routing import next_call
from sliproad.sim.scenario.fields import LONGEST_RUN
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.notes import Notes
from sliproad.sim.scenario_files.sumo.places import STOPPING_PLACES, Places
from sliproad.sim.scenario_files.sumo.routes import Routes

_KNOWN = {*STOPPING_PLACES, "lane", "edge", "startPos", "endPos", "duration", "until", "parking"}


def _calls_of(route: Element, shift: float) -> Iterator[tuple[Element, float]]:
    """Its stops on every lap, each with what to add to its `until`."""
    stops = list(route.each("stop"))
    for lap in range(route.count("repeat", 0) + 1 if stops else 0):
        yield from ((stop, shift + lap * route.time("cycleTime", 0.0)) for stop in stops)


class Stops:
    """The scenario's `stops` are `tables`."""

    def __init__(self, places: Places, routes: Routes, notes: Notes) -> None:
        self._places, self._routes, self._notes = places, routes, notes
        self._names: dict[tuple[Any, ...], str] = {}
        self._read: dict[Element, str | None] = {}
        self.tables: dict[str, dict[str, Any]] = {}

    def of(self, vehicle: Element, journey: dict[str, Any], depart: float) -> dict[str, Any]:
        """The journey's keys for those of its stops that its way passes in order."""
        if not (calls := self._calls(vehicle, journey.get("route"), depart)):
            return {}
        if len(ways := self._ways(journey)) > 1 and self._differ_in_stops(journey["route"]):
            self._notes.leave_out("stops on a distribution of routes")
            return {}
        start = journey.get("entry_position")
        reached = [(0, start if isinstance(start, float) else 0.0)] * len(ways)
        names, timetable = list[str](), []
        for stop, shift in calls:
            if stop not in self._read:
                self._read[stop] = self._add(stop)
            if (name := self._read[stop]) is None:
                continue
            link, position = self.tables[name]["link"], self.tables[name]["position"]
            found = [
                next_call(links, link, position, last, names[-1:] == [name])
                for links, last in zip(ways, reached, strict=True)
            ]
            if None in found:
                self._notes.leave_out("stops that are off a vehicle's way, or out of order")
                continue
            reached, until = list(filter(None, found)), stop.time("until", -1.0, signed=True)
            names.append(name)
            timetable.append(min(max(round(until + shift, 6), 0.0), LONGEST_RUN) * (until >= 0))
        keys: dict[str, Any] = {"stops": names} if names else {}
        if isinstance(start, str) and names and self.tables[names[0]]["link"] == ways[0][0]:
            keys["entry_position"] = 0.0  # or it might set out beyond its stop
        if names and vehicle.get("departPos") == "stop":
            first = self.tables[names[0]]
            if all(links[0] == first["link"] for links in ways):
                keys |= {"entry_position": first["position"], "entry_lane": first["lane"]}
                keys["entry_speed"] = 0.0
        return keys | {"timetable": timetable} if any(timetable) else keys

    def _calls(self, vehicle: Element, route: Any, depart: float) -> list[tuple[Element, float]]:
        """The times of a route that stands alone count from each vehicle's departure."""
        calls = [call for own in vehicle.each("route") for call in _calls_of(own, -depart)]
        # A route that is cut short by departEdge or arrivalEdge has become a list of links.
        names = route if isinstance(route, dict) else [route or vehicle.get("route")]
        if name := next((name for name in names if name in self._routes.with_stops), None):
            calls += _calls_of(self._routes.with_stops[name], 0.0)
        return calls + [(stop, -depart) for stop in vehicle.each("stop")]

    def _differ_in_stops(self, names: dict[str, float]) -> bool:
        routes = [self._routes.with_stops.get(name) for name in names]
        stops = [[stop.attributes for stop in own.each("stop")] if own else [] for own in routes]
        return any(own != stops[0] for own in stops)

    def _ways(self, journey: dict[str, Any]) -> list[list[str]]:
        if route := journey.get("route"):
            return [self._routes.routes[n] for n in (route if isinstance(route, dict) else [route])]
        if "links" in journey:
            return [journey["links"]]
        return [[journey["origin"], *journey.get("via", []), journey["destination"]]]

    def _add(self, stop: Element) -> str | None:
        duration, until = (stop.time(key, -1.0, signed=True) for key in ("duration", "until"))
        place = self._places.of(stop)
        if place is None or max(duration, until) < 0 or stop.number("speed", 0.0) > 0:
            self._notes.leave_out("stops inside junctions, or with a speed or no time")
            return None
        self._notes.leave_out_rest(stop, _KNOWN)
        dwell = self._notes.clip("duration of <stop>", max(duration, 0.0), 0, LONGEST_RUN)
        table = {key: getattr(place, key) for key in ("link", "lane", "position", "length")}
        table["dwell"] = dwell
        if place.off_the_road or stop.get("parking") == "opportunistic" or stop.flag("parking"):
            table["bay"] = True
        if (key := (place.name, *table.values())) not in self._names:
            name = (
                place.name if place.name not in self.tables else f"{place.name} {len(self.tables)}"
            )
            self._names[key], self.tables[name] = name, table
        return self._names[key]
