"""The main road, cut into equal cells for the model of queues and into sections for the fit."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sliproad.calibration.observed.road import ObservedRoad
from sliproad.sim.arrays import Floats
from sliproad.sim.network.network import RoadLink

_FASTEST = 1.6
"""Times the speed limit. No fit makes traffic faster, so no step skips a cell."""

_LEAST_CELL, _FEWEST_CELLS = 150.0, 4
_MOST_UPDATES = 300_000
"""Of cells in one run. Long roads and long days get longer cells."""
_LEAST_SECTION = 600.0
"""Drivers take about this far to adopt a longer time gap."""
_MERGE_LANE = 400.0


@dataclass(frozen=True)
class CellGrid:
    """Each cell is like the link at its middle."""

    starts: dict[RoadLink, float]
    """From the start of the road, in driving order."""
    cell: float
    links: list[RoadLink]
    """By cell."""
    lanes: Floats
    limits: Floats
    sections: list[list[RoadLink]]
    section: NDArray[np.intp]
    """By cell."""
    steps: Floats
    """By interval."""

    def along(self, link: RoadLink, position: float) -> float | None:
        """The distance in cells, or None off the main road."""
        return (self.starts[link] + position) / self.cell if link in self.starts else None

    def ramp_from(self, link: RoadLink) -> list[RoadLink]:
        """The links by which this one leads straight to the main road, or none."""
        ramp: list[RoadLink] = []
        while link not in self.starts:
            if len({join.target for join in link.joins}) != 1 or link in ramp:
                return []
            ramp.append(link)
            link = link.joins[0].target
        return ramp


def grid_of(road: ObservedRoad, edges: Floats) -> CellGrid | None:
    """None unless the main road is a freeway: one chain, where nobody stops or gives way."""
    first = min(road.main.values(), default=0.0)
    starts = {road.network.links[name]: start - first for name, start in road.main.items()}
    if not starts:
        return None
    for link, onward in pairwise(starts):
        ways = [join.spec for join in link.joins if join.target is onward]
        if not ways or any(w.signal or w.stop or w.give_way or w.gives_way_to for w in ways):
            return None
    top = _FASTEST * max(_limit(link) for link in starts)
    length, duration = max(s + link.length for link, s in starts.items()), edges[-1] - edges[0]
    count = round(length / max(_LEAST_CELL, math.sqrt(length * duration * top / _MOST_UPDATES)))
    if count < _FEWEST_CELLS:
        return None
    cell, chain = length / count, list(starts)
    middles = (np.arange(count) + 0.5) * cell
    under = [chain[n] for n in np.searchsorted(list(starts.values()), middles, side="right") - 1]
    sections = _sections(chain, set(under))
    number = {link: n for n, section in enumerate(sections) for link in section}
    return CellGrid(
        starts,
        cell,
        under,
        np.array([_lanes(link) for link in under], dtype=float),
        np.array([_limit(link) for link in under]),
        sections,
        np.array([number[link] for link in under]),
        np.ceil(np.diff(edges) * top / cell),
    )


def _limit(link: RoadLink) -> float:
    return max(link.speed_limit(lane) for lane in range(len(link.lanes)))


def _lanes(link: RoadLink) -> int:
    """A short lane that ends carries nothing."""
    leading_on = {join.from_lane for join in link.joins}
    return len(leading_on) if leading_on and link.length <= _MERGE_LANE else len(link.lanes)


def _sections(chain: list[RoadLink], with_cells: set[RoadLink]) -> list[list[RoadLink]]:
    def is_whole(section: list[RoadLink]) -> bool:
        long = sum(link.length for link in section) >= _LEAST_SECTION
        return long and not with_cells.isdisjoint(section)

    sections: list[list[RoadLink]] = []
    for link in chain:
        if not sections or is_whole(sections[-1]):
            sections.append([])
        sections[-1].append(link)
    if len(sections) > 1 and not is_whole(sections[-1]):
        last = sections.pop()
        sections[-1] += last
    return sections
