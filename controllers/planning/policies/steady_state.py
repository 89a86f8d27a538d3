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
from scipy.optimize import brentq

from sliproad.controllers.assignment import replay
from sliproad.controllers.assignment.static.findings import saturations
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.problem import Problem, starts
from sliproad.controllers.assignment.static.solver import Solution, solve
from sliproad.controllers.planning.policies.demand_growth import Aim, State
from sliproad.controllers.planning.policies.pressure import KNEE, StopLines, equal_pressure
from sliproad.controllers.planning.policies.signals import PolicySignal, Signals
from sliproad.controllers.signals.equisaturation import equal_saturation
from sliproad.controllers.signals.junction import Staging
from sliproad.sim.arrays import Floats
from sliproad.sim.units import VEH_H

_INNER_ITERATIONS, _INNER_GAP = 30, 0.1
"""Of one assignment. Its gap is this share of the whole's."""
_LEAST_PACE, _LONGEST_STRIDE = 0.05, 0.5
"""The stride is in seconds. A longer one might leap to another of the policy's states."""


class _Approaches:
    """A signal's stop lines. Their turns wait for one another, so all need green for all."""

    def __init__(self, site: PolicySignal, case: RoadCase) -> None:
        self.site, name = site, site.staging.name
        self.arcs = np.array([a for a, turn in case.stop_lines.items() if turn.signal == name], int)
        groups = np.array([case.performance.turns[turn].group for turn in site.turns])
        greens = np.vstack([site.staging.service > 0, site.through_changes]).T
        lights = [_binding(greens[groups == case.stop_lines[arc].group]) for arc in self.arcs]
        counts, table = list(map(len, lights)), np.concatenate([greens[:0], *lights]).T
        flows = np.array([case.stop_lines[arc].saturation_flow for arc in self.arcs])
        self._lines = StopLines(flows, starts(counts), table[:-1].copy(), table[-1].copy())
        self._line, each = np.repeat(np.arange(len(counts)), counts), np.arange(sum(counts))
        self._staging = Staging(site.staging.program, table[:-1], each, each)

    def greens(self, policy: str, flows: Floats, greens: Floats) -> Any:
        """Its stages', from the flows on all arcs and the greens of all signals."""
        lines, flows, cycle = self._lines, flows[self.arcs], float(self.site.cycle(greens))
        if policy == "equisaturation":
            return self._equally_saturated((flows / lines.saturation_flow)[self._line], cycle)
        own, least = greens[self.site.stages], self._staging.min_greens
        return equal_pressure(lines, flows, own, least, cycle, policy == "delay-minimisation")

    def _equally_saturated(self, ratios: Floats, cycle: float) -> Any:
        """A light that runs on into other stages has their minimum greens and changes for free."""
        staging, lines = self._staging, self._lines
        least, spare = staging.min_greens, staging.green_time(cycle) - staging.min_greens.sum()
        if not (lines.lit.sum(axis=0) > 1)[ratios > 0].any() or spare < 1e-6:
            return equal_saturation(staging, ratios, 1.0, cycle)

        def more(reserve: float) -> Any:
            lacking = reserve * ratios - least @ lines.lit - lines.through_changes
            return staging.flow_ratios(lacking.clip(0), 1.0)

        extra = more(
            brentq(lambda r: more(r).sum() - spare, 0, 2 * cycle / ratios.max(), rtol=1e-8)
        )
        return least + extra * spare / extra.sum()

    def shares(self, greens: Floats) -> Floats:
        """Each stop line's share of the cycle."""
        lines = self._lines
        lit = greens[self.site.stages] @ lines.lit + lines.through_changes
        return np.asarray(
            np.minimum.reduceat(lit, lines.first_light[:-1]) / self.site.cycle(greens)
        )


def _binding(greens: Floats) -> Floats:
    """Of some turns' greens, by stage and in the changes, those that can be the shortest."""
    greens = np.unique(greens[greens.any(axis=1)], axis=0)
    return np.asarray(greens[(greens[:, None] >= greens).all(axis=2).sum(axis=1) == 1])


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
        sites = [_Approaches(site, self.case) for site in self.signals.sites]
        self._sites = [site for site in sites if len(site.arcs)]

    def settle(self, demand: float, before: State | None) -> State:
        problem, aim, rounds = self._problem.scaled(demand), self.aim, 0
        greens = before.greens[0] if before else self.signals.own_greens(self._middle)
        solution = self._assign(problem, greens, before.routes if before else None)
        gap, pace, last = math.inf, 1.0, np.zeros(len(greens))
        while rounds < aim.rounds and gap > aim.gap:
            wanted = self._answer(solution, greens)
            trial, rounds = self._assign(problem, wanted, solution), rounds + 1
            gap, move = trial.gaps[0], wanted - greens
            pace, last = _paced(pace, move, last), move
            if gap > aim.gap and rounds < aim.rounds and pace != 1:
                wanted = self._within_bounds(greens + pace * move)
                trial = self._assign(problem, wanted, solution)
            greens, solution = wanted, trial
        ratios, links = np.nan_to_num(saturations(solution)), len(self.case.links)
        line, link = links + int(ratios[links:].argmax()), int(ratios[:links].argmax())
        carried, length = bool(ratios[line] < 1), self._end - self._begin
        return State(
            demand=demand,
            carried=carried,
            strain=float(ratios[line]),
            bottleneck=self.case.arc_names[line],
            vehicles=self._vehicles() * demand,
            total_time=solution.total_time * length if carried else math.inf,
            gap=gap,
            unrest=gap,
            settled=gap <= aim.gap,
            rounds=rounds,
            starts=np.array([self._begin]),
            greens=greens[None],
            routes=solution,
            full_link=self.case.arc_names[link] if ratios[link] > 1 else None,
        )

    def route_choice(self, state: State) -> dict[str, Any]:
        return dict(self.case.replay(state.routes, "")[replay.FILE]["settings"])

    def _answer(self, solution: Solution, greens: Floats) -> Floats:
        wanted, flows = greens.copy(), solution.flows + solution.problem.arcs["background"]
        for site in self._sites if self.policy != "fixed" else ():
            wanted[site.site.stages] = site.greens(self.policy, flows, greens)
        return wanted

    def _within_bounds(self, greens: Floats) -> Floats:
        for staging, stages, *_ in self.signals.sites:
            greens[stages] = staging.split(greens[stages].sum(), greens[stages].clip(0))
        return greens

    def _vehicles(self) -> float:
        rate = self._problem.demand.trips.sum() + self.case.facts["background_trips"] * VEH_H
        return float(rate * (self._end - self._begin))

    def _assign(self, problem: Problem, greens: Floats, start: Solution | None) -> Solution:
        if self.policy != "fixed" and self._sites:
            problem = problem.with_arcs(
                np.concatenate([site.arcs for site in self._sites]),
                green=np.concatenate([site.shares(greens) for site in self._sites]),
                cycle=np.concatenate([[s.site.cycle(greens)] * len(s.arcs) for s in self._sites]),
            )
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
