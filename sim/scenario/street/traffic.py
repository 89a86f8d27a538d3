"""Turns a street's counts into routes, and flows that share their vehicles among them.

Drivers choose at each junction in proportion to its counts, wherever they came from. A route's
share is the product of those proportions, in the period in which its vehicles set out. Whole routes
keep each movement's count even at a roundabout, where shares link by link would not.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from sliproad.sim.scenario.compass import POINTS, after, opposite
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.scenario.street.site import Flows, Intersection
from sliproad.sim.units import FLOW, VEH_H, write_time

_DECIMALS = 6

_Route = tuple[str, list[str], Flows]
"""Its destination, its links and its share in each period."""


def add_traffic(roads: StreetRoads) -> None:
    """Add `places`, `routes` and `flows`."""
    # Tables name an origin by the first place on its link, and a destination by the last.
    blocks, forward = roads.blocks, roads.main[0]
    places = {f"from-{POINTS[opposite(b)]}": blocks[b][0].links[0] for b in blocks}
    places |= {"start": blocks[forward][0].links[0], "end": blocks[forward][-1].links[-1]}
    roads.tables["places"] = places | {f"to-{POINTS[b]}": blocks[b][-1].links[-1] for b in blocks}
    for (site, bound), road in roads.entries.items():
        links, flow = road.links, site.arriving(bound)
        if cut := roads.mid_block.get((site, bound)):
            links, flow = links[cut:], np.maximum(site.gain(bound), 0)
        elif bound in site.sent:
            continue
        origin = links[0] if cut or bound in site.side else f"from-{POINTS[opposite(bound)]}"
        _add_flows(roads, origin, flow, _routes(roads, site, bound, links, np.sign(flow)))


def _routes(
    roads: StreetRoads, site: Intersection, bound: int, links: list[str], share: Flows
) -> Iterator[_Route]:
    following = {(a, way): b for way, sites in roads.order.items() for a, b in pairwise(sites)}
    pending = [(site, bound, links, share)]
    while pending:
        site, bound, links, share = pending.pop()
        total = site.arriving(bound)
        for turn in site.turns(bound):
            uncounted = np.full(len(total), float(turn == "through"))
            flow, onward = site.flows[bound, turn], after(bound, turn)
            taking = share * np.divide(flow, total, out=uncounted, where=total > 0)
            inside, road = links + site.inside.get((bound, turn), []), roads.exits[site, onward]
            if (ahead := following.get((site, onward))) is None:
                end = f"to-{POINTS[onward]}" if onward in site.main else road.links[-1]
                yield end, inside + road.links, taking
                continue
            if cut := roads.mid_block.get((ahead, onward)):
                lost, sent = -ahead.gain(onward), site.leaving(onward)
                leaves = np.divide(lost, sent, out=np.zeros(len(sent)), where=lost > 0)
                yield road.links[cut - 1], inside + road.links[:cut], taking * leaves
                taking = taking * np.maximum(1 - leaves, 0)
            pending.append((ahead, onward, inside + road.links, taking))


def _add_flows(roads: StreetRoads, origin: str, flow: Flows, ways: Iterator[_Route]) -> None:
    """One flow for each run of periods in which the routes' shares stay the same."""
    shares: dict[str, Flows] = {}
    for destination, route, share in ways:
        if (share := share.round(_DECIMALS)).any():
            roads.add("routes", f"{origin}>{destination}", route)
            shares[f"{origin}>{destination}"] = share
    times = roads.sites[0].times
    rounded = [round(rate / VEH_H, 3) * VEH_H for rate in flow.tolist()]

    def routes_in(period: int) -> dict[str, float]:
        return {name: float(share[period]) for name, share in shares.items() if share[period]}

    for routes, group in groupby(range(len(times)), routes_in):
        periods = list(group)
        if not routes:
            continue
        rates = {write_time(times[n]): FLOW.write(rounded[n]) for n in periods}
        constant = set(rates.values())
        stream: Document = {"flow": constant.pop() if len(constant) == 1 else rates}
        if periods[0]:
            stream["begin"] = write_time(times[periods[0]])
        if periods[-1] + 1 < len(times):
            stream["end"] = write_time(times[periods[-1] + 1])
        name = f"{origin}@{stream['begin']}" if periods[0] else origin
        roads.add("flows", name, stream | roads.of_every_flow | {"route": routes})
