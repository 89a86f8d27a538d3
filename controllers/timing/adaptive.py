"""Adaptive control: the link model's optimum on a rolling horizon (Han, Friesz and Yao 2012).

At each interval, each signal in turn finds the stages that give the least delay over the horizon,
and shows the first. It plans for its own stop lines and the next ones, while its neighbours keep to
their latest plans. So the work grows only in proportion to the signals.

Ours: that decomposition, and a local search from the last plan in place of the MILP, unless that is
asked for. As in max-pressure, a stage ends at its maximum green if others wait, and after
`max_wait` a queue has its turn, as does a stage for pedestrians.
"""

import math
import time
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sliproad.controllers.signals.base import SignalController
from sliproad.controllers.signals.stage_choice import SOMEBODY
from sliproad.controllers.timing.forecast import ArrivalForecast
from sliproad.controllers.timing.local_search import improve
from sliproad.controllers.timing.neighbourhood import Neighbourhood
from sliproad.controllers.timing.switching import Switching, add_lights
from sliproad.sim import units
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Interval, quantity

_MOST_STEPS = 300


@dataclass
class _AdaptiveSignal:
    name: str
    part: Neighbourhood
    sequence: Any
    served_at: Any
    """By need of `Stages.needs`: when it was last met, or last had nobody waiting."""
    before: int = 0
    stage: int | None = None
    """The one asked for. Without one, the signal runs its own plan."""
    begins: float = 0.0
    failing: bool = False


class Adaptive(SignalController):
    """Plans each signal's stages ahead, on the link model. It needs no detectors in the scenario.

    Settings:
        signals: Their names. By default all.
        interval: Seconds between decisions, and the model's step.
        horizon: How far ahead it plans.
        max_wait: The duration after which any queue has its turn.
        solver: "search", or "milp".
        trials, max_nodes: The most plans, or MILP branches, for one signal in one decision.
        time_limit: Of the computer's time, for one such decision. With one, runs may not repeat.

    >>> control = sliproad.Adaptive(interval="4 s", horizon="40 s")
    >>> runs = [sliproad.run("staggered", model="ltm", controllers=c) for c in ([], [control])]
    >>> runs[1].summary["total_time_veh_h"] < runs[0].summary["total_time_veh_h"]
    True
    """

    interval: Annotated[float, quantity(units.DURATION, 0.5, 30)] = 2.0
    horizon: Interval = 60.0
    max_wait: Interval = 120.0
    solver: Literal["search", "milp"] = "search"
    trials: Annotated[int, Field(ge=1, le=1_000_000)] = 300
    max_nodes: Annotated[int, Field(ge=1, le=1_000_000)] = 20
    time_limit: Annotated[float, quantity(units.DURATION, 0, 3600)] | None = None
    _signals: list[_AdaptiveSignal] = []
    _forecast: Any = None
    _lights: Any = None

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not 2 <= self.horizon / self.interval <= _MOST_STEPS:
            raise ValueError(f"horizon must be from 2 to {_MOST_STEPS} times the interval")
        return self

    def start(self, road: Road) -> None:
        names = self._names(road)
        dt, steps = max(self.interval, road._clock.dt), math.ceil(self.horizon / self.interval)
        self._forecast = ArrivalForecast(road, names, dt, steps)
        self._lights, self._signals = np.zeros((steps, len(self._forecast.groups))), []
        for name in names:
            part = Neighbourhood(name, self._forecast, dt, steps)
            if len(part.own):
                served_at = np.full(len(part.stages.needs), road.time)
                self._signals.append(_AdaptiveSignal(name, part, np.zeros(steps, int), served_at))
                self._lights[:, part.own] = part.stages.service.mean(axis=0) * dt

    def control(self, road: Road) -> None:
        self._forecast.read(road)
        self._lights[:-1] = self._lights[1:]
        for signal in self._signals:
            signal.sequence[:-1] = signal.sequence[1:]
            if (switching := self._situation(road, signal)) is not None:
                self._decide(road, signal, switching)

    def _situation(self, road: Road, signal: _AdaptiveSignal) -> Switching | None:
        lights, stages = road.signal(signal.name), signal.part.stages
        if signal.stage is None:
            if lights.stage is None:
                return None
            stage = signal.before = signal.sequence[:] = stages.names.index(lights.stage)
        else:
            stage = signal.stage
        shown = lights.stage == stages.names[stage]
        age = lights.age if shown else min(road.time - signal.begins, 0.0)
        need = self._need(road, signal, stage, age)
        switching = signal.part.switching(signal.before, stage, age, need)
        signal.sequence[: switching.wait] = stage
        return switching

    def _need(self, road: Road, signal: _AdaptiveSignal, stage: int, age: float) -> Any:
        """The stages of which one must be shown now, whatever the model says."""
        stages = signal.part.stages
        queuing = self._forecast.queues[signal.part.own] > SOMEBODY
        waiting = stages.in_need(queuing) & ~stages.needs[:, stage]
        signal.served_at[~waiting] = road.time
        if age < stages.min_greens[stage] - 1e-6 or not waiting.any():
            return None
        if road.time - signal.served_at.min() >= self.max_wait:
            return stages.needs[signal.served_at.argmin()]
        blocked = queuing & (stages.service[stage] == 0)
        if age >= stages.stages[stage].max_green - 1e-6 and blocked.any():
            return (stages.service[:, blocked] > 0).any(axis=1)
        return None

    def _decide(self, road: Road, signal: _AdaptiveSignal, switching: Switching) -> None:
        part, began = signal.part, time.perf_counter()
        part.bring_up_to_date(self._forecast, self._lights)
        lights = part.model.open.copy()
        if not add_lights(switching, signal.sequence, part.model.open, lights):
            signal.sequence[:] = (
                switching.needs[0].argmax() if len(switching.needs) else switching.present
            )
        trials = 0 if switching.wait else self.trials
        cost = improve(part.model, switching, signal.sequence, lights, part.flows, trials)
        fault = None if math.isfinite(cost) else "found no plan"
        if self.solver == "milp" and trials and not fault:
            fault = self._by_milp(signal, switching, lights)
        if self.time_limit is not None and time.perf_counter() - began > self.time_limit:
            fault = "ran late"
        if fault:
            return self._fall_back(road, signal, fault)
        if signal.failing:
            road.note("adaptive again", signal.name)
        own, stage = len(part.own), int(signal.sequence[0])
        self._forecast.plan(part.own, np.diff(part.flows.left[:, :own], axis=0))
        self._lights[:, part.own] = np.diff(part.flows.could_leave[:, :own], axis=0)
        if stage != switching.present:
            signal.before = switching.present
            signal.begins = road.time + part.stages.intergreens[signal.before, stage]
        signal.stage, signal.failing = stage, False
        road.request_stage(signal.name, part.stages.names[stage])

    def _by_milp(self, signal: _AdaptiveSignal, switching: Switching, lights: Any) -> str | None:
        from sliproad.controllers.timing.highs import Effort
        from sliproad.controllers.timing.solver import solve

        part = signal.part
        seconds = math.inf if self.time_limit is None else self.time_limit
        effort = Effort(0.01, seconds, self.max_nodes)
        plan = solve(part.model, [switching], [signal.sequence], effort).plan
        signal.sequence[:] = plan.sequences[0]
        improve(part.model, switching, signal.sequence, lights, part.flows, 0)
        return None if plan.feasible else "found no plan"

    def _fall_back(self, road: Road, signal: _AdaptiveSignal, fault: str) -> None:
        if not signal.failing:
            road.note("own plan", signal.name, f"the optimiser {fault}")
        road.warn(
            f"The optimiser of signal '{signal.name}' {fault}, so the signal ran its own plan for "
            "a time. The table of events says when."
        )
        signal.stage, signal.failing = None, True
        road.set_signal(signal.name, None)
