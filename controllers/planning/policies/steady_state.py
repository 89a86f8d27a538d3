"""Signals and routes in a steady state: chapter 3 of Ghali's thesis (1991).

Routes are assigned under fixed greens, with Webster's delay, and the greens are then set for those
flows. The two agree once new greens leave the routes within the gap. A demand is *carried* if every
stop line is then below capacity.

Ours: flows may pass capacity on the way, at a very steep cost, so they need no feasible start.
Greens move faster than the policy asks while they creep one way, and slower if they swing.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sliproad.controllers.assignment import replay
from sliproad.controllers.assignment.static.findings import saturations
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.problem import Problem
from sliproad.controllers.assignment.static.solver import Solution, solve
from sliproad.controllers.planning.policies.demand_growth import Aim, State
from sliproad.controllers.planning.policies.pressure import KNEE, POLICIES, equal_pressure
from sliproad.controllers.planning.policies.signals import GreenModel, Signals
from sliproad.sim.arrays import Floats
from sliproad.sim.units import VEH_H

_INNER_ITERATIONS, _INNER_GAP = 30, 0.1
"""Of one assignment. Its gap is this share of the whole's."""
_LEAST_PACE, _LONGEST_STRIDE = 0.05, 0.5
"""The stride is in seconds. A longer one might leap to another of the policy's states."""
_GAP_OF_A_SECOND = 1e-3
"""Where capacities depend on the greens in a curve, greens that still move count as such a gap."""


@dataclass
class Steady:
    """See `Regime`."""

    policy: str
    aim: Aim
    case: RoadCase
    signals: Signals
    precision = 0.002
    finite = False

    def __post_init__(self) -> None:
        self._begin, self._end = self.case.facts["start_s"], self.case.facts["end_s"]
        self._middle = (self._begin + self._end) / 2
        self._problem = self.case.problem.with_arcs(knee=KNEE)
        self._model: GreenModel | None = None

    def settle(self, demand: float, before: State | None) -> State:
        problem, aim, rounds = self._problem.scaled(demand), self.aim, 0
        greens = before.greens[0] if before else self.signals.own_greens(self._middle)
        solution = self._assign(problem, greens, before.routes if before else None)
        gap, pace, last, reach = math.inf, 1.0, np.zeros(len(greens)), np.full(len(greens), np.inf)
        unrest = math.inf
        while rounds < aim.rounds and unrest > aim.gap:
            move = self._answer(solution, greens) - greens
            if problem.interacting:
                move = self._within_reach(move, last, reach)
            wanted = greens + move
            trial, rounds = self._assign(problem, wanted, solution), rounds + 1
            gap = trial.gaps[0]
            unrest = max(gap, problem.interacting * _GAP_OF_A_SECOND * np.abs(move).max())
            pace, last = _paced(pace, move, last), move
            if gap > aim.gap and rounds < aim.rounds and pace != 1:
                wanted = greens + pace * move
                for staging, stages, *_ in self.signals.sites:
                    wanted[stages] = staging.split(wanted[stages].sum(), wanted[stages].clip(0))
                trial = self._assign(problem, wanted, solution)
            greens, solution = wanted, trial
        ratios, links = np.nan_to_num(saturations(solution)), len(self.case.links)
        line, link = links + int(ratios[links:].argmax()), int(ratios[:links].argmax())
        carried, length = bool(ratios[line] < 1), self._end - self._begin
        rate = self.case.trips().sum() + self.case.facts["background_trips"] * VEH_H
        return State(
            demand=demand,
            carried=carried,
            strain=float(ratios[line]),
            bottleneck=self.case.arc_names[line],
            vehicles=float(rate * length) * demand,
            total_time=self.case.total_time(solution) * length if carried else math.inf,
            gap=gap,
            unrest=float(unrest),
            settled=bool(unrest <= aim.gap),
            rounds=rounds,
            starts=np.array([self._begin]),
            greens=greens[None],
            routes=solution,
            full_link=self.case.arc_names[link] if ratios[link] > 1 else None,
        )

    def route_choice(self, state: State) -> dict[str, Any]:
        return dict(self.case.replay(state.routes, "")[replay.FILE]["settings"])

    def _answer(self, solution: Solution, greens: Floats) -> Floats:
        if self.policy == "fixed":
            return greens
        signals, wanted, policy = self.signals, greens.copy(), POLICIES.index(self.policy)
        flows = self.case.junctions.turning_flows(solution.problem.arcs, solution.flows)
        if self._model is None or solution.problem.interacting:
            self._model = signals.near(flows, greens)
        loads = signals.performance.by_group(flows)
        for site, lines in zip(signals.sites, self._model.approaches, strict=True):
            lines, cycle = lines._replace(flow=loads[site.groups]), float(site.cycle(greens))
            own, least = greens[site.stages], site.staging.min_greens
            wanted[site.stages] = equal_pressure(lines, own, least, cycle, policy)
        return wanted

    def _within_reach(self, move: Floats, last: Floats, reach: Floats) -> Floats:
        """Each signal's `reach` halves when it turns back, as it does across a kink in a curve."""
        for _, stages, *_ in self.signals.sites:
            turned = move[stages] @ last[stages] < 0
            reach[stages] = np.abs(last[stages]).max() / 2 if turned else 1.2 * reach[stages]
            move[stages] *= min(reach[stages][0] / max(np.abs(move[stages]).max(), 1e-9), 1.0)
        return move

    def _assign(self, problem: Problem, greens: Floats, start: Solution | None) -> Solution:
        if self.policy != "fixed" and self._model and not problem.interacting:
            (lines,) = self._model.under(greens[None])
            arcs = self.case.junctions.lines
            problem = problem.with_arcs(arcs, green=lines.green, cycle=lines.cycle)
        elif self.policy != "fixed":
            problem = problem.retimed(self.signals.timings(greens))
        gap, optimum = _INNER_GAP * self.aim.gap, self.aim.optimum
        return solve(problem, optimum=optimum, gap=gap, iterations=_INNER_ITERATIONS, start=start)


def _paced(pace: float, move: Floats, last: Floats) -> float:
    """The multiple of a policy's move to make. It grows while moves keep their direction.

    Near capacity, flows and greens pin each other, and plain alternation takes thousands of rounds.
    """
    along = move @ last / max(float(np.linalg.norm(move) * np.linalg.norm(last)), 1e-300)
    if along < 0:
        return max(pace / 2, _LEAST_PACE)
    stride = max(_LONGEST_STRIDE / max(float(np.abs(move).max()), 1e-9), 1.0)
    return min(pace * (1.5 if along > 0.9 else 1.0), stride)
