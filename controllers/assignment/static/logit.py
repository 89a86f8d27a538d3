"""Logit equilibrium (Fisk, 1980): a route's share falls exponentially with its cost.

Each pair chooses among the routes of Wardrop's equilibrium and its cheapest few at those costs.
Arc flows that reproduce themselves are found by Newton's method, with conjugate gradients for each
step. The gap is the share of trips that would have to change route to fit the costs they cause.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sliproad.controllers.assignment.static.alternatives import with_alternatives
from sliproad.controllers.assignment.static.arcs import costs_at
from sliproad.controllers.assignment.static.problem import Problem
from sliproad.controllers.assignment.static.routes import Routes, class_flows, route_sums
from sliproad.controllers.assignment.static.solver import GAP, ITERATIONS, Solution, share_done
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import announcing_compilation

_ALTERNATIVES = 8
_LEAST_LOG_SHARE = -20.0
_MOST_HALVINGS, _MOST_GRADIENTS = 40, 300


def solve_logit(
    equilibrium: Solution,
    dispersion: float,
    *,
    alternatives: int = _ALTERNATIVES,
    gap: float = GAP,
    iterations: int = ITERATIONS,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """`dispersion` is per unit of cost. As it rises, the result nears the `equilibrium`."""
    problem, flows, gaps = equilibrium.problem, equilibrium.flows, list[float]()
    costs, margin = equilibrium.times + problem.charges, -_LEAST_LOG_SHARE / dispersion
    with announcing_compilation("logit assignment"):
        routes = with_alternatives(problem, equilibrium.routes, costs, alternatives, margin)
        choice = _Choice(problem, routes, dispersion)
        chosen, stalled = choice.at(flows)[0], False
    trips = max(chosen.sum(), np.finfo(float).tiny)
    while True:
        loaded = choice.load(chosen)
        fitting, least = choice.at(loaded)
        gaps.append(float(np.abs(chosen - fitting).sum() / (2 * trips)))
        if progress is not None:
            progress(share_done(gaps, gap, iterations))
        if not gaps[-1] > gap or len(gaps) > iterations or stalled:
            break
        step = choice.newton_step(flows, chosen, flows - loaded)
        off = np.linalg.norm(flows - loaded)
        for halvings in range(_MOST_HALVINGS):
            tried = flows + step / 2**halvings
            answer = choice.at(tried)[0]
            if np.linalg.norm(tried - choice.load(answer)) < (1 - 0.25 / 2**halvings) * off:
                flows, chosen = tried, answer
                break
        else:
            stalled = True
    problem, routes = problem.at(loaded), routes._replace(flow=chosen)
    return Solution(problem, routes, class_flows(problem, routes), least, gaps, gaps[-1] <= gap)


def fisk(solution: Solution, dispersion: float) -> float:
    """What the logit equilibrium minimises: Beckmann's objective, less the entropy of choice."""
    flow, trips = solution.routes.flow, solution.problem.demand.trips[solution.routes.pairs()]
    taken = flow > 0
    entropy = flow[taken] @ (np.log(trips[taken]) - np.log(flow[taken]))
    return solution.beckmann - float(entropy) / dispersion


class _Choice:
    def __init__(self, problem: Problem, routes: Routes, dispersion: float) -> None:
        self._problem, self._routes, self._dispersion = problem, routes, dispersion
        self._pair, self._trips = routes.pairs(), problem.demand.trips
        self._connected = np.diff(routes.first_route) > 0

    def at(self, flows: Floats) -> tuple[Floats, Floats]:
        """The flow that would choose each route at these arc flows, and each pair's least cost."""
        problem, least = self._problem.at(flows), np.full(len(self._trips), np.inf)
        costs = route_sums(problem.demand, self._routes, problem.times(flows) + problem.charges)
        firsts = self._routes.first_route[:-1][self._connected]
        least[self._connected] = np.minimum.reduceat(costs, firsts)
        weights = np.exp(self._dispersion * (least[self._pair] - costs))
        return self._trips[self._pair] * weights / self._by_pair(weights), least

    def load(self, chosen: Floats) -> Floats:
        """Arc flows."""
        return np.asarray(
            class_flows(self._problem, self._routes._replace(flow=chosen)).sum(axis=0)
        )

    def newton_step(self, flows: Floats, chosen: Floats, surplus: Floats) -> Floats:
        """Scaling by the root of each arc's slope makes the equations symmetric."""
        problem = self._problem.at(flows)
        roots = np.sqrt(costs_at(problem.arcs, flows, False)[1] * (flows >= 0))
        shares = chosen / np.maximum(self._trips[self._pair], np.finfo(float).tiny)

        def driven_off(delays: Floats) -> Floats:
            same_for_all = np.tile(delays, (len(problem.charges), 1))
            delay = route_sums(problem.demand, self._routes, same_for_all)
            return self._dispersion * self.load(chosen * (delay - self._by_pair(shares * delay)))

        system = LinearOperator(
            (len(flows), len(flows)), lambda x: x + roots * driven_off(roots * x), dtype=float
        )
        scaled, _ = cg(system, -roots * surplus, rtol=1e-4, maxiter=_MOST_GRADIENTS)
        return -surplus - driven_off(roots * scaled)

    def _by_pair(self, values: Floats) -> Floats:
        """For each route, the sum over its pair."""
        return np.asarray(np.bincount(self._pair, values)[self._pair], dtype=float)
