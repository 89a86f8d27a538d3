"""Each direction of the main road, as distances along it. The way back is found on the map."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.report.main_road import MainRoad, find_roads, road_along
from sliproad.sim.network.geometry import Line, length_of
from sliproad.sim.network.network import Network, RoadLink

_BESIDE = 30.0
"""The furthest that the other carriageway may lie from the main road."""
_PARALLEL = 0.8
"""The least share of its length that one of its links must run against the main road."""
_MOST = 6


class StopLine(NamedTuple):
    """Where traffic along the road meets a signal, and the group that it obeys."""

    distance: float
    signal: str
    group: str


class Direction(NamedTuple):
    """By lane of the network: the distance at its start and at its end, or NaN off this road."""

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    stop_lines: list[StopLine]


def find_directions(network: Network, road: MainRoad) -> list[Direction]:
    """The main road, and then the way back if there is one."""
    back = way_back(network, road) if network.has_map else {}
    return [_direction(network, spans) for spans in (_spans(network, road), back) if spans]


def _spans(network: Network, road: MainRoad) -> dict[RoadLink, tuple[float, float]]:
    links = network.links
    return {links[name]: (at, at + links[name].length) for name, at in road.starts.items()}


def _direction(network: Network, spans: dict[RoadLink, tuple[float, float]]) -> Direction:
    extents = np.full((network.lane_count, 2), np.nan)
    lines: dict[RoadLink, StopLine] = {}
    for link, span in spans.items():
        extents[link.first_lane : link.first_lane + len(link.lanes)] = span
        onward = [join for join in link.joins if join.target in spans]
        for join in onward:
            if join.inner_lane is not None:
                extents[join.inner_lane] = span[1], spans[join.target][0]
        straight = (join for join in link.joins if network.turn(link, join.target) == "through")
        for join in onward or straight:
            if (name := join.spec.signal) is not None:
                group = network.scenario.signals[name].groups[join.spec.signal_index]
                lines.setdefault(link, StopLine(span[1], name, group))
    return Direction(extents[:, 0], extents[:, 1], list(lines.values()))


def way_back(network: Network, road: MainRoad) -> dict[RoadLink, tuple[float, float]]:
    """The links that run against a road, with the distances along it of their start and end."""
    ahead = _spans(network, road)

    def shape(link: RoadLink) -> Line:
        return network.lane_shapes[link.first_lane + len(link.lanes) - 1]

    others = [link for link in network.links.values() if link not in ahead]
    if not others:
        return {}
    marks = []
    for link, span in ahead.items():
        along = np.append(0, np.hypot(*np.diff(shape(link), axis=0).T).cumsum())
        marks.append(np.interp(along, (0, along[-1]), span))
    line = np.concatenate([shape(link) for link in ahead])
    ends = np.concatenate([shape(link)[[0, -1]] for link in others])
    spans = _projected(ends, line, np.concatenate(marks)).reshape(-1, 2).tolist()
    beside = {link: (start, end) for link, (start, end) in zip(others, spans, strict=True)}
    back = {k: (a, b) for k, (a, b) in beside.items() if a - b >= _PARALLEL * length_of(shape(k))}
    # Near a junction, a short link may lie askew. It belongs if it joins two that do.
    for link in [join.target for known in back for join in known.joins]:
        start, end = beside.get(link, (0, 0))
        if start > end and any(join.target in back for join in link.joins):
            back[link] = start, end
    return back


def _projected(points: Line, line: Line, marks: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each point, the mark of the nearest place on the line, or NaN if that is far off."""
    nearest, found = np.full(len(points), _BESIDE), np.full(len(points), np.nan)
    for number, step in enumerate(np.diff(line, axis=0)):
        offset = points - line[number]
        share = np.clip(offset @ step / max(step @ step, 1e-9), 0, 1)
        apart = np.hypot(*(offset - share[:, None] * step).T)
        nearer = apart < nearest
        nearest[nearer] = apart[nearer]
        found[nearer] = marks[number] + share[nearer] * (marks[number + 1] - marks[number])
    return found


def find_carriageways(cells: pd.DataFrame, network: Network | None) -> list[MainRoad]:
    """The main road is first. Where it is the only one found, the map may show a way back."""
    roads = find_roads(cells, network)[:_MOST]
    if len(roads) == 1 and network is not None and network.has_map:
        back = way_back(network, roads[0])
        if chain := sorted(back, key=lambda link: -back[link][0]):
            roads.append(road_along(network, chain, by_chainage=False))
    return roads
