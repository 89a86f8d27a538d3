"""Shortest paths, by scipy's Dijkstra. Only assignment's compiled solvers have their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_MOST_KEPT = 5_000_000
"""Nodes, in all the trees that are kept."""


class ShortestPaths:
    """On a graph of `size` nodes, with an arc from each tail to its head. Infinite costs bar arcs.

    Swap tails and heads for the paths that lead to a root.
    """

    def __init__(self, size: int, tails: ArrayLike, heads: ArrayLike, costs: ArrayLike) -> None:
        from scipy.sparse import csr_array

        tail, cost = np.asarray(tails, np.intp), np.asarray(costs, float)
        # A stable order settles ties between equal paths in the same way every time.
        order = np.argsort(tail, kind="stable")
        order = order[np.isfinite(cost[order])]
        first = np.searchsorted(tail[order], np.arange(size + 1)).astype(np.int32)
        head = np.asarray(heads, np.int32)[order]
        self._graph = csr_array((cost[order], head, first), shape=(size, size))
        self._trees: dict[int, tuple[Any, Any]] = {}

    def tree(self, root: int) -> tuple[Any, Any]:
        """By node: the least cost from the root, and the node before it, or a negative number."""
        from scipy.sparse.csgraph import dijkstra

        if root not in self._trees:
            if len(self._trees) * self._graph.shape[0] > _MOST_KEPT:
                self._trees.clear()
            self._trees[root] = dijkstra(self._graph, indices=root, return_predecessors=True)
        return self._trees[root]


def path_to_root(before: Any, root: int, node: int) -> tuple[int, ...] | None:
    """The nodes from one back to the root of a tree, if the tree reaches it."""
    nodes = [node]
    while nodes[-1] != root:
        nodes.append(int(before[nodes[-1]]))
        if nodes[-1] < 0:
            return None
    return tuple(nodes)
