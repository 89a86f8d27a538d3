"""Cuts a network at its counted cross-sections, into stretches whose traffic must add up.

A *cordon* is one or more stations that together count a link's lanes, or most of them. A *stretch*
is all the road that can be reached without crossing one, with its ramps and parallel lanes.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sliproad.calibration.observed.station_matching import SIDE_BY_SIDE, MatchedStations

_Piece = tuple[str, int]
"""A link, and how many cordons lie upstream on it."""


@dataclass
class Stretch:
    """The stations that count traffic in and out, and the ways in and out that none counts."""

    entering: list[str] = field(default_factory=list)
    leaving: list[str] = field(default_factory=list)
    open_entries: list[str] = field(default_factory=list)
    open_exits: list[str] = field(default_factory=list)
    lane_metres: float = 0.0
    partial: list[str] = field(default_factory=list)
    """Those of its stations that leave a lane beside them uncounted."""


class _Cordon(NamedTuple):
    position: float
    stations: list[str]
    whole: bool


def find_stretches(sites: MatchedStations, stations: Iterable[str]) -> list[Stretch]:
    """The stretches that these stations bound on both sides."""
    from scipy.cluster.hierarchy import DisjointSet

    road, cordons = sites.road, _cordons(sites, stations)
    links = road.network.links
    pieces = DisjointSet((link, n) for link in links for n in range(len(cordons[link]) + 1))

    def last(link: str) -> _Piece:
        return link, len(cordons[link])

    for join in road.network.joins:
        pieces.merge(last(join.source.id), (join.target.id, 0))
    found: dict[_Piece, Stretch] = defaultdict(Stretch)
    for name, link in links.items():
        edges = [0.0, *(cordon.position for cordon in cordons[name]), link.length]
        for n, (start, end) in enumerate(pairwise(edges)):
            found[pieces[name, n]].lane_metres += (end - start) * len(link.lanes)
        for n, (_, counted, whole) in enumerate(cordons[name]):
            before, after = found[pieces[name, n]], found[pieces[name, n + 1]]
            before.leaving += counted
            after.entering += counted
            if not whole and before is not after:
                before.partial += counted
                after.partial += counted
        if name in road.origins:
            found[pieces[name, 0]].open_entries.append(name)
        if name in road.destinations:
            found[pieces[last(name)]].open_exits.append(name)
    for stretch in found.values():
        # A station on one of two parallel roads may have the same stretch on both its sides.
        stretch.entering, stretch.leaving = (
            list(dict.fromkeys(name for name in one if name not in other))
            for one, other in (
                (stretch.entering, stretch.leaving),
                (stretch.leaving, stretch.entering),
            )
        )
    return [stretch for stretch in found.values() if stretch.entering and stretch.leaving]


def _cordons(sites: MatchedStations, stations: Iterable[str]) -> dict[str, list[_Cordon]]:
    """By link and in driving order."""
    loops = defaultdict(list)
    for station in stations:
        for link, position, lane in sites.loops(station):
            loops[link].append((position, station, lane))
    cordons: dict[str, list[_Cordon]] = defaultdict(list)
    for link, left in loops.items():
        left.sort()
        while left:
            start, counted = left[0][0], dict[int, str]()
            # A second station on the same lanes is the next cordon, however near it is.
            for station in dict.fromkeys(s for at, s, _ in left if at - start <= SIDE_BY_SIDE):
                lanes = [lane for _, name, lane in left if name == station]
                if counted.keys().isdisjoint(lanes):
                    counted |= dict.fromkeys(lanes, station)
            left = [loop for loop in left if loop[1] not in counted.values()]
            missed = set(range(len(link.lanes))) - counted.keys()
            # Stations beside an acceleration lane are meant to miss those who have yet to merge.
            ending = missed - {join.from_lane for join in link.joins}
            if len(missed) < len(counted) and not ending:
                counting = list(dict.fromkeys(counted.values()))
                cordons[link.id].append(_Cordon(start, counting, not missed))
    return cordons
