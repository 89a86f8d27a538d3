"""A schedule: stages at stated times, without a cycle. `optimise signals` writes one."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sliproad.controllers.signals.base import SignalController
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import LONGEST_RUN, Interval, Table, Time


class Change(Table):
    """The change to a stage begins at a time. Its green comes after the intergreen."""

    at: Time
    stage: str


class SignalSchedule(SignalController):
    """Shows stages at stated times. Before the first and after the end, a signal runs its plans.

    Settings:
        changes: By signal, a list of tables with a time `at` and a `stage`.
        end: A time. Without one, the last stages stay.

    >>> control = sliproad.SignalSchedule(changes={"west": [{"at": "07:30", "stage": "side"}]})
    >>> lights = sliproad.run("staggered", model="ltm", controllers=[control]).signals
    >>> lights.query("signal == 'west' and group == 'side'")["state"].iloc[-1]
    'G'
    """

    interval: Interval = LONGEST_RUN
    changes: Annotated[dict[str, list[Change]], Field(min_length=1)]
    end: Time | None = None

    @model_validator(mode="after")
    def _names_its_signals(self) -> Self:
        if self.signals is not None and set(self.signals) != set(self.changes):
            raise ValueError("signals must be those that have changes, or be left out")
        self.signals = list(self.changes)
        return self

    def start(self, road: Road) -> None:
        for name, changes in self.changes.items():
            for change in changes:
                road._stage(name, change.stage)
        self.control(road)

    def control(self, road: Road) -> None:
        now = road.time + 1e-6
        for name, changes in self.changes.items():
            due = max((c for c in changes if c.at <= now), key=lambda c: c.at, default=None)
            if self.end is not None and self.end <= now:
                road.set_signal(name, None)
            elif due is not None:
                road.request_stage(name, due.stage)

    def _also_at(self) -> list[float]:
        times = {change.at for changes in self.changes.values() for change in changes}
        return sorted(times if self.end is None else times | {self.end})
