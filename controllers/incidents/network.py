"""A Bayesian network of two time slices, solved by enumeration.

Each slice has a few hidden *events*, each yes or no, and observed *nodes* with a few states each.
A *case* is one combination of the events, numbered in binary with the first event as the highest
digit. Only events link one slice to the next. Nothing here is particular to freeways.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats

States = Mapping[str, NDArray[Any]]
"""By event or node, the numbers of its states, in arrays of one shape."""


class Node(NamedTuple):
    """`parents` are events or other nodes. `table` has an axis for each, then one for the node."""

    parents: tuple[str, ...]
    table: Floats


@dataclass(frozen=True)
class TwoSliceNetwork:
    """`prior` is by case in the first slice, and `transition` by case in the first and second."""

    events: Sequence[str]
    prior: Floats
    transition: Floats
    nodes: Mapping[str, Node]

    def likelihood(self, observed: States) -> Floats:
        """The probability of one slice's observations in each case, along a new last axis."""
        states = {name: state[..., None] for name, state in observed.items()} | self._cases()
        product = np.ones(len(self.prior))
        for name, (parents, table) in self.nodes.items():
            product = product * table[tuple(states[each] for each in (*parents, name))]
        return product

    def probability(self, event: str, before: Floats, now: Floats) -> Floats:
        """That of an event in the second slice, given the likelihoods of both slices."""
        joint = (self.prior * before) @ self.transition * now
        total = joint.sum(axis=-1)
        # Evidence that the tables call impossible says nothing for the event.
        share: Floats = joint @ self._cases()[event] / np.where(total > 0, total, 1.0)
        return share

    def _cases(self) -> dict[str, NDArray[Any]]:
        digits = np.indices([2] * len(self.events)).reshape(len(self.events), -1)
        return dict(zip(self.events, digits, strict=True))
