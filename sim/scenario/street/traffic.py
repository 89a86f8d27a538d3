"""Turns a street's counts into routes, and flows that share their vehicles among them.

Drivers choose at each junction in proportion to its counts, wherever they came from. A route's
share is the product of those proportions, in the period in which its vehicles set out. Whole routes
keep each movement's count even at a roundabout, where shares link by link would not.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from sliproad.sim.scenario.compass import POINTS, after, opposite
from sliproad.sim.scenario.drawing import Drawing
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.street.counts import Counts, Flows
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.scenario.street.site import Intersection, Ways
from sliproad.sim.units import FLOW, VEH_H, write_time

_DECIMALS = 6

_Route = tuple[str, list[str], Flows]
"""Its destination, its links and its share in each period."""


class StreetDemand:
    """Adds `places`, `routes` and `flows`. `shared` holds the keys that every flow takes."""

    def __init__(
        self,
        drawing: Drawing,
        roads: StreetRoads,
        counts: Counts,
        ways: dict[Intersection, Ways],
        shared: Document,
    ) -> None:
        self._drawing, self._roads, self._counts = drawing, roads, counts
        self._ways, self._shared = ways, shared
        sites = list(ways)
        self._order = dict(zip(roads.main, (sites, sites[::-1]), strict=True))
        self._next = {
            (before, bound): site
            for bound, order in self._order.items()
            for before, site in pairwise(order)
        }
        self._name_the_ends()
        for (site, bound), road in roads.entries.items():
            if bound in site.side:
                self._add(road.links[0], counts.arriving(site, bound), site, bound, road.links)
            elif site is self._order[bound][0]:
                origin = f"from-{POINTS[opposite(bound)]}"
                self._add(origin, counts.arriving(site, bound), site, bound, road.links)
            elif cut := roads.mid_block.get((site, bound)):
                joining = np.maximum(counts.gain(site, bound), 0)
                self._add(road.links[cut], joining, site, bound, road.links[cut:])

    def whole_street(self, bound: int) -> list[str]:
        """The links from one end to the other."""
        links = self._roads.blocks[bound][0].links
        for site in self._order[bound]:
            links += self._ways[site][bound, "through"] + self._roads.exits[site, bound].links
        return links

    def _name_the_ends(self) -> None:
        # Tables name an origin by the first place on its link, and a destination by the last.
        blocks, forward = self._roads.blocks, self._roads.main[0]
        places = {f"from-{POINTS[opposite(b)]}": blocks[b][0].links[0] for b in blocks}
        places |= {"start": blocks[forward][0].links[0], "end": blocks[forward][-1].links[-1]}
        places |= {f"to-{POINTS[b]}": blocks[b][-1].links[-1] for b in blocks}
        self._drawing.tables["places"] = places

    def _routes(
        self, site: Intersection, bound: int, links: list[str], share: Flows
    ) -> Iterator[_Route]:
        roads, counts, pending = self._roads, self._counts, [(site, bound, links, share)]
        while pending:
            site, bound, links, share = pending.pop()
            total = counts.arriving(site, bound)
            for turn in site.turns(bound):
                uncounted = np.full(len(total), float(turn == "through"))
                flow, onward = counts.turning(site, bound, turn), after(bound, turn)
                taking = share * np.divide(flow, total, out=uncounted, where=total > 0)
                inside, road = links + self._ways[site][bound, turn], roads.exits[site, onward]
                if (ahead := self._next.get((site, onward))) is None:
                    end = f"to-{POINTS[onward]}" if onward in site.main else road.links[-1]
                    yield end, inside + road.links, taking
                    continue
                if cut := roads.mid_block.get((ahead, onward)):
                    lost, sent = -counts.gain(ahead, onward), counts.leaving(site, onward)
                    leaves = np.divide(lost, sent, out=np.zeros(len(sent)), where=lost > 0)
                    yield road.links[cut - 1], inside + road.links[:cut], taking * leaves
                    taking = taking * np.maximum(1 - leaves, 0)
                pending.append((ahead, onward, inside + road.links, taking))

    def _add(
        self, origin: str, flow: Flows, site: Intersection, bound: int, links: list[str]
    ) -> None:
        """One flow for each run of periods in which the routes' shares stay the same."""
        shares: dict[str, Flows] = {}
        for destination, route, share in self._routes(site, bound, links, np.sign(flow)):
            if (share := share.round(_DECIMALS)).any():
                self._drawing.add("routes", f"{origin}>{destination}", route)
                shares[f"{origin}>{destination}"] = share
        times = self._counts.times

        def routes_in(period: int) -> dict[str, float]:
            return {name: float(share[period]) for name, share in shares.items() if share[period]}

        for routes, group in groupby(range(len(times)), routes_in):
            periods = list(group)
            if not routes:
                continue
            rates = {write_time(times[n]): _typed(flow[n]) for n in periods}
            constant = set(rates.values())
            stream: Document = {"flow": constant.pop() if len(constant) == 1 else rates}
            if periods[0]:
                stream["begin"] = write_time(times[periods[0]])
            if periods[-1] + 1 < len(times):
                stream["end"] = write_time(times[periods[-1] + 1])
            name = f"{origin}@{stream['begin']}" if periods[0] else origin
            self._drawing.add("flows", name, stream | self._shared | {"route": routes})


def _typed(flow: float) -> str:
    return FLOW.write(round(float(flow) / VEH_H, 3) * VEH_H)
