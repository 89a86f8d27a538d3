"""Ghali's method (thesis, section 4.2), after Marcotte: equilibrium, a constraint at a time.

Flows v are in equilibrium if cost(v) · (v − u) ≤ 0 for every pattern of flow u. Begin with no such
constraint, at the system optimum. Add the one that is broken most, whose u has all trips on their
cheapest routes, and minimise the total cost again over variables and flows, until none is broken.

As in the thesis, the subproblem's flows are a mixture of patterns, so its size does not grow with
the network. We depart from it in two ways. scipy's SLSQP stands for the augmented Lagrangian. And
each round adds three patterns, where the thesis prices them out: the cheapest, the cheapest at the
margin, and the equilibrium, which keeps the subproblem feasible.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from sliproad.controllers.assignment.static.arcs import costs_at
from sliproad.controllers.assignment.static.column_generation import renewed
from sliproad.controllers.assignment.static.problem import Problem
from sliproad.controllers.assignment.static.routes import class_flows, no_routes
from sliproad.controllers.assignment.static.solver import Solution, spent_on
from sliproad.controllers.planning.design.variables import Design, Trial, tried
from sliproad.sim.arrays import Floats
from sliproad.sim.memo import remembering

_BROKEN = 1e-7  # the relative gap above which a constraint counts as broken
_MOST_STEPS = 150


class Round(NamedTuple):
    """The subproblem's least cost, how far its flows are from equilibrium, and the true cost."""

    relaxed: float
    gap: float
    trial: Trial


def rounds(design: Design, bound: Trial, gap: float, most: int) -> Iterator[Round]:
    """The first has no constraint. A *pattern* is the flow on each arc, then the charges paid."""
    setting, relaxed, start = bound.setting, bound.objective, bound.solution
    pattern = _pattern(start)
    patterns, cuts = [pattern], list[Floats]()
    while True:
        trial = tried(design, setting, gap, start)
        built, start = trial.solution.problem.at(pattern[:-1]), trial.solution
        costs, cut = np.append(built.times(pattern[:-1]), 1.0), _cheapest(built, pattern, False)
        broken = float(costs @ (pattern - cut) / (costs @ pattern or 1.0))
        yield Round(relaxed, broken, trial)
        if broken <= _BROKEN or len(cuts) >= most:
            return
        cuts.append(cut)
        for new in (cut, _cheapest(built, pattern, True)):
            patterns += [] if any(np.array_equal(new, old) for old in patterns) else [new]
        patterns.append(_pattern(trial.solution))
        tangent = design.tangent(setting, start.problem, start.flows)
        subproblem = _Subproblem(tangent, np.array(patterns), np.array(cuts), trial.objective)
        if (found := subproblem.solved(setting)) is None:
            return
        setting, pattern, relaxed = found


def _pattern(solution: Solution) -> Floats:
    return np.append(solution.flows, solution.charged)


def _cheapest(problem: Problem, pattern: Floats, marginal: bool) -> Floats:
    costs = costs_at(problem.arcs, pattern[:-1], marginal)[0] + problem.charges
    routes = renewed(problem.graph, problem.demand, no_routes(problem.demand), costs).routes
    flows = class_flows(problem, routes)
    return np.append(flows.sum(axis=0), spent_on(flows, problem.charges))


class _Subproblem:
    """Its unknowns are the setting over its scale, then the weight of each pattern."""

    def __init__(self, design: Design, patterns: Floats, cuts: Floats, size: float) -> None:
        self._design, self._patterns, self._size = design, patterns, size
        self._variables = len(design.variables)
        # The total cost has a constraint's form, with the background taking the place of −u.
        self._against = np.vstack([-np.append(design.problem.arcs["background"], 0.0), cuts])

    def solved(self, setting: Floats) -> tuple[Floats, Floats, float] | None:
        """The setting, pattern and cost, from the last pattern on. None if it went astray."""
        design, count = self._design, len(self._patterns)
        whole = np.append(np.zeros(self._variables), np.ones(count))
        rules: list[dict[str, Any]] = [
            {"type": "eq", "fun": lambda x: whole @ x - 1, "jac": lambda _: whole},
            {
                "type": "ineq",
                "fun": lambda x: -self._at(x)[0][1:],
                "jac": lambda x: -self._at(x)[1][1:],
            },
        ]
        found = minimize(
            lambda x: (self._at(x)[0][0], self._at(x)[1][0]),
            np.concatenate([setting / design.scale, np.zeros(count - 1), [1.0]]),
            jac=True,
            method="SLSQP",
            bounds=design.bounds() + [(0.0, 1.0)] * count,
            constraints=rules + design.constraints(count),
            options={"maxiter": _MOST_STEPS, "ftol": 1e-11},
        )
        setting, pattern = self._split(found.x)
        if not (np.isfinite(found.fun) and design.allows(setting)):
            return None
        return setting, pattern, float(found.fun * self._size)

    def _split(self, x: Floats) -> tuple[Floats, Floats]:
        design = self._design
        setting = np.clip(x[: self._variables] * design.scale, design.low, design.high)
        return setting, x[self._variables :] @ self._patterns

    @remembering
    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """The cost and then each constraint, and their gradients."""
        design, (setting, pattern) = self._design, self._split(x)
        built, flows, beyond = design.built(setting), pattern[:-1], pattern - self._against
        times, slopes = costs_at(built.arcs, flows, False)
        costs = np.append(times, 1.0)
        values = beyond @ costs
        by_variable = beyond[:, :-1] @ design.time_slopes(built, flows)
        by_weight = (costs + beyond * np.append(slopes, 0.0)) @ self._patterns.T
        outlay, rising = design.outlay(setting)
        values[0], by_variable[0] = values[0] + outlay, by_variable[0] + rising
        gradients = np.hstack([by_variable * design.scale, by_weight])
        return values / self._size, gradients / self._size
