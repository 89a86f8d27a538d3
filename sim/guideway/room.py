"""How many vehicles may stand on a branch, and how many may be on a circuit.

A *circuit* is a set of links that all lead to one another, with the lanes of its stations. Its line
is never let fill. As vehicles also keep diverges clear, some diverge of a locked circuit has room
on its other branch, which `jams.py` then uses. The rules are our own.
"""

import math

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.micro.state import FAR
from sliproad.sim.network.guideway import NONE, GuidewayLayout

_USUAL_FILL, _MOST_FILL = 0.5, 0.8
"""Shares of the vehicles that a circuit's line holds nose to tail."""
_LOST_AT_DIVERGE = 2
"""Of those, the ones for which keeping a diverge clear leaves no room."""


def on_branches(layout: GuidewayLayout, closed_at: Floats) -> Integers:
    """(2, links): by a branch's first link, those that can stand on it clear of the diverge; and
    those that it takes outside a jam, which are more if it needs them to run at capacity."""
    spacing, step = layout.spacing, layout.network.scenario.time.step
    clearance, found = spacing.clearance(step), np.zeros((2, len(layout.names)), dtype=np.int64)
    packed = spacing.length + clearance
    for links in layout.branches:
        lengths, speed = layout.length[links], layout.speed[links].min()
        closure = (lengths.cumsum() - lengths + closed_at[links]).min()
        if closure < FAR:
            apart = spacing.length + max(spacing.standing, clearance)
            found[:, links[0]] = math.floor((closure - packed) / apart) + 1
            continue
        # The first may have to wait a length short of the end.
        standing = max(math.floor((lengths.sum() - spacing.length) / packed), 1)
        flowing = (lengths.sum() / speed + spacing.least_time_gap(step)) * spacing.capacity(speed)
        found[:, links[0]] = standing, max(standing, math.floor(flowing) + 1)
    return found


def circuits(layout: GuidewayLayout) -> tuple[Integers, list[int]]:
    """By link, its circuit or NONE; and by circuit, the most vehicles that it takes.

    That is half of what its line holds, or more if it needs them to run at capacity.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    spacing, onward, count = layout.spacing, layout.onward.copy(), len(layout.names)
    packed = spacing.length + spacing.clearance(layout.network.scenario.time.step)
    line = layout.length.copy()
    for stop in layout.stations:
        onward[stop.arrival, 0], line[[stop.arrival, stop.egress]] = stop.egress, 0.0
    holding = line / packed
    holding[layout.onward[:, 1] != NONE] -= _LOST_AT_DIVERGE
    before, branch = np.nonzero(onward != NONE)
    graph = csr_array((np.ones(len(before)), (before, onward[before, branch])), (count, count))
    _, labels = connected_components(graph, connection="strong")
    flowing = layout.length / [spacing.gap(speed) + spacing.length for speed in layout.speed]
    numbers, most = np.full(count, NONE), list[int]()
    for label in np.flatnonzero(np.bincount(labels) > 1):
        links = labels == label
        holds, needs = holding[links].sum(), flowing[links].sum()
        # Under a constant spacing, any more than it needs bring it to a stand.
        wanted = needs if spacing.standing else max(needs, _USUAL_FILL * holds)
        numbers[links] = len(most)
        most.append(max(int(min(wanted, _MOST_FILL * holds)), 1))
    return numbers, most
