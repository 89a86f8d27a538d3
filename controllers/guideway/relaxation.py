"""A decomposition whose lower level is solved exactly, so that its value is a true lower bound.

Ours. Pue ties the destinations together by each cell's totals, on which their speeds depend. That
leaves a lower level that is not convex. Here they are tied by each cell's vehicles, at a *price*,
and by each branch's flow, at a *multiplier*. Each destination picks its own speed, within the range
that any plan could give, and so solves appendix D's problem in one pass backwards. Each cell picks
its total and its inflows, in closed form. Every real plan is among these choices and pays nothing
net, so no plan costs less than their least cost, whatever the prices and multipliers.
"""

import math
from typing import NamedTuple

from sliproad.controllers.guideway.adjoint import rise, total_rise
from sliproad.controllers.guideway.flow import (
    begin,
    branches,
    is_fork,
    open_rate,
    room,
    sender,
    stay,
)
from sliproad.controllers.guideway.problem import ALL, Controls, Problem
from sliproad.controllers.guideway.reach import Reach, may_take, rates, supplies
from sliproad.controllers.guideway.subproblems import Terms, in_closed_form, objective
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.network.guideway import NONE


class Relaxed(NamedTuple):
    """`prices` and `excess` have the branches' flows, and then the cell's vehicles, on their last
    axis. The excess is what the destinations use less what the cells offer: the subgradient."""

    reach: Reach
    prices: Floats
    excess: Floats
    vehicles: Floats
    value: Floats
    split: Floats
    rate: Floats
    """(steps, cells, destinations): the share that moves on."""


@inner
def _route(problem: Problem, relaxed: Relaxed, step: int, cell: int) -> None:
    value = relaxed.value
    for branch in range(branches(problem, cell)):
        slow, fast = rates(problem, relaxed.reach, step, cell, branch)
        for to in range(value.shape[2]):
            if may_take(problem, cell, branch, to):
                change = relaxed.prices[step, cell, branch]
                change += rise(problem, value, step, cell, branch, to)
                rate = fast if change <= 0 else slow
                found = relaxed.prices[step, cell, ALL] + value[step + 1, cell, to] + rate * change
                if not (branch and problem.choice[cell, to]) or found < value[step, cell, to]:
                    value[step, cell, to], relaxed.rate[step, cell, to] = found, rate
                    relaxed.split[step, cell, to] = 1 - branch


@inner
def _follow(problem: Problem, relaxed: Relaxed, step: int, cell: int) -> None:
    vehicles, excess = relaxed.vehicles, relaxed.excess
    for to in range(vehicles.shape[2]):
        branch = int(relaxed.split[step, cell, to] == 0)
        flow = relaxed.rate[step, cell, to] * vehicles[step, cell, to]
        vehicles[step + 1, cell, to] -= flow
        vehicles[step + 1, problem.onward[cell, branch], to] += flow
        excess[step, cell, branch] += flow


@inner
def _revenue(problem: Problem, relaxed: Relaxed, step: int, feeder: int, branch: int) -> float:
    """The most that a cell with room can earn from the multiplier on a branch into it."""
    least, most = supplies(problem, relaxed.reach, step, feeder, branch)
    multiplier = relaxed.prices[step, feeder, branch]
    return float(max(multiplier * least, multiplier * most))


@inner
def _settle(
    problem: Problem, relaxed: Relaxed, step: int, feeder: int, branch: int, let_in: float
) -> None:
    """Subtract the flow offered from the flow used. At a zero multiplier they are kept close."""
    least, most = supplies(problem, relaxed.reach, step, feeder, branch)
    used, multiplier = relaxed.excess[step, feeder, branch], relaxed.prices[step, feeder, branch]
    wanted = used if multiplier == 0 else multiplier * math.inf
    relaxed.excess[step, feeder, branch] = used - min(max(wanted, let_in * least), let_in * most)


@inner
def _offer(problem: Problem, relaxed: Relaxed, step: int, cell: int) -> float:
    """Solve a cell's subproblem, and return its least cost."""
    moving, inflow, true = step < len(relaxed.split), 0.0, 0.0
    for side in range(2 if moving else 0):
        feeder = problem.feeders[cell, side]
        if feeder != NONE:
            branch = int(problem.onward[feeder, 1] == cell)
            inflow -= _revenue(problem, relaxed, step, feeder, branch)
    for to in range(relaxed.vehicles.shape[2]):
        true += relaxed.vehicles[step, cell, to]
    low, high = relaxed.reach.low[step, cell, ALL], relaxed.reach.high[step, cell, ALL]
    price = relaxed.prices[step, cell, ALL]
    terms = Terms(1.0 if step else 0.0, 0.0, price, inflow, 0.0, low, high, true)
    total = in_closed_form(problem, cell, terms) if step else true
    relaxed.excess[step, cell, ALL] = true - total
    for side in range(2 if moving else 0):
        feeder = problem.feeders[cell, side]
        if feeder != NONE:
            branch = int(problem.onward[feeder, 1] == cell)
            _settle(problem, relaxed, step, feeder, branch, room(problem, cell, total))
    least = objective(problem, cell, terms, total)
    if moving and problem.onward[cell, 0] == len(problem.onward) - 1:
        least -= _revenue(problem, relaxed, step, cell, 0)
        _settle(problem, relaxed, step, cell, 0, 1.0)
    return least


@interruptible
@entry_point
def lower_bound(problem: Problem, relaxed: Relaxed) -> float:
    """Solve the lower level at `relaxed.prices`, filling in the rest. Returns the dual value."""
    steps, cells, destinations = relaxed.split.shape
    value, found = relaxed.value, 0.0
    for cell in range(cells - 1):
        for to in range(destinations):
            value[steps, cell, to] = relaxed.prices[steps, cell, ALL] + problem.remaining[cell, to]
    for step in range(steps - 1, -1, -1):
        for cell in range(cells - 1):
            _route(problem, relaxed, step, cell)
            for to in range(destinations):
                found += problem.arrivals[step, cell, to] * value[step + 1, cell, to]
                found += 0.0 if step else problem.start[cell, to] * value[0, cell, to]
    begin(problem, relaxed.vehicles)
    for step in range(steps + 1):
        if step < steps:
            stay(problem, relaxed.vehicles, step)
            for cell in range(cells - 1):
                relaxed.excess[step, cell, 0] = relaxed.excess[step, cell, 1] = 0.0
                _follow(problem, relaxed, step, cell)
        for cell in range(cells - 1):
            found += _offer(problem, relaxed, step, cell)
    return found


@entry_point
def as_multipliers(
    problem: Problem,
    plan: Controls,
    vehicles: Floats,
    totals: Floats,
    value: Floats,
    prices: Floats,
) -> None:
    """Turn a plan's marginal prices into prices and multipliers that leave its values as they are.

    The multiplier on a full branch is what its vehicles gain by moving on. It takes the place of
    the price for slowing the others in the cell.
    """
    for step in range(len(plan.split)):
        for cell in range(totals.shape[1]):
            for branch in range(branches(problem, cell)):
                bound, multiplier = totals[step, cell, sender(problem, cell, branch)], 0.0
                if bound > problem.critical[cell]:
                    gain = -total_rise(problem, plan, vehicles, value, step, cell, branch)
                    multiplier = gain / bound
                prices[step, cell, branch] = multiplier
                if not is_fork(problem, cell):
                    rate = plan.release[step, cell] * open_rate(problem, totals, step, cell, branch)
                    prices[step, cell, ALL] -= multiplier * rate
