"""The roads along which plots measure distance. Each is one carriageway, in driving order.

They are the chains of links that have a chainage, and the *main road* is the one that carries the
most vehicle-distance. Where no link has a chainage, it is the busiest chain of connected links.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.scenario.stations import lanes_of

OVERLAP = 1.0
"""Metres by which a link may start before the last one ends, through rounding."""
_MOST_CHAINS = 20

Neighbours = dict[RoadLink, list[RoadLink]]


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


def neighbours(network: Network) -> tuple[Neighbours, Neighbours]:
    """The links before each link, and those after it."""
    before, after = defaultdict(list), defaultdict(list)
    for source, target in dict.fromkeys((join.source, join.target) for join in network.joins):
        if target.spec.to_node != source.spec.from_node or len(network.links) <= 2:  # no U-turns
            before[target].append(source)
            after[source].append(target)
    return before, after


def rises(chain: list[RoadLink]) -> bool:
    """Whether its links have chainages, which rise in the direction of travel."""
    given = [link.spec.chainage for link in chain if link.spec.chainage is not None]
    return len(given) == len(chain) and all(a < b for a, b in pairwise(given))


def chains_by_chainage(network: Network, flows: dict[str, float]) -> list[list[RoadLink]]:
    """Each link that has a chainage is in one chain, along which chainages only rise or fall."""
    given = {k: k.spec.chainage for k in network.links.values() if k.spec.chainage is not None}
    after = neighbours(network)[1]

    def follows(link: RoadLink, onward: RoadLink) -> bool:
        """A fall must be of about a link's length, or a road would lead on to its way back."""
        fall, lengths = given[link] - given[onward], (link.length, onward.length)
        return fall < 0 or any(abs(fall - length) < length / 2 for length in lengths)

    onwards = {k: [n for n in _next_among(k, given, after) if follows(k, n)] for k in given}
    fed = {onward for options in onwards.values() for onward in options}
    chains, left = [], set(given)
    for first in sorted(given, key=lambda k: (k in fed, given[k], -flows.get(k.id, 0.0))):
        chain, options = [], [first]
        while options := [link for link in options if link in left]:
            chain.append(link := max(options, key=lambda k: flows.get(k.id, 0.0)))
            left.remove(link)
            options = onwards[link]
            if len(chain) > 1:
                options = [k for k in options if rises([link, k]) == rises(chain[:2])]
        chains += [chain] if chain else []
    return sorted(chains, key=lambda chain: -_traffic(chain, flows))


def _next_among(link: RoadLink, among: dict[RoadLink, float], after: Neighbours) -> list[RoadLink]:
    """The nearest of some links that traffic from this one comes to."""
    edge, seen = [link], {link}
    while edge := list(dict.fromkeys(k for last in edge for k in after[last] if k not in seen)):
        if found := [k for k in edge if k in among]:
            return found
        seen.update(edge)
    return []


def _traffic(chain: list[RoadLink], flows: dict[str, float]) -> float:
    return sum(flows.get(link.id, 0.0) * link.length for link in chain)


def busiest_chains(network: Network, flows: dict[str, float]) -> list[list[RoadLink]]:
    """From each busy link, follow the heaviest flow both ways. Keep the best of these chains.

    The next best is kept too if it is half as long or more, and no traffic passes between them.
    """
    before, after = neighbours(network)
    # The small term lets lanes decide where there is no traffic.
    flow = {k: flows.get(k.id, 0.0) + 1e-6 * len(k.lanes) for k in network.links.values()}
    chains: list[list[RoadLink]] = []
    taken: set[RoadLink] = set()
    for seed in sorted(flow, key=lambda link: -flow[link] * link.length):
        if seed in taken:
            continue
        if len(chains) == _MOST_CHAINS:
            break
        chain, inside = [seed], {seed}
        for side in (before, after):
            chain.reverse()
            while options := side[chain[-1]]:
                best = max(options, key=flow.__getitem__)
                if best in inside:
                    break
                chain.append(best)
                inside.add(best)
        chains.append(chain)
        taken |= inside
    best_chain = max(chains, key=lambda chain: sum(flow[link] * link.length for link in chain))
    edge, joined = set(best_chain), set(best_chain)
    while edge := {k for link in edge for k in before[link] + after[link]} - joined:
        joined |= edge
    least = sum(link.length for link in best_chain) / 2
    apart = [c for c in chains if c[0] not in joined and sum(k.length for k in c) >= least]
    apart.sort(key=lambda chain: -_traffic(chain, flows))
    return [_in_use(chain, flows) for chain in (best_chain, *apart[:1])]


def _in_use(chain: list[RoadLink], flows: dict[str, float]) -> list[RoadLink]:
    used = [n for n, link in enumerate(chain) if flows.get(link.id)]
    return chain[used[0] : used[-1] + 1] if used else chain
