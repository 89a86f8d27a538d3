"""Pue's own dual decomposition (chapter 6) and his three cheaper variants (chapter 9).

| method | lower level | totals that move the vehicles |
| thesis | sweeps until nothing improves | chosen by search |
| suboptimal-1 | one sweep, with no prices on a fork's branches | chosen in closed form |
| suboptimal-2 | appendix D, with each cell's total from its own cost | the last iteration's |
| suboptimal-3 | appendix D, with no prices | the last plan's true ones |

None of their dual values is a proven bound. The first is at or above the true dual function, since
its lower level stops at a local minimum. The next two are not the dual function at all.

The lower level is a sweep forward in time, in which every cell solves its own subproblem (sections
5 and 6 and appendix C). The totals are free variables here, tied to the vehicles only by their
prices. Values make the cost of all later steps exactly linear, so no choice in a full sweep raises
the Lagrangian. But sweeps end at a point that no one cell can improve, which need not be the least.

Ours: cells take turns within a step, so Model 1's product of flows needs no additive stand-in
(5.22). A fork alternates once between its splits and its totals, and does not enumerate splits.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from sliproad.controllers.guideway.adjoint import rise, total_rise, values
from sliproad.controllers.guideway.flow import (
    Trials,
    add_up,
    cost_each,
    is_fork,
    left_over,
    move,
    open_rate,
    own_prices,
    room,
    sender,
)
from sliproad.controllers.guideway.problem import ALL, Controls, Iterate, Problem
from sliproad.controllers.guideway.reach import Reach, reach_of
from sliproad.controllers.guideway.subproblems import Terms, by_search, in_closed_form, raise_prices
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.network.guideway import NONE

_MOST_SWEEPS, _SETTLED = 4, 1e-5
_STRIDE = 0.7
"""The first change in a price, as a share of the free-flow cost, for an excess of the critical
total. This is for ten steps. As the thesis found, a longer horizon needs less."""

FULL, ONE_SWEEP, FROZEN = range(3)
"""How much a sweep solves: that of the optimal method, of suboptimal I and of suboptimal II."""


def decomposed(kind: int, trials: Trials, plan: Controls, prices: Floats) -> Iterator[float]:
    """Yields the dual value of each iteration. Without `prices`, they start as in equation 8.2."""
    problem, steps = trials.problem, len(plan.split)
    forks = (problem.onward[:, 1] != NONE) & (kind == FULL)
    trials.cost(plan)
    loaded = trials.vehicles.copy(), trials.totals.copy(), trials.totals.copy()
    lower = Iterate(plan, *loaded, prices, problem.by_destination(), plan.copy())
    if not prices.any():
        own_prices(problem, lower, True)
        prices[:-1, forks] = prices[:-1, forks, ALL:] / 2
    free_flow = np.outer(problem.weight, [0, 0, 1.0])
    free_flow[forks] = problem.weight[forks, None] / 2
    stride = _STRIDE * (free_flow > 0) * (problem.weight / problem.critical)[:, None]
    stride *= min(math.sqrt(10 / steps), 1)
    reach = reach_of(problem)
    for iteration in count():
        if kind != FULL:
            lower.totals[..., :ALL] = lower.sums[..., :ALL]
        moving, dual = lower.totals.copy() if kind == FROZEN else lower.totals, math.inf
        for _ in range(_MOST_SWEEPS if kind == FULL else 1):
            values(problem, lower._replace(totals=moving), kind == FROZEN)
            before, dual = dual, _sweep(problem, lower, reach, moving, kind)
            if before - dual <= _SETTLED * abs(dual):
                break
        trials.cost(plan)
        excess = lower.sums - lower.totals
        excess[-1, :, :ALL] = 0.0  # nobody is bound anywhere at the horizon
        raise_prices(prices, excess, stride, free_flow, iteration)
        yield dual


def without_prices(trials: Trials, plan: Controls, _: Floats) -> Iterator[float]:
    """Suboptimal III, which has no dual value. Each vehicle takes its own cheapest way."""
    problem, stations = trials.problem, np.flatnonzero(trials.problem.least_release < 1)
    state = trials.iterate(plan, problem.by_total())
    trials.cost(plan)
    while True:
        own_prices(problem, state, False)
        values(problem, state, True)
        change = state.value[1:, problem.onward[stations, 0]] - state.value[1:, stations]
        hold = (change * trials.vehicles[:-1, stations]).sum(axis=2) > 0
        plan.release[:, stations] = np.where(hold, problem.least_release[stations], 1.0)
        trials.cost(plan)
        yield math.nan


@inner
def _part(problem: Problem, cell: int, kind: int) -> float:
    """Half of a fork's cost goes with its branches' totals, as in section 7.3."""
    return 0.5 if kind == FULL and is_fork(problem, cell) else 1.0


@inner
def _worth(problem: Problem, lower: Iterate, step: int, cell: int, branch: int) -> float:
    change = total_rise(problem, lower, step, cell, branch)
    return float(change * problem.capacity[cell, branch] * lower.plan.release[step, cell])


@inner
def _outflow(problem: Problem, lower: Iterate, step: int, cell: int, branch: int) -> float:
    beyond = problem.onward[cell, branch]
    let_in = room(problem, beyond, lower.totals[step, beyond, ALL])
    return _worth(problem, lower, step, cell, branch) * let_in


@inner
def _link(problem: Problem, lower: Iterate, reach: Reach, step: int, cell: int, kind: int) -> None:
    inflow = outflow = 0.0
    if kind != FROZEN and step < len(lower.plan.release):
        for side in range(2):
            feeder = problem.feeders[cell, side]
            if feeder != NONE:
                branch = int(problem.onward[feeder, 1] == cell)
                bound = lower.totals[step, feeder, sender(problem, feeder, branch)]
                worth = _worth(problem, lower, step, feeder, branch)
                inflow += worth / max(bound, problem.critical[feeder])
        if not is_fork(problem, cell):
            outflow = _outflow(problem, lower, step, cell, 0)
    low, high = reach.low[step, cell, ALL], reach.high[step, cell, ALL]
    price, true = lower.prices[step, cell, ALL], lower.sums[step, cell, ALL]
    terms = Terms(_part(problem, cell, kind), 0.0, price, inflow, outflow, low, high, true)
    if kind == FULL:
        lower.totals[step, cell, ALL] = by_search(problem, cell, terms)
    else:
        lower.totals[step, cell, ALL] = in_closed_form(problem, cell, terms)


@inner
def _branch_totals(problem: Problem, lower: Iterate, reach: Reach, step: int, cell: int) -> None:
    for branch in range(2):
        others = lower.totals[step, cell, 1 - branch]
        low, high = reach.low[step, cell, branch], reach.high[step, cell, branch]
        high = max(min(high, problem.jam[cell] - others), low)
        price, true = lower.prices[step, cell, branch], lower.sums[step, cell, branch]
        outflow = _outflow(problem, lower, step, cell, branch)
        terms = Terms(0.5, others, price, 0.0, outflow, low, high, true)
        lower.totals[step, cell, branch] = by_search(problem, cell, terms)


@inner
def _splits(problem: Problem, lower: Iterate, step: int, cell: int) -> None:
    first = open_rate(problem, lower.totals, step, cell, 0)
    second = open_rate(problem, lower.totals, step, cell, 1)
    for to in range(lower.value.shape[2]):
        if problem.choice[cell, to]:
            extra = lower.prices[step, cell, 0] - lower.prices[step, cell, 1]
            extra += first * rise(problem, lower.value, step, cell, 0, to)
            extra -= second * rise(problem, lower.value, step, cell, 1, to)
            if extra:
                lower.plan.split[step, cell, to] = extra < 0


@inner
def _paid(problem: Problem, lower: Iterate, step: int, cell: int, kind: int) -> float:
    """A cell's part of the Lagrangian. The first step's cost is given, and is not counted."""
    totals, part, paid = lower.totals[step, cell], _part(problem, cell, kind), 0.0
    for which in range(ALL + 1):
        paid += lower.prices[step, cell, which] * (lower.sums[step, cell, which] - totals[which])
    everyone = totals[ALL]
    paid += (part - (step == 0)) * everyone * cost_each(problem, cell, everyone)
    if part < 1:
        everyone = totals[0] + totals[1] if step < len(lower.plan.release) else totals[ALL]
        paid += (1 - part) * everyone * cost_each(problem, cell, everyone)
    return float(paid)


@interruptible
@entry_point
def _sweep(problem: Problem, lower: Iterate, reach: Reach, frozen: Floats, kind: int) -> float:
    """Improve the plan and the totals for the values given, and return the Lagrangian.

    `frozen` holds the totals that move the vehicles, which may be `lower.totals` itself.
    """
    steps, cells = lower.plan.release.shape
    found = 0.0
    for step in range(steps + 1):
        for cell in range(cells - 1 if step < steps else 0):
            if problem.least_release[cell] < 1:
                hold = total_rise(problem, lower, step, cell, 0) > 0
                lower.plan.release[step, cell] = problem.least_release[cell] if hold else 1.0
            elif kind != FROZEN and is_fork(problem, cell):
                _splits(problem, lower, step, cell)
        add_up(lower.plan, lower.vehicles, step, lower.sums)
        for cell in range(cells - 1):
            _link(problem, lower, reach, step, cell, kind if step < steps else FROZEN)
            if kind == FULL and step < steps and is_fork(problem, cell):
                _branch_totals(problem, lower, reach, step, cell)
            found += _paid(problem, lower, step, cell, kind)
        if step < steps:
            move(problem, lower.plan, frozen, step, lower.vehicles)
    return found + left_over(problem, lower.vehicles)
