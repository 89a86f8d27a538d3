"""The adjoint: what one more vehicle in a cell costs from then on, its *value*.

Pue's equation 5.14 and appendices B and D, with the sign reversed. Values pass upstream, from a
cell to its feeders. A vehicle pays a *price* in each step for each total that it counts in.
"""

from sliproad.controllers.guideway.flow import (
    branches,
    is_fork,
    open_rate,
    own_prices,
    room,
    sender,
    share,
)
from sliproad.controllers.guideway.problem import ALL, Controls, Problem
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible


@inner
def rise(problem: Problem, value: Floats, step: int, cell: int, branch: int, to: int) -> float:
    """The change in a vehicle's value if it moves on in this step."""
    return float(value[step + 1, problem.onward[cell, branch], to] - value[step + 1, cell, to])


@inner
def total_rise(
    problem: Problem,
    plan: Controls,
    vehicles: Floats,
    value: Floats,
    step: int,
    cell: int,
    branch: int,
) -> float:
    """The change in value if all the vehicles that are bound for a branch moved on."""
    found = 0.0
    for to in range(vehicles.shape[2]):
        bound = share(plan.split[step, cell, to], branch) * vehicles[step, cell, to]
        found += bound * rise(problem, value, step, cell, branch, to)
    return found


@inner
def _at_horizon(problem: Problem, prices: Floats, value: Floats) -> None:
    for cell in range(value.shape[1]):
        for to in range(value.shape[2]):
            value[-1, cell, to] = prices[-1, cell, ALL] + problem.remaining[cell, to]


@inner
def _step_back(
    problem: Problem,
    plan: Controls,
    totals: Floats,
    prices: Floats,
    step: int,
    choose: bool,
    value: Floats,
    extra: Floats,
) -> None:
    for cell in range(value.shape[1] - 1):
        fork, release = is_fork(problem, cell), plan.release[step, cell]
        rate = release * open_rate(problem, totals, step, cell, 0)
        other_rate = release * open_rate(problem, totals, step, cell, 1) if fork else 0.0
        for to in range(value.shape[2]):
            change = rate * rise(problem, value, step, cell, 0, to)
            if fork:
                change += prices[step, cell, 0]
                other = other_rate * rise(problem, value, step, cell, 1, to) + prices[step, cell, 1]
                extra[step, cell, to] = change - other
                if choose and problem.choice[cell, to] and change != other:
                    plan.split[step, cell, to] = change < other
                change = other + plan.split[step, cell, to] * (change - other)
            value[step, cell, to] = prices[step, cell, ALL] + value[step + 1, cell, to] + change


@interruptible
@entry_point
def values(
    problem: Problem,
    plan: Controls,
    totals: Floats,
    prices: Floats,
    choose: bool,
    value: Floats,
    extra: Floats,
) -> None:
    """Fill in `value` for given totals and prices, and `extra`: how much more a vehicle costs if it
    is bound for branch 0. With `choose`, the splits become the best for those totals and prices."""
    _at_horizon(problem, prices, value)
    for step in range(len(plan.split) - 1, -1, -1):
        _step_back(problem, plan, totals, prices, step, choose, value, extra)


@interruptible
@entry_point
def marginal_values(
    problem: Problem,
    plan: Controls,
    vehicles: Floats,
    totals: Floats,
    prices: Floats,
    value: Floats,
    extra: Controls,
) -> None:
    """`values` for a loaded plan, with `prices` set to what a vehicle costs itself and all others.

    The slope of the plan's cost in a control is then `extra` times the vehicles that it steers.
    """
    own_prices(problem, totals, True, prices)
    _at_horizon(problem, prices, value)
    for step in range(len(plan.split) - 1, -1, -1):
        for cell in range(totals.shape[1]):
            for branch in range(branches(problem, cell)):
                beyond, own = problem.onward[cell, branch], sender(problem, cell, branch)
                bound, ahead = totals[step, cell, own], totals[step, beyond, ALL]
                change = total_rise(problem, plan, vehicles, value, step, cell, branch)
                change *= open_rate(problem, totals, step, cell, branch)
                extra.release[step, cell] = change / max(bound, 1e-12)
                change *= plan.release[step, cell]
                if bound > problem.critical[cell]:
                    prices[step, cell, own] -= change / bound
                if 0 < room(problem, beyond, ahead) < 1:
                    prices[step, beyond, ALL] -= change / (problem.jam[beyond] - ahead)
        _step_back(problem, plan, totals, prices, step, False, value, extra.split)
