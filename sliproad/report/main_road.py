"""The one road along which plots measure distance.

It is the links that have a chainage. Where none has, it is the chain of connected links that
carries the most vehicle-distance.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.guideway.expansion import lanes_of
from sliproad.sim.network.network import Network, RoadLink

_MOST_CHAINS = 20

_Neighbours = dict[RoadLink, list[RoadLink]]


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
    if network is None:
        known = cells.dropna(subset="chainage_m").drop_duplicates(["link", "position_m"])
        spans = known.groupby("link").agg(start=("chainage_m", "min"), length=("length_m", "sum"))
        spans = spans.sort_values("start")
        ends = (spans["start"] + spans["length"]).to_dict()
        return MainRoad(spans["start"].to_dict(), ends, [], inferred=False) if ends else None
    before, after = _neighbours(network)
    given = {k: k.spec.chainage for k in network.links.values() if k.spec.chainage is not None}
    flows = cells.groupby("link")["flow_veh_h"].mean().to_dict()
    for station in network.scenario.guideway.stations if network.scenario.guideway else ():
        flows |= dict.fromkeys(lanes_of(station), 0.0)  # no vehicle drives through a station
    chain = sorted(given, key=given.__getitem__) or _busiest_chain(network, flows, before, after)
    starts, ends, reached = {}, {}, 0.0
    for link, onward in pairwise([*chain, chain[0]]):
        junction = max((j.length for j in link.joins if j.target is onward), default=0.0)
        starts[link.id] = given.get(link, reached)
        reached = ends[link.id] = starts[link.id] + link.length + junction
    return MainRoad(starts, ends, _landmarks(network, starts, before, after), inferred=not given)


def _neighbours(network: Network) -> tuple[_Neighbours, _Neighbours]:
    before, after = defaultdict(list), defaultdict(list)
    for source, target in dict.fromkeys((join.source, join.target) for join in network.joins):
        if target.spec.to_node != source.spec.from_node or len(network.links) <= 2:  # no U-turns
            before[target].append(source)
            after[source].append(target)
    return before, after


def _busiest_chain(
    network: Network, flows: dict[str, float], before: _Neighbours, after: _Neighbours
) -> list[RoadLink]:
    """From each busy link, follow the heaviest flow both ways. Keep the best of these chains."""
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
        for neighbours in (before, after):
            chain.reverse()
            while options := neighbours[chain[-1]]:
                best = max(options, key=flow.__getitem__)
                if best in inside:
                    break
                chain.append(best)
                inside.add(best)
        chains.append(chain)
        taken |= inside
    chain = max(chains, key=lambda chain: sum(flow[link] * link.length for link in chain))
    used = [n for n, link in enumerate(chain) if flows.get(link.id)]
    return chain[used[0] : used[-1] + 1] if used else chain


def _landmarks(
    network: Network, starts: dict[str, float], before: _Neighbours, after: _Neighbours
) -> list[Landmark]:
    places = {link: place for place, link in network.scenario.places.items()}

    def name(link: RoadLink, further: _Neighbours) -> str:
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
