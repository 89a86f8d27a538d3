"""Which links a vehicle class can get to. Routing itself is the engine's job."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import compress, pairwise

import numpy as np

from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.network.shortest_paths import ShortestPaths
from sliproad.sim.scenario_files.sumo.classes import admits
from sliproad.sim.scenario_files.sumo.network import SumoNet

_HUBS_TRIED = 8


class Reach:
    """The links that are open to one class, and the turns between them."""

    def __init__(self, network: SumoNet, vehicle_class: str) -> None:
        self._links, self._class = network.links, vehicle_class
        open_links = (name for name in self._links if network.lanes_for(name, {vehicle_class}))
        self._next: dict[str, set[str]] = {name: set() for name in open_links}
        for way in network.connections:
            ends = (self._links[way[end]]["lanes"][way[f"{end}_lane"]] for end in ("from", "to"))
            if all(admits(part, vehicle_class) for part in (way, *ends)):
                self._next[way["from"]].add(way["to"])
        self._number = {name: number for number, name in enumerate(self._next)}
        self.fastest_ends = cache(self._fastest_ends)

    def fault_in_route(self, links: Sequence[str]) -> str | None:
        """Why the class cannot drive these links one after the other, if it cannot."""
        if links[0] not in self._next:
            return self._closed(links[0])
        for here, there in pairwise(links):
            if there not in self._next[here]:
                return f"no connection leads from '{here}' to '{there}' for the class {self._class}"
        return None

    def fault_in_trip(self, waypoints: Sequence[str]) -> str | None:
        """Why the class cannot get from each of these links to the next, if it cannot."""
        if waypoints[0] not in self._next:
            return self._closed(waypoints[0])
        to_hub, from_hub = self._hub
        for here, there in pairwise(waypoints):
            by_hub = here in to_hub and there in from_hub
            if not by_hub and self._time(here, there) == math.inf:
                return f"no route leads from '{here}' to '{there}' for the class {self._class}"
        return None

    def way_round(self, link: str) -> str | None:
        """The link after this one on the fastest way back to it, if there is a way."""
        ends = self.fastest_ends(tuple(sorted(self._next.get(link, ()))), (link,))
        return ends[0] if ends else None

    def _closed(self, link: str) -> str:
        return f"the edge '{link}' is closed to the class {self._class}"

    @cached_property
    def _graph(self) -> tuple[Floats, ShortestPaths, ShortestPaths]:
        """Each link's time on an empty road, and the paths from a link and to it."""
        links, number = [self._links[name] for name in self._next], self._number
        times = np.array([own["length"] / units.SPEED.parse(own["speed_limit"]) for own in links])
        turns = [(number[here], number[there]) for here in number for there in self._next[here]]
        tails, heads = np.array(turns, np.intp).reshape(-1, 2).T
        onward = ShortestPaths(len(links), tails, heads, times[heads])
        return times, onward, ShortestPaths(len(links), heads, tails, times[heads])

    @cached_property
    def _hub(self) -> tuple[set[str], set[str]]:
        """What leads to and from one well-connected link, which spares most trips a search."""
        (_, onward, back), count = self._graph, len(self._next)

        def reached(paths: ShortestPaths, root: int) -> set[str]:
            return set(compress(self._next, np.isfinite(paths.tree(root)[0])))

        tried = range(0, count, count // _HUBS_TRIED + 1)
        hubs = ((reached(back, link), reached(onward, link)) for link in tried)
        return max(hubs, key=lambda hub: len(hub[0]) * len(hub[1]))

    def _time(self, source: str, sink: str) -> float:
        """From the start of one link to the end of another. Rounded, so that equal ways tie."""
        if source not in self._next or sink not in self._next:
            return math.inf
        (times, onward, _), first = self._graph, self._number[source]
        return round(float(times[first] + onward.tree(first)[0][self._number[sink]]), 9)

    def _fastest_ends(
        self, sources: tuple[str, ...], sinks: tuple[str, ...]
    ) -> tuple[str, str] | None:
        """The source and the sink with the least time between them on empty roads."""
        ways = [(self._time(source, sink), sink, source) for source in sources for sink in sinks]
        time, sink, source = min(ways, default=(math.inf, "", ""))
        return (source, sink) if time < math.inf else None
