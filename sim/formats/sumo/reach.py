"""Which links a vehicle class can get to. Routing itself is the engine's job."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

from sliproad.sim import units
from sliproad.sim.formats.sumo.classes import admits

_HUBS_TRIED = 8


class Reach:
    """The links that are open to one class, and the turns between them."""

    def __init__(
        self, links: dict[str, Any], connections: list[dict[str, Any]], vehicle_class: str
    ) -> None:
        self._links, self._class = links, vehicle_class
        self._next: dict[str, set[str]] = {
            name: set()
            for name, link in links.items()
            if any(admits(lane, vehicle_class) for lane in link["lanes"])
        }
        for way in connections:
            ends = (links[way[end]]["lanes"][way[f"{end}_lane"]] for end in ("from", "to"))
            if all(admits(part, vehicle_class) for part in (way, *ends)):
                self._next[way["from"]].add(way["to"])
        self._reached_from = lru_cache(maxsize=64)(lambda link: _closure(link, self._next))
        self.fastest_ends = lru_cache(maxsize=None)(self._fastest_ends)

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
            if not (here in to_hub and there in from_hub) and there not in self._reached_from(here):
                return f"no route leads from '{here}' to '{there}' for the class {self._class}"
        return None

    def way_round(self, link: str) -> str | None:
        """The link after this one on the fastest way back to it, if there is a way."""
        ends = self.fastest_ends(tuple(sorted(self._next.get(link, ()))), (link,))
        return ends[0] if ends else None

    def _closed(self, link: str) -> str:
        return f"the edge '{link}' is closed to the class {self._class}"

    @cached_property
    def _hub(self) -> tuple[set[str], set[str]]:
        """What leads to and from one well-connected link, which spares most trips a search."""
        previous: dict[str, list[str]] = {name: [] for name in self._next}
        for here, following in self._next.items():
            for there in following:
                previous[there].append(here)
        tried = list(self._next)[:: len(self._next) // _HUBS_TRIED + 1]
        hubs = ((_closure(link, previous), _closure(link, self._next)) for link in tried)
        return max(hubs, key=lambda hub: len(hub[0]) * len(hub[1]))

    def _fastest_ends(
        self, sources: tuple[str, ...], sinks: tuple[str, ...]
    ) -> tuple[str, str] | None:
        """The source and the sink with the least time between them on empty roads."""
        queue = sorted((self._times[link], link, link) for link in sources if link in self._next)
        seen: set[str] = set()
        while queue:
            time, here, source = heapq.heappop(queue)
            if here in sinks:
                return source, here
            if here not in seen:
                seen.add(here)
                for there in self._next[here] - seen:
                    heapq.heappush(queue, (time + self._times[there], there, source))
        return None

    @cached_property
    def _times(self) -> dict[str, float]:
        return {
            name: link["length"] / units.SPEED.parse(link["speed_limit"])
            for name, link in self._links.items()
        }


def _closure(start: str, neighbours: Mapping[str, Iterable[str]]) -> set[str]:
    found, pending = {start}, [start]
    while pending:
        for link in neighbours[pending.pop()]:
            if link not in found:
                found.add(link)
                pending.append(link)
    return found
