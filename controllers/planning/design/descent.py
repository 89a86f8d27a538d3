"""Descends the total cost over the variables, with the flows solved afresh at each setting."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sliproad.controllers.assignment.static.sensitivity import cost_of_delay
from sliproad.controllers.assignment.static.solver import Solution, solve
from sliproad.controllers.planning.design.variables import Design
from sliproad.sim.arrays import Floats

_MOST_STEPS = 100
_TOLERANCE = 1e-10


class Trial(NamedTuple):
    """A setting, the flows under it, and their cost with any outlay."""

    setting: Floats
    solution: Solution
    objective: float


def tried(
    design: Design, setting: Floats, gap: float, start: Solution | None, optimum: bool = False
) -> Trial:
    """At equilibrium, or at the system `optimum`."""
    solution = solve(design.built(setting), optimum=optimum, gap=gap, start=start)
    return Trial(setting, solution, solution.total_cost + design.outlay(setting)[0])


def descend(design: Design, first: Trial, gap: float, optimum: bool) -> tuple[Trial, bool]:
    """The best trial on the way down from one that is allowed, and whether the search settled."""
    best = last = first
    slope = np.abs(_gradient(design, first, optimum) * design.scale).max()
    # Scaled so, the first step moves no variable by more than a part of its size.
    size = float(min(max(4 * slope, 1e-4 * first.objective), first.objective)) or 1.0

    def cost(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best, last
        setting = np.clip(scaled * design.scale, design.low, design.high)
        last = tried(design, setting, gap, last.solution, optimum)
        if last.objective < best.objective and design.allows(setting):
            best = last
        return last.objective / size, _gradient(design, last, optimum) * design.scale / size

    found = minimize(
        cost,
        first.setting / design.scale,
        jac=True,
        method="SLSQP",
        bounds=design.bounds(),
        constraints=design.constraints(),
        options={"maxiter": _MOST_STEPS, "ftol": max(_TOLERANCE, gap) * first.objective / size},
    )
    return best, found.nit < _MOST_STEPS


def _gradient(design: Design, trial: Trial, optimum: bool) -> Floats:
    """At the optimum, rerouting changes the cost by nothing at first order."""
    solution = trial.solution
    flows = solution.flows + solution.problem.arcs["background"]
    weights = flows if optimum else cost_of_delay(solution)
    tangent = design.tangent(trial.setting, solution.problem, solution.flows)
    slopes = tangent.time_slopes(solution.problem, solution.flows)
    return np.asarray(weights @ slopes + design.outlay(trial.setting)[1])
