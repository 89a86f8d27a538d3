"""Pue's own dual decomposition (chapter 6) and his three cheaper variants (chapter 9).

| method | lower level | totals that move the vehicles |
| thesis | sweeps until nothing improves | chosen by search |
| suboptimal-1 | one sweep, with no prices on a fork's branches | chosen in closed form |
| suboptimal-2 | appendix D, with each cell's total from its own cost | the last iteration's |
| suboptimal-3 | appendix D, with no prices | the last plan's true ones |

None of their dual values is a proven bound. The first is at or above the true dual function, since
its lower level stops at a local minimum. The next two are not the dual function at all.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from sliproad.controllers.guideway.adjoint import values
from sliproad.controllers.guideway.flow import own_prices
from sliproad.controllers.guideway.prices import raise_prices, shrinking
from sliproad.controllers.guideway.problem import ALL, Controls, by_destination, by_total
from sliproad.controllers.guideway.reach import reach_of
from sliproad.controllers.guideway.sweep import FROZEN, FULL, Lower, sweep
from sliproad.controllers.guideway.trials import Trials
from sliproad.sim.arrays import Floats
from sliproad.sim.network.guideway import NONE

_MOST_SWEEPS, _SETTLED = 4, 1e-5
_STRIDE = 0.7
"""The first change in a price, as a share of the free-flow cost, for an excess of the critical
total. This is for ten steps. As the thesis found, a longer horizon needs less."""


def decomposed(kind: int, trials: Trials, plan: Controls, prices: Floats) -> Iterator[float]:
    """Yields the dual value of each iteration. Without `prices`, they start as in equation 8.2."""
    problem, steps = trials.problem, len(plan.split)
    forks = (problem.onward[:, 1] != NONE) & (kind == FULL)
    trials.cost(plan)
    if not prices.any():
        own_prices(problem, trials.totals, True, prices)
        prices[:-1, forks] = prices[:-1, forks, ALL:] / 2
    free_flow = np.outer(problem.weight, [0, 0, 1.0])
    free_flow[forks] = problem.weight[forks, None] / 2
    stride = _STRIDE * (free_flow > 0) * (problem.weight / problem.critical)[:, None]
    stride *= min(math.sqrt(10 / steps), 1)
    state = trials.vehicles.copy(), by_destination(problem), trials.totals.copy()
    lower = Lower(plan, *state, trials.totals.copy(), prices, reach_of(problem))
    extra = 0 * plan.split
    for iteration in count():
        if kind != FULL:
            lower.totals[..., :ALL] = lower.sums[..., :ALL]
        moving, dual = lower.totals.copy() if kind == FROZEN else lower.totals, math.inf
        for _ in range(_MOST_SWEEPS if kind == FULL else 1):
            values(problem, plan, moving, prices, kind == FROZEN, lower.value, extra)
            before, dual = dual, sweep(problem, lower, moving, kind)
            if before - dual <= _SETTLED * abs(dual):
                break
        trials.cost(plan)
        excess = lower.sums - lower.totals
        excess[-1, :, :ALL] = 0.0  # nobody is bound anywhere at the horizon
        raise_prices(prices, excess, stride * shrinking(iteration), free_flow)
        yield dual


def without_prices(trials: Trials, plan: Controls, _: Floats) -> Iterator[float]:
    """Suboptimal III, which has no dual value. Each vehicle takes its own cheapest way."""
    problem, stations = trials.problem, np.flatnonzero(trials.problem.least_release < 1)
    costs, value, extra = by_total(problem), by_destination(problem), 0 * plan.split
    trials.cost(plan)
    while True:
        own_prices(problem, trials.totals, False, costs)
        values(problem, plan, trials.totals, costs, True, value, extra)
        rise = value[1:, problem.onward[stations, 0]] - value[1:, stations]
        hold = (rise * trials.vehicles[:-1, stations]).sum(axis=2) > 0
        plan.release[:, stations] = np.where(hold, problem.least_release[stations], 1.0)
        trials.cost(plan)
        yield math.nan
