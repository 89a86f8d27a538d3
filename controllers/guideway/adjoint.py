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
from sliproad.controllers.guideway.problem import ALL, Iterate, Problem
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible


@inner
def rise(problem: Problem, value: Floats, step: int, cell: int, branch: int, to: int) -> float:
    """The change in a vehicle's value if it moves on in this step."""
    return float(value[step + 1, problem.onward[cell, branch], to] - value[step + 1, cell, to])


@inner
def total_rise(problem: Problem, state: Iterate, step: int, cell: int, branch: int) -> float:
    """The change in value if all the vehicles that are bound for a branch moved on."""
    found = 0.0
    for to in range(state.vehicles.shape[2]):
        bound = share(state.plan.split[step, cell, to], branch) * state.vehicles[step, cell, to]
        found += bound * rise(problem, state.value, step, cell, branch, to)
    return found


@inner
def at_horizon(problem: Problem, prices: Floats, value: Floats) -> None:
    """Fill in the last step's values."""
    for cell in range(value.shape[1]):
        for to in range(value.shape[2]):
            value[-1, cell, to] = prices[-1, cell, ALL] + problem.remaining[cell, to]


@inner
def _step_back(problem: Problem, state: Iterate, step: int, choose: bool) -> None:
    plan, totals, prices, value = state.plan, state.totals, state.prices, state.value
    for cell in range(value.shape[1] - 1):
        fork, release = is_fork(problem, cell), plan.release[step, cell]
        rate = release * open_rate(problem, totals, step, cell, 0)
        other_rate = release * open_rate(problem, totals, step, cell, 1) if fork else 0.0
        for to in range(value.shape[2]):
            change = rate * rise(problem, value, step, cell, 0, to)
            if fork:
                change += prices[step, cell, 0]
                other = other_rate * rise(problem, value, step, cell, 1, to) + prices[step, cell, 1]
                state.extra.split[step, cell, to] = change - other
                if choose and problem.choice[cell, to] and change != other:
                    plan.split[step, cell, to] = change < other
                change = other + plan.split[step, cell, to] * (change - other)
            value[step, cell, to] = prices[step, cell, ALL] + value[step + 1, cell, to] + change


@interruptible
@entry_point
def values(problem: Problem, state: Iterate, choose: bool) -> None:
    """Fill in the values for given totals and prices. With `choose`, the splits become the best."""
    at_horizon(problem, state.prices, state.value)
    for step in range(len(state.plan.split) - 1, -1, -1):
        _step_back(problem, state, step, choose)


@inner
def _as_multipliers(problem: Problem, state: Iterate, step: int) -> None:
    """Turn a step's marginal prices into prices and multipliers that leave the values as they are.

    The multiplier on a full branch is what its vehicles gain by moving on. It takes the place of
    the price for slowing the others in the cell.
    """
    plan, totals, prices = state.plan, state.totals, state.prices
    for cell in range(totals.shape[1]):
        for branch in range(branches(problem, cell)):
            bound, multiplier = totals[step, cell, sender(problem, cell, branch)], 0.0
            if bound > problem.critical[cell]:
                multiplier = -total_rise(problem, state, step, cell, branch) / bound
            prices[step, cell, branch] = multiplier
            if not is_fork(problem, cell):
                rate = plan.release[step, cell] * open_rate(problem, totals, step, cell, branch)
                prices[step, cell, ALL] -= multiplier * rate


@interruptible
@entry_point
def marginal_values(problem: Problem, state: Iterate) -> None:
    """`values` for a loaded plan, at prices that are what a vehicle costs itself and all others.

    The slope of the plan's cost in a control is then `extra` times the vehicles that it steers.
    The prices are left as `optimal.py` has them, with a multiplier for each branch.
    """
    plan, totals, prices = state.plan, state.totals, state.prices
    own_prices(problem, state, True)
    at_horizon(problem, prices, state.value)
    for step in range(len(plan.split) - 1, -1, -1):
        for cell in range(totals.shape[1]):
            for branch in range(branches(problem, cell)):
                beyond, own = problem.onward[cell, branch], sender(problem, cell, branch)
                bound, ahead = totals[step, cell, own], totals[step, beyond, ALL]
                change = total_rise(problem, state, step, cell, branch)
                change *= open_rate(problem, totals, step, cell, branch)
                state.extra.release[step, cell] = change / max(bound, 1e-12)
                change *= plan.release[step, cell]
                if bound > problem.critical[cell]:
                    prices[step, cell, own] -= change / bound
                if 0 < room(problem, beyond, ahead) < 1:
                    prices[step, beyond, ALL] -= change / (problem.jam[beyond] - ahead)
        _step_back(problem, state, step, False)
        _as_multipliers(problem, state, step)
