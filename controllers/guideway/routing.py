"""Optimal routing and dispatch on a rolling horizon (Pue's section 10.1). In each interval:

1. count the vehicles on each link and the parties waiting, by destination;
2. solve for the horizon, starting from what is left of the last plan and its prices;
3. set the diverges and the stations as the plan has them for the next interval.

The model knows the demand as the scenario states it, but not the parties that will really come. It
knows of speed limits and closures once they hold, and expects them to last.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from sliproad.controllers.guideway.cells import Cost, RoutingCells, departures
from sliproad.controllers.guideway.flow import Trials
from sliproad.controllers.guideway.optimal import optimal
from sliproad.controllers.guideway.problem import Controls, Problem
from sliproad.controllers.guideway.thesis import FROZEN, FULL, ONE_SWEEP, decomposed, without_prices
from sliproad.sim.arrays import Floats
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.guideway import GuidewayControl
from sliproad.sim.engine.road import Road
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.scenario.fields import Interval, Share

_MOST_STEPS = 2000
_OPEN = 0.95
"""A station that is planned to release this share has no limit."""

Method = Literal["optimal", "thesis", "suboptimal-1", "suboptimal-2", "suboptimal-3"]
_METHODS: dict[Method, tuple[Callable[[Trials, Controls, Floats], Iterator[float]], int]] = {
    "optimal": (optimal, 200),
    "thesis": (partial(decomposed, FULL), 20),
    "suboptimal-1": (partial(decomposed, ONE_SWEEP), 20),
    "suboptimal-2": (partial(decomposed, FROZEN), 20),
    "suboptimal-3": (without_prices, 20),
}
"""With their usual numbers of iterations."""
_TOLERANCE = 0.005


class Solution(NamedTuple):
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
    tolerance: float = _TOLERANCE,
    start: tuple[Controls, Floats] | None = None,
) -> Solution:
    """Stops early only when the gap is proven to be within `tolerance`. Works in `start`."""
    trials, (run, usual), proven = Trials(problem), _METHODS[method], method == "optimal"
    plan, prices = start or (trials.best.copy(), problem.by_total())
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


class OptimalRouting(Controller):
    """Steers a guideway's vehicles at its diverges, and may hold them in its stations.

    Args:
        method: "optimal", or one of Pue's: "thesis" and "suboptimal-1" to "suboptimal-3".
        interval: Seconds between plans.
        horizon: Seconds that a plan covers. Make it longer than most journeys, so that a plan sees
            what its choices lead to.
        step: The model's, in seconds. Best no longer than it takes to cross the shortest link.
        cost: What is minimised: "total-time", or the cost of Pue's "thesis".
        dispatch: Whether loaded vehicles may be held in their stations.
        iterations: The most for one plan. By default 200 for "optimal", and 20 for the rest.
        tolerance: "optimal" stops once its cost is within this share of its lower bound.

    >>> routing = sliproad.OptimalRouting(horizon="2 min", iterations=10)
    >>> simulation = sliproad.Simulation("agt-network", controllers=[routing])
    >>> plans = simulation.results().routing
    >>> bool((plans["cost"] <= plans["shortest_paths_cost"]).all())
    True
    """

    method: Method = "optimal"
    interval: Interval = 30.0
    horizon: Interval = 300.0
    step: Interval = 5.0
    cost: Cost = "total-time"
    dispatch: bool = False
    iterations: Annotated[int, Field(ge=1, le=100_000, strict=True)] | None = None
    tolerance: Share = _TOLERANCE
    _cells: RoutingCells | None = None
    _limits: Floats
    _last: Solution | None = None
    _solved_at: float | None = None

    @model_validator(mode="after")
    def _times_agree(self) -> Self:
        interval = f"the interval, {self.interval:g} s"
        if self.step > self.interval:
            raise ValueError(f"the step, {self.step:g} s, is longer than {interval}")
        if self.horizon < self.interval:
            raise ValueError(f"the horizon, {self.horizon:g} s, is shorter than {interval}")
        if self.horizon > _MOST_STEPS * self.step:
            raise ValueError(f"the horizon has over {_MOST_STEPS:,} steps. Lengthen the step")
        return self

    def start(self, road: Road) -> None:
        self._last = None
        self._plan(road)

    def stop(self, road: Road) -> None:
        road.guideway.set_splits(None)
        for station in range(len(road.guideway.layout.stations)):
            road.guideway.set_dispatch(station, None)

    def control(self, road: Road) -> None:
        if road.time != self._solved_at:
            self._plan(road)

    def _plan(self, road: Road) -> None:
        guideway, limits = road.guideway, _speed_limits(road)
        if self._cells is None or (limits != self._limits).any():
            self._cells = RoutingCells(guideway.journeys, self.step, limits)
            self._limits = limits
        times = road.time + self.step * np.arange(math.ceil(self.horizon / self.step) + 1)
        traffic = guideway.vehicles(), guideway.waiting(), departures(guideway.journeys, times)
        problem = self._cells.problem(*traffic, self.cost, self.dispatch)
        steps = round(self.interval / self.step)
        start = self._last.shifted(steps) if self._last else None
        with announcing_compilation("the routing solver"):
            solution = solve(problem, self.method, self.iterations, self.tolerance, start)
        self._last, self._solved_at = solution, road.time
        _steer(guideway, self._cells, problem, solution, steps)
        self._record(guideway, solution)

    def _record(self, guideway: GuidewayControl, solution: Solution) -> None:
        """The first ten iterations, then every tenth, and the last."""
        for iteration, cost in enumerate(solution.costs.tolist(), 1):
            if iteration <= 10 or iteration % 10 == 0 or iteration == len(solution.costs):
                row = {
                    "method": self.method,
                    "iteration": iteration,
                    "shortest_paths_cost": solution.shortest_paths,
                    "cost": cost,
                    "dual": float(solution.duals[iteration - 1]),
                    "proven": solution.proven,
                }
                guideway.record("routing", row)


def _speed_limits(road: Road) -> Floats:
    """By link, those that hold now, with 0 for a closure."""
    layout, devices = road.guideway.layout, road._devices
    limits, lowered = layout.speed.copy(), list(devices.speed_limits.items())
    for made, _ in devices.restrictions.values():
        lowered.append((made.link.id, 0.0 if made.closed else made.speed_limit))
    for name, limit in lowered:
        if limit is not None:
            link = layout.network.links[name].index
            limits[link] = min(limits[link], limit)
    return limits


def _steer(
    guideway: GuidewayControl, cells: RoutingCells, problem: Problem, solution: Solution, steps: int
) -> None:
    """Each split is its mean over the steps, weighted by the vehicles that it is to steer."""
    weights = solution.vehicles[:steps, cells.last] + 1e-9
    guideway.set_splits(np.average(solution.plan.split[:steps, cells.last], 0, weights))
    for station, queue in enumerate(cells.queues[: len(cells.layout.stations)]):
        release = solution.plan.release[:steps, queue].mean()
        rate = float(release * problem.capacity[queue, 0] / cells.step)
        guideway.set_dispatch(station, None if release > _OPEN else rate)
