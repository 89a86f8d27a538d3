"""The routing problem as arrays, which the compiled passes share.

Traffic is counted in vehicles by *cell* and destination. A cell is a link or a part of one, or the
queue at an origin. It has one or two *branches* onward, and one with two is a *fork*.
"""

from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Flags, Floats, Integers

ALL = 2
"""The last axis of *totals* and of their prices: the vehicles bound for branch 0 of a fork, those
bound for branch 1, and all of a cell's. They are the thesis's interconnection variables."""


class Controls(NamedTuple):
    """The controls, or anything else that has one value for each of them."""

    split: Floats
    """(steps, cells, destinations): the share for branch 0."""
    release: Floats
    """(steps, cells): the share of the possible flow that is dispatched."""

    def copy(self) -> "Controls":
        """One that shares no array with this."""
        return Controls(self.split.copy(), self.release.copy())


class Problem(NamedTuple):
    """Arrays are by cell unless they say otherwise. The last cell takes those that have arrived."""

    onward: Integers
    """(cells, 2)"""
    feeders: Integers
    """(cells, 2). Those of the last cell are left out."""
    capacity: Floats
    """(cells, 2): vehicles a step along each branch."""
    critical: Floats
    """The vehicles at which following begins."""
    jam: Floats
    least_release: Floats
    """The least share of its flow that a cell may be held to. It is 1 except at a station."""
    choice: Flags
    """(cells, destinations): whether either branch may be taken."""
    fastest: Floats
    """(cells, destinations): the share for branch 0 on shortest paths."""
    weight: Floats
    """The cost of a vehicle for a step, in free flow."""
    congestible: Flags
    """Whether that cost grows with the time to cross the cell."""
    remaining: Floats
    """(cells, destinations): the cost of a vehicle that is still there at the horizon."""
    start: Floats
    """(cells, destinations)"""
    arrivals: Floats
    """(steps, cells, destinations)"""

    def shortest_paths(self) -> Controls:
        """Everybody leaves at once, by the way that is fastest when empty."""
        steps, cells, _ = self.arrivals.shape
        return Controls(np.tile(self.fastest, (steps, 1, 1)), np.ones((steps, cells)))

    def by_destination(self) -> Floats:
        """Zeros, (steps + 1, cells, destinations)."""
        return np.zeros((len(self.arrivals) + 1, *self.start.shape))

    def by_total(self) -> Floats:
        """Zeros, (steps + 1, cells, 3)."""
        return np.zeros((len(self.arrivals) + 1, len(self.start), ALL + 1))


class Iterate(NamedTuple):
    """A plan, and what the passes work out for it."""

    plan: Controls
    vehicles: Floats
    totals: Floats
    """Those that set the flows. Only in Pue's lower level do they differ from `sums`."""
    sums: Floats
    """The vehicles' true totals."""
    prices: Floats
    value: Floats
    extra: Controls
    """How much more a vehicle costs if it is bound for branch 0, and if it is released."""
