"""The whole search: the system-optimal bound, Ghali's rounds, and a last descent.

The constraints close in slowly on a large network. So the best setting that the rounds met, or the
present one if that is better, is refined by descent on the true equilibrium.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from sliproad.controllers.assignment.static.sensitivity import cost_of_delay
from sliproad.controllers.assignment.static.solver import KINKED_GAP, Solution
from sliproad.controllers.planning.design.constraint_generation import Round, rounds
from sliproad.controllers.planning.design.splits import rounded
from sliproad.controllers.planning.design.variables import Design, Trial, tried
from sliproad.sim.arrays import Floats

_MOST_STEPS = 100
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class DesignStudy:
    """`bound` has its flows at the system optimum. All other trials are at equilibrium."""

    present: Trial
    bound: Trial
    bound_settled: bool
    rounds: list[Round]
    generated: Trial
    """The best of the rounds."""
    best: Trial


def study(
    design: Design,
    equilibrium: Solution,
    gap: float,
    most_rounds: int,
    progress: Callable[[float], None] | None = None,
) -> DesignStudy:
    """`equilibrium` is that of the present setting."""
    report = progress or (lambda _: None)
    objective = equilibrium.total_cost + design.outlay(design.present)[0]
    present = Trial(design.present, equilibrium, objective)
    first = design.scale
    if not design.allows(first):
        first = np.where(
            [variable.signal is None for variable in design.variables], design.low, first
        )
    rough = max(gap, KINKED_GAP) if design.problem.interacting else gap
    bound, settled = _descend(design, tried(design, first, rough, equilibrium, True), rough, True)
    done = []
    for one in rounds(design, bound, gap, most_rounds):
        done.append(one)
        report((3 + len(done)) / (8 + most_rounds))
    generated = _least([one.trial for one in done])
    standing = [present] if design.allows(present.setting) else []
    best, _ = _descend(design, _least([generated, *standing]), gap, False)
    best = _least([*standing, tried(design, rounded(design, best.setting), gap, best.solution)])
    # Webster's delay is not convex in flow and green together, so a bound may have been local.
    check = tried(design, best.setting, rough, best.solution, True)
    if check.objective < bound.objective:
        bound, settled = _descend(design, check, rough, True)
    return DesignStudy(present, bound, settled, done, generated, best)


def _least(trials: list[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.objective)


def _descend(design: Design, first: Trial, gap: float, optimum: bool) -> tuple[Trial, bool]:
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
