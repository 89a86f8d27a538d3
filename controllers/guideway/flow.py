"""Model 1 with several destinations: Pue's equations 4.5, 4.7 and 4.19 to 4.23, in vehicles.

In a step, the share of the vehicles bound for a branch that take it is

    release × capacity × room(the cell beyond) / max(those bound for it, critical)

With the totals in that expression given, the flow is linear in each destination's vehicles.
"""

import math

from sliproad.controllers.guideway.problem import ALL, Controls, Iterate, Problem
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.network.guideway import NONE


@inner
def is_fork(problem: Problem, cell: int) -> bool:
    """Whether a cell has two branches."""
    return bool(problem.onward[cell, 1] != NONE)


@inner
def branches(problem: Problem, cell: int) -> int:
    """The number of a cell's branches."""
    return int(problem.onward[cell, 0] != NONE) + int(is_fork(problem, cell))


@inner
def sender(problem: Problem, cell: int, branch: int) -> int:
    """Which of a cell's totals sets the flow along a branch."""
    return branch if is_fork(problem, cell) else ALL


@inner
def share(split: float, branch: int) -> float:
    """The share of a destination's vehicles that is bound for a branch."""
    return 1 - split if branch else split


@inner
def room(problem: Problem, cell: int, vehicles: float) -> float:
    """The share of its capacity that a cell lets in."""
    critical, jam = problem.critical[cell], problem.jam[cell]
    return 1.0 if vehicles <= critical else float(max(jam - vehicles, 0.0) / (jam - critical))


@inner
def open_rate(problem: Problem, totals: Floats, step: int, cell: int, branch: int) -> float:
    """The share of those bound for a branch that take it in a step, if nobody is held back."""
    beyond, bound = problem.onward[cell, branch], totals[step, cell, sender(problem, cell, branch)]
    let_in = problem.capacity[cell, branch] * room(problem, beyond, totals[step, beyond, ALL])
    return float(let_in / max(bound, problem.critical[cell]))


@inner
def cost_each(problem: Problem, cell: int, vehicles: float) -> float:
    """The cost of one step to each vehicle, when a cell holds so many."""
    critical = problem.critical[cell]
    if vehicles <= critical or not problem.congestible[cell]:
        return float(problem.weight[cell])
    return float(problem.weight[cell] * vehicles / critical / room(problem, cell, vehicles))


@inner
def _marginal_cost(problem: Problem, cell: int, vehicles: float) -> float:
    """What one more vehicle adds to a cell's cost in a step."""
    each = cost_each(problem, cell, vehicles)
    if vehicles <= problem.critical[cell] or not problem.congestible[cell]:
        return each
    return float(each * (2 + vehicles / (problem.jam[cell] - vehicles)))


@entry_point
def own_prices(problem: Problem, state: Iterate, marginal: bool) -> None:
    """Set each cell's price from its own cost alone: that of one more vehicle, or of each."""
    totals, prices = state.totals, state.prices
    for step in range(len(totals)):
        for cell in range(totals.shape[1]):
            vehicles = totals[step, cell, ALL]
            prices[step, cell, 0] = prices[step, cell, 1] = 0.0
            if marginal:
                prices[step, cell, ALL] = _marginal_cost(problem, cell, vehicles)
            else:
                prices[step, cell, ALL] = cost_each(problem, cell, vehicles)


@inner
def add_up(plan: Controls, vehicles: Floats, step: int, totals: Floats) -> None:
    """Fill in one step's totals."""
    for cell in range(vehicles.shape[1]):
        everyone = first = 0.0
        for to in range(vehicles.shape[2]):
            everyone += vehicles[step, cell, to]
            if step < len(plan.split):
                first += vehicles[step, cell, to] * plan.split[step, cell, to]
        totals[step, cell, 0], totals[step, cell, 1] = first, everyone - first
        totals[step, cell, ALL] = everyone


@inner
def stay(problem: Problem, vehicles: Floats, step: int) -> None:
    """Fill in the next step's vehicles as if none moved."""
    for cell in range(vehicles.shape[1]):
        for to in range(vehicles.shape[2]):
            come = problem.arrivals[step, cell, to]
            vehicles[step + 1, cell, to] = vehicles[step, cell, to] + come


@inner
def move(problem: Problem, plan: Controls, totals: Floats, step: int, vehicles: Floats) -> None:
    """Fill in the next step's vehicles."""
    stay(problem, vehicles, step)
    for cell in range(vehicles.shape[1]):
        for branch in range(branches(problem, cell)):
            rate = plan.release[step, cell] * open_rate(problem, totals, step, cell, branch)
            beyond = problem.onward[cell, branch]
            for to in range(vehicles.shape[2]):
                flow = rate * share(plan.split[step, cell, to], branch) * vehicles[step, cell, to]
                vehicles[step + 1, cell, to] -= flow
                vehicles[step + 1, beyond, to] += flow


@inner
def left_over(problem: Problem, vehicles: Floats) -> float:
    """The cost of those that have not arrived by the horizon."""
    cost = 0.0
    for cell in range(vehicles.shape[1]):
        for to in range(vehicles.shape[2]):
            cost += problem.remaining[cell, to] * vehicles[-1, cell, to]
    return cost


@interruptible
@entry_point
def _load(problem: Problem, plan: Controls, vehicles: Floats, totals: Floats) -> float:
    """Run a plan from `vehicles[0]`, filling in the rest and the true totals. Returns its cost."""
    cost = 0.0
    add_up(plan, vehicles, 0, totals)
    for step in range(1, len(vehicles)):
        move(problem, plan, totals, step - 1, vehicles)
        add_up(plan, vehicles, step, totals)
        for cell in range(vehicles.shape[1]):
            cost += totals[step, cell, ALL] * cost_each(problem, cell, totals[step, cell, ALL])
    return cost + left_over(problem, vehicles)


class Trials:
    """Tries plans and keeps the cheapest. The first is shortest paths.

    `vehicles` and `totals` are those of the last plan tried.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.least = problem, math.inf
        self.vehicles, self.totals = problem.by_destination(), problem.by_total()
        self.vehicles[0] = problem.start
        self.best = problem.shortest_paths()
        self.shortest_paths = self.cost(self.best)

    def cost(self, plan: Controls) -> float:
        """A plan becomes the best only by more than rounding, so that ties go to the earlier."""
        cost = _load(self.problem, plan, self.vehicles, self.totals)
        if cost < self.least * (1 - 1e-12):
            self.best, self.least = plan.copy(), cost
        return cost

    def iterate(self, plan: Controls, prices: Floats) -> Iterate:
        """One whose vehicles and totals are always those of the last plan tried."""
        value = self.problem.by_destination()
        return Iterate(plan, self.vehicles, self.totals, self.totals, prices, value, plan.copy())
