"""The method `optimal`: dual decomposition with a true bound, and descent along the adjoint.

Ours, on Pue's outline. Each iteration solves an exact lower level once, and moves a real plan one
step against its marginal costs. Each side helps the other. At first the prices are the mean of the
plan's marginal ones, and only then follow the subgradient. From then on, the mean of the lower
level's flows gives a second plan, which takes over whenever it is the best.

Pue ties the destinations together by each cell's totals, on which their speeds depend. That
leaves a lower level that is not convex. Here they are tied by each cell's vehicles, at a *price*,
and by each branch's flow, at a *multiplier*. Each destination picks its own speed, within the range
that any plan could give, and so solves appendix D's problem in one pass backwards. Each cell picks
its total and its inflows, in closed form. Every real plan is among these choices and pays nothing
net, so no plan costs less than their least cost, whatever the prices and multipliers.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from sliproad.controllers.guideway.adjoint import at_horizon, marginal_values, rise
from sliproad.controllers.guideway.flow import Trials, branches, room, stay
from sliproad.controllers.guideway.problem import ALL, Controls, Iterate, Problem
from sliproad.controllers.guideway.reach import Reach, may_take, rates, reach_of, supplies
from sliproad.controllers.guideway.subproblems import Terms, in_closed_form, objective, raise_prices
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.network.guideway import NONE

_LED = 40
"""The iterations in which the plan leads the prices."""
_DESCENT = 0.3
"""The first change in a control, for each second that it saves a vehicle."""
_MULTIPLIER_STRIDE, _PRICE_STRIDE = 0.5, 0.5
_MOMENTUM, _MEMORY, _RECOVER_EVERY = 0.7, 0.97, 5


class _Relaxed(NamedTuple):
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


def optimal(trials: Trials, plan: Controls, prices: Floats) -> Iterator[float]:
    """Yields a lower bound for each iteration. Any `prices` given count as one plan's."""
    problem, warm = trials.problem, bool(prices.any())
    descent, (stride, free_flow) = trials.iterate(plan, problem.by_total()), _scales(problem)
    steered, direction = np.zeros((2, *plan.split.shape)), problem.by_total()
    stations = np.flatnonzero(problem.least_release < 1)
    dispatched = np.zeros((2, len(plan.release), len(stations)))
    arrays = problem.by_total(), trials.vehicles.copy(), problem.by_destination()
    relaxed = _Relaxed(reach_of(problem), prices, *arrays, *np.zeros_like(steered))
    for iteration in range(_LED):
        _descend(trials, descent, iteration)
        prices += (descent.prices - prices) * 2 / (iteration + 2 + warm)
        yield _lower_bound(problem, relaxed)
    for iteration in count(1):
        direction += (1 - _MOMENTUM) * (relaxed.excess - direction)
        raise_prices(prices, direction, stride, free_flow, iteration - 1)
        bound = _lower_bound(problem, relaxed)
        flow = relaxed.rate * relaxed.vehicles[:-1]
        steered *= _MEMORY
        steered[0] += flow * relaxed.split
        steered[1] += flow
        ready = relaxed.vehicles[:-1, stations].sum(axis=2) / problem.critical[stations]
        dispatched *= _MEMORY
        dispatched[0] += flow[:, stations].sum(axis=2)
        dispatched[1] += problem.capacity[stations, 0] * ready.clip(max=1)
        if iteration % _RECOVER_EVERY == 0:
            _recover(trials, plan, steered, dispatched)
        _descend(trials, descent, _LED + iteration)
        yield bound


def _descend(trials: Trials, state: Iterate, iteration: int) -> None:
    """Move each control by what it costs a vehicle, which needs only the neighbours' values."""
    problem, plan, extra = trials.problem, state.plan, state.extra
    trials.cost(plan)
    marginal_values(problem, state)
    stride = _DESCENT / math.sqrt(1 + iteration)
    np.clip(plan.split - extra.split * (stride * problem.choice), 0, 1, out=plan.split)
    np.clip(plan.release - extra.release * stride, problem.least_release, 1, out=plan.release)


def _recover(trials: Trials, plan: Controls, steered: Floats, dispatched: Floats) -> None:
    """Try the lower level's mean splits, and then its mean releases.

    Descent cannot hold vehicles back from a full egress lane, as a small change does nothing.
    """
    problem, (first, both), found = trials.problem, steered, trials.best.copy()
    np.divide(first, both, out=found.split, where=problem.choice & (both > 1e-9))
    _adopt_if_best(trials, found, plan)
    if (stations := problem.least_release < 1).any():
        (sent, possible), found = dispatched, trials.best.copy()
        release = np.divide(sent, possible, out=np.ones_like(sent), where=possible > 1e-9)
        found.release[:, stations] = release.clip(problem.least_release[stations], 1)
        _adopt_if_best(trials, found, plan)


def _adopt_if_best(trials: Trials, found: Controls, plan: Controls) -> None:
    least = trials.least
    if trials.cost(found) < least:
        plan.split[:], plan.release[:] = found


def _scales(problem: Problem) -> tuple[Floats, Floats]:
    """By cell, the first stride of each multiplier and price, and its value in free flow."""
    stride, free_flow = np.zeros((2, len(problem.weight), ALL + 1))
    weight, capacity = problem.weight, problem.capacity
    by_cell = _MULTIPLIER_STRIDE * weight[:, None]
    np.divide(by_cell, capacity, out=stride[:, :ALL], where=capacity > 0)
    # Without congestion, a price stands only for the inflow that one more vehicle shuts out.
    shut_out = capacity.max(axis=1) / (problem.jam - problem.critical) ** 2
    slope = np.where(problem.congestible, 1 / problem.critical, shut_out)
    stride[:, ALL] = _PRICE_STRIDE * weight * slope
    free_flow[:, ALL] = weight
    return stride, free_flow


@inner
def _route(problem: Problem, relaxed: _Relaxed, step: int, cell: int) -> None:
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
def _follow(problem: Problem, relaxed: _Relaxed, step: int, cell: int) -> None:
    vehicles, excess = relaxed.vehicles, relaxed.excess
    for to in range(vehicles.shape[2]):
        branch = int(relaxed.split[step, cell, to] == 0)
        flow = relaxed.rate[step, cell, to] * vehicles[step, cell, to]
        vehicles[step + 1, cell, to] -= flow
        vehicles[step + 1, problem.onward[cell, branch], to] += flow
        excess[step, cell, branch] += flow


@inner
def _revenue(problem: Problem, relaxed: _Relaxed, step: int, feeder: int, branch: int) -> float:
    """The most that a cell with room can earn from the multiplier on a branch into it."""
    least, most = supplies(problem, relaxed.reach, step, feeder, branch)
    multiplier = relaxed.prices[step, feeder, branch]
    return float(max(multiplier * least, multiplier * most))


@inner
def _settle(
    problem: Problem, relaxed: _Relaxed, step: int, feeder: int, branch: int, let_in: float
) -> None:
    """Subtract the flow offered from the flow used. At a zero multiplier they are kept close."""
    least, most = supplies(problem, relaxed.reach, step, feeder, branch)
    used, multiplier = relaxed.excess[step, feeder, branch], relaxed.prices[step, feeder, branch]
    wanted = used if multiplier == 0 else multiplier * math.inf
    relaxed.excess[step, feeder, branch] = used - min(max(wanted, let_in * least), let_in * most)


@inner
def _offer(problem: Problem, relaxed: _Relaxed, step: int, cell: int) -> float:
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
def _lower_bound(problem: Problem, relaxed: _Relaxed) -> float:
    """Solve the lower level at `relaxed.prices`, filling in the rest. Returns the dual value."""
    steps, cells, destinations = relaxed.split.shape
    value, found = relaxed.value, 0.0
    at_horizon(problem, relaxed.prices, value)
    for step in range(steps - 1, -1, -1):
        for cell in range(cells - 1):
            _route(problem, relaxed, step, cell)
            for to in range(destinations):
                found += problem.arrivals[step, cell, to] * value[step + 1, cell, to]
                found += 0.0 if step else problem.start[cell, to] * value[0, cell, to]
    for step in range(steps + 1):
        if step < steps:
            stay(problem, relaxed.vehicles, step)
            for cell in range(cells - 1):
                relaxed.excess[step, cell, 0] = relaxed.excess[step, cell, 1] = 0.0
                _follow(problem, relaxed, step, cell)
        for cell in range(cells - 1):
            found += _offer(problem, relaxed, step, cell)
    return found
