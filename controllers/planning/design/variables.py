"""Design variables: the values that the designer may set. A *setting* has a value for each."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from sliproad.controllers.assignment.performance import lengthened
from sliproad.controllers.assignment.static.problem import Problem
from sliproad.controllers.assignment.static.solver import Solution, solve
from sliproad.sim.arrays import Floats

_NUDGE = 1e-6
_ROUNDING = 1e-7
_LEAST_GREEN = 1e-3


@dataclass(frozen=True)
class Variable:
    """Each effect is a field of the arcs, an arc, and its rise for a unit of the variable."""

    name: str
    present: float
    low: float
    high: float
    effects: Sequence[tuple[str, int, float]] = ()
    price: float = 0.0
    """Times the amount above `free`, to the design's `power`."""
    free: float = 0.0
    signal: str | None = None
    """The greens of one signal keep their sum."""
    period: int = 0
    """That of the signal's plan in which the green is shown."""


class Design:
    """With a `budget`, spending is limited to it. Without, spending adds to the travel cost."""

    def __init__(
        self,
        problem: Problem,
        variables: Sequence[Variable],
        power: float = 1.0,
        budget: float | None = None,
    ) -> None:
        self.problem, self.variables, self.power, self.budget = problem, variables, power, budget
        columns = np.array([(v.present, v.low, v.high, v.price, v.free) for v in variables], float)
        self.present, self.low, self.high, self._price, self._free = columns.T
        self.scale: Floats = np.clip(self.present, self.low, self.high)
        """The size of each variable, by which searches divide it."""
        self.greens: dict[str, list[int]] = {}
        """By signal, the numbers of its variables."""
        for number, variable in enumerate(variables):
            if variable.signal is not None:
                self.greens.setdefault(variable.signal, []).append(number)
        self._sums = np.array([[v.signal == s for v in variables] for s in self.greens], float)
        self._effects: dict[str, Any] = {}
        for number, variable in enumerate(variables):
            for name, arc, amount in variable.effects:
                shape = len(problem.arcs), len(variables)
                self._effects.setdefault(name, sparse.dok_array(shape))[arc, number] += amount
        self._effects = {name: matrix.tocsr() for name, matrix in self._effects.items()}

    def built(self, setting: Floats) -> Problem:
        """The problem that drivers then face."""
        arcs, change = self.problem.arcs, setting - self.present
        fields = {name: arcs[name] + matrix @ change for name, matrix in self._effects.items()}
        if "green" in fields:
            fields["green"] = fields["green"].clip(_LEAST_GREEN, 1.0)
        built = self.problem.with_arcs(**fields)
        if built.junctions is None or not self.greens:
            return built
        plans, timings = built.junctions.timings, {}
        for name, own in self.greens.items():
            more = {self.variables[number].period: change[number] for number in own}
            timings[name] = lengthened(plans[name], more)
        return built.retimed(timings)

    def tangent(self, setting: Floats, built: Problem, flows: Floats) -> Self:
        """The design near a setting: junctions keep the opposing flows that they have there, and
        each stop line's effective green is linear in the stages'."""
        twin, junctions = copy.copy(self), built.junctions
        twin.problem, twin.present = replace(built, junctions=None), setting
        if junctions is None or not self.greens:
            return twin
        periods = {s: [self.variables[n].period for n in own] for s, own in self.greens.items()}
        turning, performance = junctions.turning_flows(built.arcs, flows), junctions.performance
        slopes = performance.green_slopes(turning, junctions.timings, periods)
        entries = [
            (slopes[row, group] / junctions.timings[name].cycle, junctions.lines.start + group, n)
            for group, name in enumerate(performance.signal)
            if name is not None
            for row, n in enumerate(self.greens.get(name, ()))
        ]
        values, arcs, numbers = np.reshape(entries, (-1, 3)).T
        places, shape = (arcs.astype(int), numbers.astype(int)), (len(flows), len(setting))
        twin._effects = self._effects | {"green": sparse.csr_array((values, places), shape)}
        return twin

    def time_slopes(self, built: Problem, flows: Floats) -> Any:
        """A sparse matrix by arc and variable: how time answers to it while flows stand still.

        Greens count only in a `tangent`.
        """
        slopes = sparse.csr_array((len(flows), len(self.variables)))
        for name, matrix in self._effects.items():
            arcs, slope = np.flatnonzero(np.diff(matrix.indptr)), np.zeros(len(flows))
            value = built.arcs[name][arcs]
            less, more = (
                built.with_arcs(arcs, **{name: value * (1 + nudge)}).times(flows)[arcs]
                for nudge in (-_NUDGE, _NUDGE)
            )
            slope[arcs] = (more - less) / (2 * _NUDGE * value)
            slopes = slopes + sparse.diags_array(slope) @ matrix
        return slopes

    def spending(self, setting: Floats) -> Floats:
        """By variable."""
        return np.asarray(self._price * np.maximum(setting - self._free, 0) ** self.power)

    def outlay(self, setting: Floats) -> tuple[float, Floats]:
        """What spending adds to the objective, and its gradient."""
        if self.budget is not None:
            return 0.0, np.zeros(len(setting))
        return float(self.spending(setting).sum()), self._spending_slopes(setting)

    def allows(self, setting: Floats) -> bool:
        """Whether it keeps the bounds, the cycles and the budget, but for rounding."""
        scaled = setting / self.scale
        inside = np.abs(np.clip(setting, self.low, self.high) / self.scale - scaled) <= _ROUNDING
        return bool(inside.all()) and all(
            np.all((-abs(slack) if rule["type"] == "eq" else slack) >= -_ROUNDING)
            for rule in self.constraints()
            for slack in [rule["fun"](scaled)]
        )

    def bounds(self) -> list[tuple[float, float]]:
        """For scipy, of a setting over `scale`."""
        return list(zip(self.low / self.scale, self.high / self.scale, strict=True))

    def constraints(self, others: int = 0) -> list[dict[str, Any]]:
        """For scipy, on a setting over `scale` that is followed by so many `others`."""
        count, rules = len(self.variables), list[dict[str, Any]]()
        if len(self._sums):
            shares = self._sums * self.scale / (self._sums @ self.present)[:, None]
            rows = np.pad(shares, ((0, 0), (0, others)))
            rules.append({"type": "eq", "fun": lambda x: rows @ x - 1, "jac": lambda _: rows})
        if (budget := self.budget) is not None:
            size = budget or 1.0

            def left(x: Floats) -> float:
                return float(budget - self.spending(x[:count] * self.scale).sum()) / size

            def slopes(x: Floats) -> Floats:
                rising = self._spending_slopes(x[:count] * self.scale) * self.scale
                return np.pad(-rising / size, (0, others))

            rules.append({"type": "ineq", "fun": left, "jac": slopes})
        return rules

    def _spending_slopes(self, setting: Floats) -> Floats:
        above = np.maximum(setting - self._free, 0)
        return np.asarray(self._price * self.power * above ** (self.power - 1))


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
