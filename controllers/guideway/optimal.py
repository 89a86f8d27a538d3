"""The method `optimal`: dual decomposition with a true bound, and descent along the adjoint.

Ours, on Pue's outline. Each iteration solves the exact lower level of `relaxation.py` once, and
moves a real plan one step against its marginal costs. Each side helps the other. At first the
prices are the mean of the plan's marginal ones, and only then follow the subgradient. From then on,
the mean of the lower level's flows gives a second plan, which takes over whenever it is the best.
"""

import math
from collections.abc import Iterator

import numpy as np

from sliproad.controllers.guideway.adjoint import marginal_values
from sliproad.controllers.guideway.prices import raise_prices, shrinking
from sliproad.controllers.guideway.problem import ALL, Controls, Problem, by_destination, by_total
from sliproad.controllers.guideway.reach import reach_of
from sliproad.controllers.guideway.relaxation import Relaxed, as_multipliers, lower_bound
from sliproad.controllers.guideway.trials import Trials
from sliproad.sim.arrays import Floats, Integers

_LED = 40
"""The iterations in which the plan leads the prices."""
_DESCENT = 0.3
"""The first change in a control, for each second that it saves a vehicle."""
_MULTIPLIER_STRIDE, _PRICE_STRIDE = 0.5, 0.5
_MOMENTUM, _MEMORY, _RECOVER_EVERY = 0.7, 0.97, 5


def optimal(trials: Trials, plan: Controls, prices: Floats) -> Iterator[float]:
    """Yields a lower bound for each iteration. Any `prices` given count as one plan's."""
    problem, warm = trials.problem, bool(prices.any())
    descent, (stride, free_flow) = _Descent(trials, plan), _scales(problem)
    steered, direction = np.zeros((2, *plan.split.shape)), by_total(problem)
    stations = np.flatnonzero(problem.least_release < 1)
    dispatched = np.zeros((2, len(plan.release), len(stations)))
    relaxed = Relaxed(
        reach_of(problem),
        prices,
        by_total(problem),
        by_destination(problem),
        by_destination(problem),
        *np.zeros_like(steered),
    )
    for iteration in range(_LED):
        descent.step(iteration)
        prices += (descent.prices - prices) * 2 / (iteration + 2 + warm)
        yield lower_bound(problem, relaxed)
    iteration = 0
    while True:
        direction += (1 - _MOMENTUM) * (relaxed.excess - direction)
        raise_prices(prices, direction, stride * shrinking(iteration), free_flow)
        bound = lower_bound(problem, relaxed)
        flow = relaxed.rate * relaxed.vehicles[:-1]
        steered *= _MEMORY
        steered[0] += flow * relaxed.split
        steered[1] += flow
        ready = relaxed.vehicles[:-1, stations].sum(axis=2) / problem.critical[stations]
        dispatched *= _MEMORY
        dispatched[0] += flow[:, stations].sum(axis=2)
        dispatched[1] += problem.capacity[stations, 0] * ready.clip(max=1)
        iteration += 1
        if iteration % _RECOVER_EVERY == 0:
            _recover_splits(trials, steered, descent.plan)
            _recover_releases(trials, dispatched, stations, descent.plan)
        descent.step(_LED + iteration)
        yield bound


class _Descent:
    """Moves each control by what it costs a vehicle, which needs only the neighbours' values."""

    def __init__(self, trials: Trials, plan: Controls) -> None:
        self._trials, self.plan = trials, plan
        self._extra = Controls(np.zeros_like(plan.split), np.zeros_like(plan.release))
        self._value, self.prices = by_destination(trials.problem), by_total(trials.problem)

    def step(self, iteration: int) -> None:
        trials, plan, extra = self._trials, self.plan, self._extra
        problem, loaded = trials.problem, (trials.vehicles, trials.totals)
        trials.cost(plan)
        marginal_values(problem, plan, *loaded, self.prices, self._value, extra)
        as_multipliers(problem, plan, *loaded, self._value, self.prices)
        stride = _DESCENT / math.sqrt(1 + iteration)
        np.clip(plan.split - extra.split * (stride * problem.choice), 0, 1, out=plan.split)
        np.clip(plan.release - extra.release * stride, problem.least_release, 1, out=plan.release)


def _recover_splits(trials: Trials, steered: Floats, plan: Controls) -> None:
    (first, both), found = steered, trials.best.copy()
    np.divide(first, both, out=found.split, where=trials.problem.choice & (both > 1e-9))
    _adopt_if_best(trials, found, plan)


def _recover_releases(
    trials: Trials, dispatched: Floats, stations: Integers, plan: Controls
) -> None:
    """Descent cannot hold vehicles back from a full egress lane, as a small change does nothing."""
    if len(stations):
        (sent, possible), found = dispatched, trials.best.copy()
        release = np.divide(sent, possible, out=np.ones_like(sent), where=possible > 1e-9)
        found.release[:, stations] = release.clip(trials.problem.least_release[stations], 1)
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
