"""Where a stop is: at a stopping place, or on a lane or edge that it names itself."""

from typing import NamedTuple

from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet
from sliproad.sim.scenario_files.sumo.notes import Notes

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_POINT = 0.01


class Place(NamedTuple):
    """`name` is that of the stopping place, or else of the link."""

    name: str
    link: str
    lane: int
    position: float
    length: float
    off_the_road: bool


class Places:
    """The stopping places. One that no stop names is not looked at."""

    def __init__(self, definitions: list[Element], network: SumoNet, notes: Notes) -> None:
        self._network, self._notes = network, notes
        self._defined: dict[str, dict[str, Element]] = {tag: {} for tag in STOPPING_PLACES}
        self._defined["trainStop"] = self._defined["busStop"]
        self._found: dict[Element, Place | None] = {}
        for element in definitions:
            self._defined[element.tag][element.get("id")] = element

    def of(self, stop: Element) -> Place | None:
        """None inside a junction."""
        tag = next(filter(stop.get, STOPPING_PLACES), None)
        place = stop.find("stopping place", stop.get(tag), self._defined[tag]) if tag else stop
        if place not in self._found:
            self._found[place] = self._locate(place)
        return self._found[place]

    def _locate(self, place: Element) -> Place | None:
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
        bay = place.tag == "parkingArea" and not place.flag("onRoad")
        return Place(place.get("id") if named else link, link, lane, end, length, bay)
