"""A problem with the names, units and map that its source gave it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.controllers.assignment.static.problem import Problem
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown

_MOST_NAMED = 5


class Units(NamedTuple):
    """How tables give flows and times. The names end those of columns."""

    flow: float = 1.0
    flow_name: str = ""
    time_name: str = ""


@dataclass(frozen=True)
class Case:
    """The first arcs are the `links`, which has the columns link, from and to."""

    problem: Problem
    source: str
    facts: dict[str, Any]
    """The fields of a summary that describe it."""
    links: pd.DataFrame
    arc_names: list[str]
    node_names: NDArray[Any]
    """As origins and destinations."""
    node_keys: list[str]
    """Names that no two nodes share."""
    classes: list[str]
    shapes: pd.DataFrame | None
    """Points along the links: link, x and y."""
    units: Units = field(default_factory=Units)
    warnings: list[str] = field(default_factory=list)

    def trips(self) -> Floats:
        """By pair, in vehicles."""
        return self.problem.demand.trips

    def vehicles(self, solution: Solution) -> Floats:
        """By arc, the flow of vehicles, with the background."""
        return np.asarray(solution.flows + solution.problem.arcs["background"])

    def total_time(self, solution: Solution) -> float:
        """That of all vehicles, each counted once."""
        return float(solution.times @ self.vehicles(solution))

    def link(self, name: str, where: str) -> int:
        """The arc of a link. `where` says who asks."""
        names = self.arc_names[: len(self.links)]
        if name not in names:
            raise InputError(f"{where}: {unknown('link', name, names)}")
        return names.index(name)

    def pair_table(self) -> pd.DataFrame:
        """`origin` and `destination`, and `class` if there are several."""
        demand = self.problem.demand
        ends = {"origin": demand.origin, "destination": demand.destination}
        table = pd.DataFrame({end: self.node_names[nodes] for end, nodes in ends.items()})
        if len(self.classes) > 1:
            table.insert(0, "class", np.array(self.classes)[demand.user_class])
        return table

    def unconnected(self, solution: Solution) -> str | None:
        """A sentence that names the pairs with trips but no route, if there are any."""
        demand = self.problem.demand
        lost = np.flatnonzero(solution.unconnected & (demand.trips > 0))
        if not len(lost):
            return None
        named = ", ".join(
            f"from {self.node_names[demand.origin[pair]]} "
            f"to {self.node_names[demand.destination[pair]]}"
            for pair in lost[:_MOST_NAMED]
        )
        more = f", nor for {len(lost) - _MOST_NAMED:,} more pairs" * (len(lost) > _MOST_NAMED)
        trips = self.trips()[lost].sum() / self.units.flow
        return f"There is no route {named}{more} ({trips:,.6g} trips)."
