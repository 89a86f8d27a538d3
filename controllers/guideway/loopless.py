"""The diverges at which a destination's vehicles may go either way.

Pue picks each subnetwork by hand so that it has no loop (section 5). Here it starts as the tree of
shortest paths, and gains each other branch, the least detour first, that closes no loop. So
whatever the splits and however they change, no vehicle passes a link twice.
"""

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.guideway.layout import NONE, Layout


def loopless_choices(layout: Layout) -> NDArray[np.bool_]:
    """(links, destinations): a part of `layout.choice`."""
    choice = np.zeros_like(layout.choice)
    for to in range(choice.shape[1]):
        usual = (layout.fastest[:, to] == 0).astype(int)
        ways = [[int(pair[branch])] for pair, branch in zip(layout.onward, usual, strict=True)]
        forks = np.flatnonzero(layout.choice[:, to])
        detours = np.abs(np.diff(layout.time_to[layout.onward[forks], to], axis=1))[:, 0]
        for fork in forks[np.argsort(detours.round(6), kind="stable")].tolist():
            other = int(layout.onward[fork, 1 - usual[fork]])
            if not _leads(ways, other, fork):
                ways[fork].append(other)
                choice[fork, to] = True
    return choice


def _leads(ways: list[list[int]], start: int, goal: int) -> bool:
    seen, waiting = {start, NONE}, [start]
    while waiting and goal not in seen:
        new = [link for link in ways[waiting.pop()] if link not in seen]
        seen.update(new)
        waiting += new
    return goal in seen
