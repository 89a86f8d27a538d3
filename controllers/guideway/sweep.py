"""Pue's lower level: a sweep forward in time, in which every cell solves its own subproblem.

Sections 5 and 6 and appendix C. The totals are free variables here, tied to the vehicles only by
their prices. Values make the cost of all later steps exactly linear, so no choice in a full sweep
raises the Lagrangian. But sweeps end at a point that no one cell can improve, which need not be
the least.

Ours: cells take turns within a step, so Model 1's product of flows needs no additive stand-in
(5.22). A fork alternates once between its splits and its totals, and does not enumerate splits.
"""

from typing import NamedTuple

from sliproad.controllers.guideway.adjoint import rise, total_rise
from sliproad.controllers.guideway.flow import (
    add_up,
    begin,
    cost_each,
    is_fork,
    left_over,
    move,
    open_rate,
    room,
    sender,
)
from sliproad.controllers.guideway.problem import ALL, Controls, Problem
from sliproad.controllers.guideway.reach import Reach
from sliproad.controllers.guideway.subproblems import Terms, by_search, in_closed_form
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.network.guideway import NONE

FULL, ONE_SWEEP, FROZEN = range(3)
"""How much a sweep solves: that of the optimal method, of suboptimal I and of suboptimal II."""


class Lower(NamedTuple):
    """The lower level's state. `totals` are those that the cells chose, and `sums` the true."""

    plan: Controls
    vehicles: Floats
    value: Floats
    totals: Floats
    sums: Floats
    prices: Floats
    reach: Reach


@inner
def _part(problem: Problem, cell: int, kind: int) -> float:
    """Half of a fork's cost goes with its branches' totals, as in section 7.3."""
    return 0.5 if kind == FULL and is_fork(problem, cell) else 1.0


@inner
def _worth(problem: Problem, lower: Lower, step: int, cell: int, branch: int) -> float:
    change = total_rise(problem, lower.plan, lower.vehicles, lower.value, step, cell, branch)
    return float(change * problem.capacity[cell, branch] * lower.plan.release[step, cell])


@inner
def _outflow(problem: Problem, lower: Lower, step: int, cell: int, branch: int) -> float:
    beyond = problem.onward[cell, branch]
    let_in = room(problem, beyond, lower.totals[step, beyond, ALL])
    return _worth(problem, lower, step, cell, branch) * let_in


@inner
def _link(problem: Problem, lower: Lower, step: int, cell: int, kind: int) -> None:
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
    low, high = lower.reach.low[step, cell, ALL], lower.reach.high[step, cell, ALL]
    price, true = lower.prices[step, cell, ALL], lower.sums[step, cell, ALL]
    terms = Terms(_part(problem, cell, kind), 0.0, price, inflow, outflow, low, high, true)
    if kind == FULL:
        lower.totals[step, cell, ALL] = by_search(problem, cell, terms)
    else:
        lower.totals[step, cell, ALL] = in_closed_form(problem, cell, terms)


@inner
def _branch_totals(problem: Problem, lower: Lower, step: int, cell: int) -> None:
    for branch in range(2):
        others = lower.totals[step, cell, 1 - branch]
        low, high = lower.reach.low[step, cell, branch], lower.reach.high[step, cell, branch]
        high = max(min(high, problem.jam[cell] - others), low)
        price, true = lower.prices[step, cell, branch], lower.sums[step, cell, branch]
        outflow = _outflow(problem, lower, step, cell, branch)
        terms = Terms(0.5, others, price, 0.0, outflow, low, high, true)
        lower.totals[step, cell, branch] = by_search(problem, cell, terms)


@inner
def _splits(problem: Problem, lower: Lower, step: int, cell: int) -> None:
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
def _dispatch(problem: Problem, lower: Lower, step: int, cell: int) -> None:
    change = total_rise(problem, lower.plan, lower.vehicles, lower.value, step, cell, 0)
    lower.plan.release[step, cell] = problem.least_release[cell] if change > 0 else 1.0


@inner
def _paid(problem: Problem, lower: Lower, step: int, cell: int, kind: int) -> float:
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
def sweep(problem: Problem, lower: Lower, frozen: Floats, kind: int) -> float:
    """Improve the plan and the totals for the values given, and return the Lagrangian.

    `frozen` holds the totals that move the vehicles, which may be `lower.totals` itself.
    """
    steps, cells = lower.plan.release.shape
    begin(problem, lower.vehicles)
    found = 0.0
    for step in range(steps + 1):
        for cell in range(cells - 1 if step < steps else 0):
            if problem.least_release[cell] < 1:
                _dispatch(problem, lower, step, cell)
            elif kind != FROZEN and is_fork(problem, cell):
                _splits(problem, lower, step, cell)
        add_up(lower.plan, lower.vehicles, step, lower.sums)
        for cell in range(cells - 1):
            _link(problem, lower, step, cell, kind if step < steps else FROZEN)
            if kind == FULL and step < steps and is_fork(problem, cell):
                _branch_totals(problem, lower, step, cell)
            found += _paid(problem, lower, step, cell, kind)
        if step < steps:
            move(problem, lower.plan, frozen, step, lower.vehicles)
    return found + left_over(problem, lower.vehicles)
