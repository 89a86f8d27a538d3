"""Tries plans on Model 1, and keeps the cheapest."""

import math

from sliproad.controllers.guideway.flow import load
from sliproad.controllers.guideway.problem import (
    Controls,
    Problem,
    by_destination,
    by_total,
    shortest_paths,
)


class Trials:
    """`vehicles` and `totals` are those of the last plan tried. The first is shortest paths."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.least = problem, math.inf
        self.vehicles, self.totals = by_destination(problem), by_total(problem)
        self.best = shortest_paths(problem)
        self.shortest_paths = self.cost(self.best)

    def cost(self, plan: Controls) -> float:
        """A plan becomes the best only by more than rounding, so that ties go to the earlier."""
        cost = load(self.problem, plan, self.vehicles, self.totals)
        if cost < self.least * (1 - 1e-12):
            self.best, self.least = plan.copy(), cost
        return cost
