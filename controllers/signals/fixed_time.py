"""Fixed-time control: the scenario's own plans, or plans given here for all its signals."""

from typing import Self

from pydantic import model_validator

from sliproad.controllers.signals.base import SignalController
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.network.programs import GREEN_LETTERS
from sliproad.sim.scenario.fields import LONGEST_RUN, Interval, Time
from sliproad.sim.scenario.signals import Greens, Offset, Plan
from sliproad.sim.units import write_time


class FixedTime(SignalController):
    """Runs fixed plans. With `when`, this is a special plan that an alarm calls up.

    Settings:
        signals: Their names. By default all.
        greens: Durations by stage. By default each signal runs its own plans.
        offset: How long after midnight the first stage begins.
        plans: `greens` and `offset`, by the time from which they take over. They do not repeat.

    >>> control = sliproad.FixedTime(signals="west", greens={"main": "40 s", "side": "20 s"})
    >>> lights = sliproad.run("staggered", model="ltm", controllers=[control]).signals
    >>> side = lights.query("signal == 'west' and group == 'side' and state == 'G'")
    >>> float((side["end_s"] - side["begin_s"]).median())
    20.0
    """

    interval: Interval = LONGEST_RUN
    greens: Greens | None = None
    offset: Offset = 0.0
    plans: dict[Time, Plan] = {}
    _running: float | None = None

    @model_validator(mode="after")
    def _offset_has_a_plan(self) -> Self:
        if self.offset and self.greens is None:
            raise ValueError("offset goes with greens")
        return self

    def start(self, road: Road) -> None:
        plans = {f'plans."{write_time(at)}".': plan.greens for at, plan in self.plans.items()}
        for name in self._names(road):
            for key, greens in (({"": self.greens} if self.greens else {}) | plans).items():
                _check(road, name, greens, key)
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


def _check(road: Road, name: str, greens: Greens, key: str) -> None:
    states = [road._stage(name, stage).state for stage in greens]
    possible = [stage.state for stage in road.stages(name)]
    for source, target, joins in road._signalled[name][1]:
        lights = [join.spec.signal_index for join in joins if join.spec.signal == name]
        if _has_green(possible, lights) and not _has_green(states, lights):
            raise InputError(f"{key}greens: '{source.id}' to '{target.id}' never gets green.")


def _has_green(states: list[str], lights: list[int]) -> bool:
    return any(state[light] in GREEN_LETTERS for state in states for light in lights)
