"""Finds the lanes of area and section detectors. Raises InputError for one that is off the road."""

from typing import NamedTuple

from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.scenario.roads import Across
from sliproad.sim.scenario.validation import dotted


class AreaPart(NamedTuple):
    """A stretch of one lane, by the lane's number in the network."""

    lane: int
    start: float
    end: float


def _lanes(network: Network, place: Across, key: str) -> tuple[RoadLink, list[int]]:
    link = network.link(place.link, key)
    network.check_lane(link, max(place.lanes or [0]), key)
    return link, [link.first_lane + n for n in sorted(set(place.lanes or range(len(link.lanes))))]


def parts_of(network: Network, name: str) -> list[AreaPart]:
    """Those of one area detector."""
    key, parts = dotted(["area_detectors", name]), []
    for stretch in network.scenario.area_detectors[name].stretches:
        link, lanes = _lanes(network, stretch, key)
        end = link.length if stretch.to_position is None else stretch.to_position
        network.check_position(link, end, key)
        if stretch.from_position >= end:
            raise network.scenario.error(key, f"the stretch of '{link.id}' ends before it starts.")
        parts += [AreaPart(lane, stretch.from_position, min(end, link.length)) for lane in lanes]
    return parts


def area_parts(network: Network) -> list[AreaPart]:
    """Those of all, in order."""
    return [part for name in network.scenario.area_detectors for part in parts_of(network, name)]


def section_gates(network: Network) -> list[list[tuple[int, float]]]:
    """The lanes and positions of the first section's entries, then of its exits, and so on."""
    gates = []
    for name, section in network.scenario.section_detectors.items():
        key = dotted(["section_detectors", name])
        for lines in (section.entries, section.exits):
            places = set()
            for line in lines:
                link, lanes = _lanes(network, line, key)
                network.check_position(link, line.position, key)
                places |= {(lane, min(line.position, link.length)) for lane in lanes}
            gates.append(sorted(places))
    return gates
