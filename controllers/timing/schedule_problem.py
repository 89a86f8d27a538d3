"""The MILP for a stretch of a scenario's run, from the traffic that its own plans leave there."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sliproad.controllers.timing.highs import Effort
from sliproad.controllers.timing.link_model import continued, delay, load, no_flows
from sliproad.controllers.timing.local_search import improve
from sliproad.controllers.timing.queue_bounds import why_not
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.controllers.timing.solver import Solution, solve
from sliproad.controllers.timing.stages import Stages
from sliproad.controllers.timing.switching import Switching, lights_of
from sliproad.sim.errors import InputError
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.units import write_time

_MOST_FLOWS, _MOST_BEFORE = 200_000, 20_000_000
"""Links times steps: in the programme, and in the run up to it."""
_LEAST_TO_EXPLAIN = 10.0


class ScheduleProblem:
    """`start` is rounded to a step. Signals that are not `chosen` keep their own plans."""

    def __init__(
        self,
        site: SignalNetwork,
        chosen: list[str],
        *,
        start: float,
        step: float,
        steps: int,
        reach: Mapping[int, float],
        max_wait: float | None,
        lost_time: float | None,
    ) -> None:
        self.site, before = site, round((start - site.start) / step)
        self.start, self.end = (site.start + step * n for n in (before, before + steps))
        links = len(site.roads())
        if links * steps > _MOST_FLOWS or links * before > _MOST_BEFORE:
            raise InputError(
                f"step: {links:,} links in {before + steps:,} steps are too many. Take a longer "
                "step or a shorter horizon, or the method fixed."
            )
        whole = site.model(step, before + steps, reach)
        lights = site.own_lights(whole)
        self.model = continued(whole, load(whole, lights), before)
        self.own_flows = load(self.model, lights[before:].copy())
        self.own_delay = delay(self.model, self.own_flows)
        self.model.open[:] = site.own_lights(whole, without=chosen)[before:]
        self.stages = [site.signals[name] for name in chosen]
        self.signals = [self._switching(own, max_wait, lost_time) for own in self.stages]

    def compile(self) -> None:
        """Compile the search or load it, so that a time limit is spent on solving."""
        lights, sequence = self.model.open.copy(), self._in_turn(self.stages[0], self.signals[0])
        with announcing_compilation("the link model"):
            lights_of(self.model, self.signals[:1], [sequence])
            improve(self.model, self.signals[0], sequence, lights, no_flows(self.model), 0)

    def solve(self, effort: Effort) -> Solution:
        """Raises InputError, naming the links, if no plan keeps the queue bounds."""
        pairs = zip(self.stages, self.signals, strict=True)
        solution = solve(self.model, self.signals, [self._in_turn(*p) for p in pairs], effort)
        if solution.plan.feasible:
            return solution
        if not self.model.links["bounded"].any():
            raise InputError("max_wait: no plan was found that serves everybody so often.")
        raise InputError(
            why_not(
                self.site,
                self.model,
                self.signals,
                solution.plan.sequences,
                start=self.start,
                proven=solution.finished,
                seconds=max(min(effort.seconds, 60.0), _LEAST_TO_EXPLAIN),
            )
        )

    def as_controller(self, sequences: list[Any]) -> dict[str, Any]:
        """The settings of a `signal-schedule`."""
        changes = {
            stages.program.name: [
                {"at": write_time(self.start + self.model.dt * n), "stage": stages.names[own[n]]}
                for n in np.flatnonzero(np.diff(own, prepend=-1)).tolist()
            ]
            for stages, own in zip(self.stages, sequences, strict=True)
        }
        return {"type": "signal-schedule", "end": write_time(self.end), "changes": changes}

    def _switching(self, stages: Stages, max_wait: float | None, lost: float | None) -> Switching:
        dt = self.model.dt
        times = None if lost is None else np.where(stages.intergreens > 0, lost, 0.0)
        signal = stages.switching(dt, max_wait, times)
        if self.start == self.site.start:
            return signal
        before, stage, age = stages.standing(self.start)
        self.model.open[:, stages.links] -= stages.under_way(
            before, stage, stages.start_loss - age, dt, self.model.steps
        )
        wait = max(math.ceil((stages.min_greens[stage] - age) / dt - 1e-6), 0)
        return signal._replace(present=stage, wait=wait, deadlines=signal.deadlines + wait)

    def _in_turn(self, stages: Stages, signal: Switching) -> Any:
        """A safe sequence to begin with: the stages in order, about as long as in the plan."""
        plan, count = stages.program.plan_at(self.start)[0], len(stages.names)
        shown = stages.sequence(plan, np.arange(0.0, plan.cycle, self.model.dt))
        least = signal.hold.max(axis=0)
        spare = (np.bincount(shown, minlength=count) - least).clip(0)
        lengths = least + spare * min(signal.window - least.sum(), spare.sum()) // max(
            spare.sum(), 1
        )
        order = (np.arange(count) + (signal.present + 1) * (signal.present < count)) % count
        cycle = np.repeat(order, lengths[order])
        sequence = np.append(
            np.full(signal.wait, signal.present), np.resize(cycle, self.model.steps)
        )
        return sequence[: self.model.steps]
