"""What is to be assigned: a graph of arcs, and trips between its nodes. Any units that agree."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sliproad.controllers.assignment.performance import Timings
from sliproad.controllers.assignment.static.arcs import Arc, Indices, costs_at
from sliproad.controllers.assignment.static.junctions import Junctions
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.records import Rows

_NODE_BITS = 26


def integers(values: ArrayLike) -> Indices:
    """The one type of index that the compiled functions take."""
    return np.array(values, dtype=np.int32)


def starts(counts: ArrayLike) -> Indices:
    """Where each of some lists begins if they are laid end to end, and where the last ends."""
    return integers(np.append(0, np.cumsum(counts)))


class Graph(NamedTuple):
    """Arcs keep the order in which they were given. Make one with `graph_of`."""

    tail: Indices
    head: Indices
    through: Flags  # by node: may a route pass through it?
    place: Indices  # by node: logit's alternatives never return to a place
    first_out: Indices  # by node, into `out`
    out: Indices


def graph_of(
    tail: ArrayLike, head: ArrayLike, through: ArrayLike, place: ArrayLike | None = None
) -> Graph:
    """Nodes are numbered from 0, and `through` has an entry for each."""
    tails, passable = integers(tail), np.array(through, dtype=np.bool_)
    places = integers(np.arange(len(passable)) if place is None else place)
    first_out = starts(np.bincount(tails, minlength=len(passable)))
    out = integers(np.argsort(tails, kind="stable"))
    return Graph(tails, integers(head), passable, places, first_out, out)


class Demand(NamedTuple):
    """A *pair* is a class of users, an origin and a destination. Make one with `demand_of`.

    Pairs are sorted. Those of one class and origin are an origin *group*.
    """

    user_class: Indices
    origin: Indices
    destination: Indices
    trips: Floats
    first_pair: Indices  # by group


def pair_keys(user_class: ArrayLike, origin: ArrayLike, destination: ArrayLike) -> NDArray[Any]:
    """A number for each pair, which sorts as they do."""
    classes, origins = np.asarray(user_class, np.int64), np.asarray(origin, np.int64)
    group = classes << _NODE_BITS | origins
    return np.asarray(group << _NODE_BITS | np.asarray(destination, np.int64))


def demand_of(
    origin: ArrayLike, destination: ArrayLike, trips: ArrayLike, user_class: ArrayLike = 0
) -> Demand:
    """Sort the pairs, and add up those that are given twice."""
    keys, which = np.unique(pair_keys(user_class, origin, destination), return_inverse=True)
    totals = np.bincount(which, np.asarray(trips, dtype=float), len(keys)).astype(float)
    groups, nodes = keys >> _NODE_BITS, (1 << _NODE_BITS) - 1
    first_pair = integers(np.append(np.flatnonzero(np.diff(groups, prepend=-1)), len(keys)))
    ends = integers(groups & nodes), integers(keys & nodes)
    return Demand(integers(groups >> _NODE_BITS), *ends, totals, first_pair)


@dataclass(frozen=True)
class Problem:
    """Changes give a new problem, which shares the graph and can start from this one's solution."""

    graph: Graph
    arcs: Rows[Arc]
    demand: Demand
    charges: Floats
    """By class and arc: what it costs beside its time, never below 0. Infinite where barred."""
    junctions: Junctions | None = None
    """What sets the capacities of some arcs from the flows on others."""

    @property
    def interacting(self) -> bool:
        """Whether the time on any arc depends on the flow on another."""
        return self.junctions is not None and self.junctions.performance.interacting

    def at(self, flows: Floats) -> Self:
        """With the capacities that these flows leave at its junctions."""
        if self.junctions is None:
            return self
        return replace(self, arcs=self.junctions.at(self.arcs, flows))

    def retimed(self, timings: Timings) -> Self:
        """With other plans for some signals. If arcs interact, they show once it is `at` flows."""
        assert self.junctions is not None
        junctions = replace(self.junctions, timings={**self.junctions.timings, **timings})
        retimed = replace(self, junctions=junctions)
        return retimed if self.interacting else retimed.at(np.zeros(len(self.arcs)))

    def with_arcs(self, which: Any = slice(None), **columns: ArrayLike) -> Self:
        """With other values in some fields of some arcs: `with_arcs([3, 4], green=[0.3, 0.6])`."""
        arcs = cast(Any, self.arcs).copy()
        for name, values in columns.items():
            arcs[name][which] = values
        return replace(self, arcs=arcs)

    def scaled(self, factor: float) -> Self:
        """With all traffic multiplied, the background too."""
        grown = replace(self, demand=self.demand._replace(trips=self.demand.trips * factor))
        return grown.with_arcs(background=self.arcs["background"] * factor)

    def charging(self, extra: ArrayLike, which: Any = slice(None)) -> Self:
        """With tolls added, in units of time. An infinite one closes its arc."""
        charges = self.charges.copy()
        charges[:, which] += np.asarray(extra, dtype=float)
        return replace(self, charges=charges)

    def times(self, flows: Floats) -> Floats:
        """Of each arc, with these flows beside the background, and at its present capacities."""
        return costs_at(self.arcs, flows, False)[0]

    def capacities(self) -> Floats:
        """Of each arc: at a signal, what its green passes."""
        signal = self.arcs["green"] * self.arcs["saturation_flow"]
        return np.asarray(np.where(self.arcs["cycle"] > 0, signal, self.arcs["capacity"]))
