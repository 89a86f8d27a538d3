"""Solves a routing problem by any of the methods, and keeps the history."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Literal

import numpy as np

from sliproad.controllers.guideway.optimal import optimal
from sliproad.controllers.guideway.problem import Controls, Problem, by_total
from sliproad.controllers.guideway.sweep import FROZEN, FULL, ONE_SWEEP
from sliproad.controllers.guideway.thesis import decomposed, without_prices
from sliproad.controllers.guideway.trials import Trials
from sliproad.sim.arrays import Floats

Method = Literal["optimal", "thesis", "suboptimal-1", "suboptimal-2", "suboptimal-3"]

_METHODS: dict[Method, tuple[Callable[[Trials, Controls, Floats], Iterator[float]], int]] = {
    "optimal": (optimal, 200),
    "thesis": (partial(decomposed, FULL), 20),
    "suboptimal-1": (partial(decomposed, ONE_SWEEP), 20),
    "suboptimal-2": (partial(decomposed, FROZEN), 20),
    "suboptimal-3": (without_prices, 20),
}
"""With their usual numbers of iterations."""
TOLERANCE = 0.005


@dataclass(frozen=True)
class Solution:
    """The cheapest plan that was tried, which is never dearer than shortest paths."""

    plan: Controls
    vehicles: Floats
    """(steps + 1, cells, destinations), under that plan."""
    prices: Floats
    costs: Floats
    """By iteration, the least so far."""
    duals: Floats
    """By iteration, the greatest dual value so far. NaN for a method that has none."""
    proven: bool
    """Whether those are true lower bounds."""
    shortest_paths: float
    """Their cost."""

    @property
    def gap(self) -> float:
        """From the dual value up to the cost, as a share of the cost."""
        return float(1 - self.duals[-1] / self.costs[-1]) if self.costs[-1] else 0.0

    def shifted(self, steps: int) -> tuple[Controls, Floats]:
        """The plan and prices as a start for so many steps later. The last step is repeated."""
        horizon = len(self.plan.split)
        later = np.minimum(np.arange(horizon) + steps, horizon - 1)
        plan = Controls(self.plan.split[later], self.plan.release[later])
        return plan, self.prices[np.append(later, horizon)]


def solve(
    problem: Problem,
    method: Method = "optimal",
    iterations: int | None = None,
    tolerance: float = TOLERANCE,
    start: tuple[Controls, Floats] | None = None,
) -> Solution:
    """Stops early only when the gap is proven to be within `tolerance`. Works in `start`."""
    trials, (run, usual), proven = Trials(problem), _METHODS[method], method == "optimal"
    plan, prices = start or (trials.best.copy(), by_total(problem))
    # A closure, or its end, may since have changed the branches that are open.
    np.copyto(plan.split, problem.fastest, where=~problem.choice)
    costs, duals = [], [-np.inf]
    for dual in islice(run(trials, plan, prices), iterations or usual):
        costs.append(trials.least)
        duals.append(max(dual, duals[-1]))
        if proven and duals[-1] >= (1 - tolerance) * trials.least:
            break
    trials.cost(trials.best)
    history = np.array(costs), np.array(duals[1:])
    return Solution(trials.best, trials.vehicles, prices, *history, proven, trials.shortest_paths)
