"""The roads along which plots measure distance. Each is one carriageway, in driving order.

They are the chains of links that have a chainage, and the *main road* is the one that carries the
most vehicle-distance. Where no link has a chainage, it is the busiest chain of connected links.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.report.chains import (
    OVERLAP,
    Neighbours,
    busiest_chains,
    chains_by_chainage,
    neighbours,
    rises,
)
from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.scenario.stations import lanes_of


class Landmark(NamedTuple):
    """Where a side road or a signal meets the main road."""

    distance: float
    kind: Literal["entry", "exit", "signal"]
    name: str


@dataclass(frozen=True)
class MainRoad:
    """`starts` and `ends` are distances by link, in driving order. An end includes the junction."""

    starts: dict[str, float]
    ends: dict[str, float]
    landmarks: list[Landmark]
    inferred: bool

    @property
    def extent(self) -> tuple[float, float]:
        """The first and last distance."""
        return min(self.starts.values()), max(self.ends.values())

    def lanes(self, network: Network) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """By lane of the network: the distance at which it starts, or NaN, and its *track*.

        A track numbers a lane from the kerb, but stays the same where lanes are added beside it.
        """
        start, track = np.full(network.lane_count, np.nan), np.zeros(network.lane_count, np.int64)
        links, added = [network.links[name] for name in self.starts], 0
        for link, onward in pairwise([*links, links[0]]):
            numbers = np.arange(len(link.lanes))
            start[link.first_lane + numbers] = self.starts[link.id]
            track[link.first_lane + numbers] = numbers - added
            joins = [join for join in link.joins if join.target is onward]
            for join in joins:
                if join.inner_lane is not None:
                    start[join.inner_lane] = self.starts[link.id] + link.length
                    track[join.inner_lane] = join.from_lane - added
            shifts = Counter(join.to_lane - join.from_lane for join in joins)
            added += max(shifts, key=lambda shift: (shifts[shift], shift), default=0)
        return start, track


def find_main_road(cells: pd.DataFrame, network: Network | None) -> MainRoad | None:
    """The main road, or None if there are neither chainages nor a network to search."""
    return next(iter(find_roads(cells, network)), None)


def find_roads(cells: pd.DataFrame, network: Network | None) -> list[MainRoad]:
    """The main road, and then any other carriageway that has chainages or lies wholly apart."""
    flows = cells.groupby("link")["flow_veh_h"].mean().to_dict()
    if network is None:
        return _roads_in_table(cells, flows)
    for station in network.scenario.guideway.stations if network.scenario.guideway else ():
        flows |= dict.fromkeys(lanes_of(station), 0.0)  # no vehicle drives through a station
    chains = chains_by_chainage(network, flows) or busiest_chains(network, flows)
    return [road_along(network, chain, by_chainage=rises(chain)) for chain in chains]


def road_along(network: Network, chain: list[RoadLink], by_chainage: bool) -> MainRoad:
    """With distances that are the links' chainages, or else measured from the first link."""
    starts, ends, reached = {}, {}, 0.0
    for link, onward in pairwise([*chain, chain[0]]):
        junction = max((j.length for j in link.joins if j.target is onward), default=0.0)
        starts[link.id] = (link.spec.chainage or 0.0) if by_chainage else reached
        reached = ends[link.id] = starts[link.id] + link.length + junction
    marks = _landmarks(network, starts, *neighbours(network))
    return MainRoad(starts, ends, marks, inferred=not by_chainage)


def _roads_in_table(cells: pd.DataFrame, flows: dict[str, float]) -> list[MainRoad]:
    """Without connections, a link goes on with the road that ends nearest before it.

    Of two that end at one place, it is the one whose flow is more like its own.
    """
    known = cells.dropna(subset="chainage_m").drop_duplicates(["link", "position_m"])
    spans = known.groupby("link").agg(start=("chainage_m", "min"), length=("length_m", "sum"))
    roads: list[MainRoad] = []
    for link, start, length in spans.sort_values("start").itertuples():
        options = [
            (round(start - road.ends[last]), abs(flows[last] - flows[link]), number)
            for number, road in enumerate(roads)
            if road.ends[last := next(reversed(road.ends))] <= start + OVERLAP
        ]
        if not options:
            roads.append(MainRoad({}, {}, [], inferred=False))
        road = roads[min(options)[2] if options else -1]
        road.starts[link], road.ends[link] = start, start + length
    return sorted(roads, key=lambda r: -sum(flows[k] * (r.ends[k] - r.starts[k]) for k in r.ends))


def _landmarks(
    network: Network, starts: dict[str, float], before: Neighbours, after: Neighbours
) -> list[Landmark]:
    places = {link: place for place, link in network.scenario.places.items()}

    def name(link: RoadLink, further: Neighbours) -> str:
        """A ramp of several links goes by the outermost, as its origin or destination does.

        A bypass has no outer end, so it goes by the link that meets the main road here.
        """
        nearest, seen = link, {link}
        while len(further[link]) == 1 and further[link][0] not in seen:
            if further[link][0].id in starts:
                return places.get(nearest.id, nearest.id)
            seen.add(link := further[link][0])
        return places.get(link.id, link.id)

    marks, first, last = [], next(iter(starts)), next(reversed(starts))
    for link in map(network.links.__getitem__, starts):
        start, end = starts[link.id], starts[link.id] + link.length
        entries, exits = (
            [side for side in sides if side.id not in starts] if onward else []
            for sides, onward in ((before[link], link.id != first), (after[link], link.id != last))
        )
        signals = [j.spec.signal for j in link.joins if j.spec.signal and j.target.id in starts]
        marks += [Landmark(start, "entry", name(side, before)) for side in entries[:1]]
        marks += [Landmark(end, "signal", signal) for signal in signals[:1]]
        marks += [Landmark(end, "exit", name(side, after)) for side in exits[:1]]
    return marks
