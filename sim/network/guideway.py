"""A guideway as arrays by link, which the discrete and the aggregate models and controllers share.

A link has one or two `onward` links, and one or two lead into it. A *destination* is a station, or
a link at which the guideway ends. No route runs through a station.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.guideway import Station
from sliproad.sim.scenario.spacing import Spacing
from sliproad.sim.scenario.stations import lanes_of
from sliproad.sim.scenario.validation import dotted

NONE = -1


@dataclass(frozen=True)
class StationLinks:
    """A station, with the numbers of its links."""

    name: str
    spec: Station
    arrival: int
    egress: int
    bypass: int


class GuidewayLayout:
    """Raises InputError for a network that is no guideway. Links are numbered as in `network`."""

    def __init__(self, network: Network) -> None:
        self.network, scenario = network, network.scenario
        assert scenario.guideway is not None
        self.spec, self.spacing = scenario.guideway, Spacing(scenario)
        links = network.links
        self.names = list(links)
        self.length: Floats = np.array([link.length for link in links.values()])
        self.speed: Floats = np.array([link.speed_limit(0) for link in links.values()])
        self.stations = [
            StationLinks(
                name, spec, *(links[link].index for link in (*lanes_of(name), spec.beside))
            )
            for name, spec in self.spec.stations.items()
        ]
        self.arrivals = [station.arrival for station in self.stations]
        self.egresses = [station.egress for station in self.stations]
        self.places = np.array(
            [s.spec.berths + s.spec.storage for s in self.stations], dtype=np.int64
        )
        """By station, the most vehicles that it holds."""
        self.onward: Integers = np.full((len(links), 2), NONE)
        """By link. An arrival lane has none, as it ends in its station."""
        self.feeders: Integers = np.full((len(links), 2), NONE)
        self._connect()
        exits = np.setdiff1d(np.flatnonzero(self.onward[:, 0] == NONE), self.arrivals).tolist()
        self.ends: Integers = np.array(self.arrivals + exits, dtype=np.int64)
        """By destination, its last link. The stations come first, in their order."""
        self.destinations = [*self.spec.stations, *(self.names[link] for link in exits)]
        self.time_to, beyond, self.fastest = self.shortest_paths(self.length / self.speed)
        """At the speed limits."""
        self.choice: Flags = np.isfinite(beyond[:, 0] + beyond[:, 1])
        """(links, destinations): whether both onward links lead there."""

    def _connect(self) -> None:
        scenario = self.network.scenario
        least = self.spacing.shortest_link(scenario.time.step)
        for link in self.network.links.values():
            key = dotted(["links", link.id])
            if len(link.lanes) > 1 or any(join.length for join in link.joins):
                cause = "a guideway has one lane, and no paths inside junctions. Add links instead."
                raise scenario.error(key, cause)
            if link.length < least:
                cause = f"is shorter than a vehicle and one step's travel, {least:.1f} m."
                raise scenario.error(key, cause)
            for join in link.joins if link.index not in self.arrivals else ():
                for table, here, there, verb in (
                    (self.onward, link, join.target, "leave"),
                    (self.feeders, join.target, link, "lead into"),
                ):
                    if table[here.index, 1] != NONE:
                        cause = f"more than two links {verb} it. Put a link between the switches."
                        raise scenario.error(dotted(["links", here.id]), cause)
                    table[here.index, int(table[here.index, 0] != NONE)] = there.index
        for fork in np.flatnonzero(self.onward[:, 1] != NONE):
            if (self.feeders[self.onward[fork], 1] != NONE).any():
                cause = "ends at both a diverge and a merge. Put a link between the two."
                raise scenario.error(dotted(["links", self.names[fork]]), cause)

    @cached_property
    def branches(self) -> list[list[int]]:
        """The links from each diverge, either way, to the next switch, station or end."""
        found = [[first] for first in self.onward[self.onward[:, 1] != NONE].ravel().tolist()]
        for links in found:
            while True:
                first, second = self.onward[links[-1]].tolist()
                if first == NONE or second != NONE or self.feeders[first, 1] != NONE:
                    break
                links.append(first)
        return found

    def shortest_paths(self, own: Floats) -> tuple[Floats, Floats, Floats]:
        """By link and destination, if the links took these times: the seconds from its start, or
        infinity; the same from each onward link, on a middle axis; and the share for the first."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        before, branch = np.nonzero(self.onward != NONE)
        shape = len(own), len(own)
        backwards = csr_array((own[before], (self.onward[before, branch], before)), shape=shape)
        times = dijkstra(backwards, indices=self.ends).T + own[self.ends]
        beyond = np.where(self.onward[..., None] == NONE, np.inf, times[self.onward])
        return times, beyond, (beyond[:, 0] <= beyond[:, 1] + 1e-9).astype(float)
