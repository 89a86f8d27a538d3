"""Turns the stops of vehicles and routes into timetables, and a stop for each place and dwell."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from sliproad.sim.network.routing import next_call
from sliproad.sim.scenario.fields import LONGEST_RUN
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_POINT = 0.01
_KNOWN = {*STOPPING_PLACES, "lane", "edge", "startPos", "endPos", "duration", "until", "parking"}


def _calls_of(route: Element, shift: float) -> Iterator[tuple[Element, float]]:
    """Its stops on every lap, each with what to add to its `until`."""
    stops = list(route.each("stop"))
    for lap in range(route.count("repeat", 0) + 1 if stops else 0):
        yield from ((stop, shift + lap * route.time("cycleTime", 0.0)) for stop in stops)


class Stops:
    """The scenario's `stops` are `tables`. A stopping place that no stop names is not looked at."""

    def __init__(self, places: list[Element], network: SumoNet) -> None:
        self._network, self._notes = network, network.notes
        self._places: dict[str, dict[str, Element]] = {tag: {} for tag in STOPPING_PLACES}
        self._places["trainStop"] = self._places["busStop"]
        for place in places:
            self._places[place.tag][place.get("id")] = place
        self._located, self._name_of = cache(self._locate), cache(self._add)
        self._names: dict[tuple[Any, ...], str] = {}
        self.routes: dict[str, Element] = {}
        """The named routes that have any stops."""
        self.tables: dict[str, dict[str, Any]] = {}

    def where(self, stop: Element) -> dict[str, Any] | None:
        """Its link, lane, position and length. None inside a junction."""
        return self._located(self._place(stop))

    def of(
        self, vehicle: Element, journey: dict[str, Any], ways: list[list[str]], depart: float
    ) -> dict[str, Any]:
        """The journey's keys for those of its stops that each of its ways passes in order."""
        if not (calls := self._calls(vehicle, journey.get("route"), depart)):
            return {}
        if len(ways) > 1 and self._differ_in_stops(journey["route"]):
            self._notes.leave_out("stops on a distribution of routes")
            return {}
        start = journey.get("entry_position")
        reached = [(0, start if isinstance(start, float) else 0.0)] * len(ways)
        names, timetable = list[str](), []
        for stop, shift in calls:
            if (name := self._name_of(stop)) is None:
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
        if name := next((name for name in names if name in self.routes), None):
            calls += _calls_of(self.routes[name], 0.0)
        return calls + [(stop, -depart) for stop in vehicle.each("stop")]

    def _differ_in_stops(self, names: dict[str, float]) -> bool:
        routes = [self.routes.get(name) for name in names]
        stops = [[stop.attributes for stop in own.each("stop")] if own else [] for own in routes]
        return any(own != stops[0] for own in stops)

    def _place(self, stop: Element) -> Element:
        """The stopping place that a stop names, or else the stop, which names a lane or edge."""
        tag = next(filter(stop.get, STOPPING_PLACES), None)
        return stop.find("stopping place", stop.get(tag), self._places[tag]) if tag else stop

    def _locate(self, place: Element) -> dict[str, Any] | None:
        network, named = self._network, place.tag != "stop"
        if named:
            read = {"id", "lane", "startPos", "endPos", "onRoad"}
            self._notes.leave_out_rest(place, read, {"access"})
        if link := place.get("edge"):  # the first lane that is not a sidewalk or the like
            lanes = enumerate(place.find("edge", link, network.links)["lanes"])
            lane = next((number for number, own in lanes if "allow" not in own), 0)
        elif found := network.lane_of(place, place.text("lane")):
            link, lane = found
        else:
            return None
        whole = network.links[link]["length"]
        end = place.along("endPos", whole, whole)
        length = max(end - place.along("startPos", whole, 0.0 if named else end), _POINT)
        return {"link": link, "lane": lane, "position": end, "length": length}

    def _add(self, stop: Element) -> str | None:
        duration, until = (stop.time(key, -1.0, signed=True) for key in ("duration", "until"))
        place, where = self._place(stop), self.where(stop)
        if where is None or max(duration, until) < 0 or stop.number("speed", 0.0) > 0:
            self._notes.leave_out("stops inside junctions, or with a speed or no time")
            return None
        self._notes.leave_out_rest(stop, _KNOWN)
        dwell = self._notes.clip("duration of <stop>", max(duration, 0.0), 0, LONGEST_RUN)
        table = where | {"dwell": dwell}
        off_the_road = place.tag == "parkingArea" and not place.flag("onRoad")
        if off_the_road or stop.get("parking") == "opportunistic" or stop.flag("parking"):
            table["bay"] = True
        name = where["link"] if place is stop else place.get("id")
        if (key := (name, *table.values())) not in self._names:
            self._names[key] = f"{name} {len(self.tables)}" if name in self.tables else name
            self.tables[self._names[key]] = table
        return self._names[key]
