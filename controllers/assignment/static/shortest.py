"""Dijkstra's tree of cheapest routes from one origin."""

import numpy as np

from sliproad.controllers.assignment.static.arcs import Indices
from sliproad.controllers.assignment.static.problem import Graph
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, inner


@inner
def push(keys: Floats, items: Indices, size: int, key: float, item: int) -> int:
    """Add to a binary heap, and return its new size."""
    hole = size
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        above = (hole - 1) >> 1
        keys[hole], items[hole] = keys[above], items[above]
        hole = above
    keys[hole], items[hole] = key, item
    return size + 1


@inner
def drop_least(keys: Floats, items: Indices, size: int) -> int:
    """Take away a heap's first entry, and return its new size."""
    size -= 1
    hole, below = 0, 1
    # Sinking to the bottom and rising again leaves the processor no branch to guess on the way.
    while below < size:
        below += keys[below + 1] < keys[below]
        keys[hole], items[hole] = keys[below], items[below]
        hole, below = below, 2 * below + 1
    if hole < size:
        push(keys, items, hole, keys[size], items[size])
    return size


@cached
def cheapest_tree(graph: Graph, costs: Floats, origin: int) -> tuple[Floats, Indices]:
    """The least cost of reaching each node, and the arc by which that is done, or −1."""
    _, head, through, _, first_out, out = graph
    least, via = np.full(len(through), np.inf), np.full(len(through), -1, np.int32)
    keys, nodes = np.empty(len(head) + 1), np.empty(len(head) + 1, np.int32)
    least[origin] = 0.0
    size = push(keys, nodes, 0, 0.0, origin)
    while size:
        cost, node = keys[0], nodes[0]
        size = drop_least(keys, nodes, size)
        if cost > least[node]:
            continue
        for index in range(first_out[node], first_out[node + 1]):
            arc = out[index]
            onward, further = head[arc], cost + costs[arc]
            if further < least[onward]:
                least[onward], via[onward] = further, arc
                if through[onward]:
                    size = push(keys, nodes, size, further, onward)
    return least, via
