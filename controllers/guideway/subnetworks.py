"""The diverges at which a destination's vehicles may go either way.

Pue picks each subnetwork by hand so that it has no loop (section 5). Here it starts as the tree of
shortest paths, and gains each other branch, the least detour first, that closes no loop. So
whatever the splits, no vehicle passes a link twice while the speed limits stay as they are.
"""

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.network.guideway import NONE, GuidewayLayout


def subnetworks(layout: GuidewayLayout, crossing: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """If the links take these times: `layout.fastest`, and the part of `layout.choice` to use."""
    time_to = layout.fastest_times(crossing)
    beyond = np.where(layout.onward[..., None] == NONE, np.inf, time_to[layout.onward])
    fastest, choice = beyond[:, 0] <= beyond[:, 1] + 1e-9, np.zeros_like(layout.choice)
    for to in range(choice.shape[1]):
        usual = (~fastest[:, to]).astype(int)
        ways = [[int(pair[branch])] for pair, branch in zip(layout.onward, usual, strict=True)]
        forks = np.flatnonzero(layout.choice[:, to])
        detours = np.abs(beyond[forks, 0, to] - beyond[forks, 1, to])
        for fork in forks[np.argsort(detours.round(6), kind="stable")].tolist():
            other = int(layout.onward[fork, 1 - usual[fork]])
            if not _leads(ways, other, fork):
                ways[fork].append(other)
                choice[fork, to] = True
    return fastest.astype(float), choice


def _leads(ways: list[list[int]], start: int, goal: int) -> bool:
    seen, waiting = {start, NONE}, [start]
    while waiting and goal not in seen:
        new = [link for link in ways[waiting.pop()] if link not in seen]
        seen.update(new)
        waiting += new
    return goal in seen
