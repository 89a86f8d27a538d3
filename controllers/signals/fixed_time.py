"""Fixed-time control: the scenario's own plans, or plans given here for all its signals."""

from typing import Self

from pydantic import model_validator

from sliproad.controllers.signals.base import SignalController
from sliproad.controllers.signals.junction import Junction
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.fields import LONGEST_RUN, Interval, Time
from sliproad.sim.scenario.signals import Greens, Offset, Plan
from sliproad.sim.units import write_time


class FixedTime(SignalController):
    """With `when`, this is a special plan that an alarm calls up."""

    interval: Interval = LONGEST_RUN
    greens: Greens | None = None
    """By stage. By default each signal runs its own plans."""
    offset: Offset = 0.0
    plans: dict[Time, Plan] = {}
    """By the time from which each takes over from `greens`. They do not repeat daily."""
    _running: float | None = None

    @model_validator(mode="after")
    def _offset_has_a_plan(self) -> Self:
        if self.offset and self.greens is None:
            raise ValueError("offset goes with greens")
        return self

    def start(self, road: Road) -> None:
        plans = {f'plans."{write_time(at)}".': plan.greens for at, plan in self.plans.items()}
        for junction in self._survey(road):
            for key, greens in (({"": self.greens} if self.greens else {}) | plans).items():
                _check(road, junction, greens, key)
        self._show(road)

    def control(self, road: Road) -> None:
        if self._due(road) != self._running:
            self._show(road)

    def _also_at(self) -> list[float]:
        return sorted(self.plans)

    def _due(self, road: Road) -> float | None:
        return max((at for at in self.plans if at <= road.time + 1e-6), default=None)

    def _show(self, road: Road) -> None:
        self._running = self._due(road)
        plan = self if self._running is None else self.plans[self._running]
        for name in self._names(road):
            if plan.greens is None:
                road.set_signal(name, None)
            else:
                road.set_plan(name, plan.greens, plan.offset)


def _check(road: Road, junction: Junction, greens: Greens, key: str) -> None:
    stages = [junction.numbers[road._stage(junction.name, name).name] for name in greens]
    served = junction.service[stages].any(axis=0)
    for number in (junction.service.any(axis=0) & ~served).nonzero()[0]:
        source, target, _ = junction.movements[number]
        raise InputError(f"{key}greens: '{source.id}' to '{target.id}' never gets green.")
