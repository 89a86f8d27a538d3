"""Learns the tables of any two-slice network by counting labelled intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sliproad.controllers.incidents.network import Node, States, TwoSliceNetwork
from sliproad.sim.arrays import Floats


def _count_table(states: Sequence[NDArray[Any]], sizes: Sequence[int]) -> Floats:
    """The shares of the last variable's states, given the others'.

    Every cell starts at one (Laplace's rule), so that no evidence is impossible."""
    cells = np.ravel_multi_index([state.astype(int).ravel() for state in states], sizes)
    counts = 1 + np.bincount(cells, minlength=int(np.prod(sizes))).reshape(sizes)
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares


def count_network(
    events: Sequence[str],
    parents: Mapping[str, tuple[str, ...]],
    sizes: Mapping[str, int],
    states: States,
) -> TwoSliceNetwork:
    """`parents` and `sizes` are by node. The first axis of each array of `states` is time."""
    sizes, cases = dict.fromkeys(events, 2) | dict(sizes), 2 ** len(events)
    case = np.ravel_multi_index([states[event].astype(int) for event in events], [2] * len(events))
    nodes = {}
    for name, own in parents.items():
        family = *own, name
        nodes[name] = Node(
            own, _count_table([states[n] for n in family], [sizes[n] for n in family])
        )
    transition = _count_table([case[:-1], case[1:]], [cases, cases])
    return TwoSliceNetwork(events, _count_table([case], [cases]), transition, nodes)
