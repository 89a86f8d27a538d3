"""Traffic signals: as stages of named groups, or as phases that spell out every light.

A *group* is the connections that always see the same light. A *stage* is the groups that have green
together. A *plan* gives each stage a fixed green time.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sliproad.sim import units
from sliproad.sim.errors import unknown
from sliproad.sim.scenario.fields import LONGEST_RUN, Duration, Interval, Table, Time, quantity

SIGNAL_LETTERS = "GyrOgso"

Offset = Annotated[float, quantity(units.DURATION, -LONGEST_RUN, LONGEST_RUN)]
Greens = Annotated[dict[str, Interval], Field(min_length=1)]


class Phase(Table):
    """A stretch of a signal's cycle in which no light changes."""

    duration: Interval
    state: Annotated[str, Field(pattern=f"^[{SIGNAL_LETTERS}]+$")]
    """A letter per light: G green, g green that gives way, s the same after stopping, y amber,
    r red, O dark, o flashing amber, which gives way."""
    min_green: Interval | None = None
    max_green: Interval | None = None
    """The bounds for a controller that runs this phase as a stage."""
    earliest_end: Duration | None = None
    latest_end: Duration | None = None
    """Times in the cycle, for actuated control that runs the phases as written."""
    next: list[Annotated[int, Field(ge=0)]] = []
    """For the same: the phases that may follow, counting from 0. By default the next one."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_green and self.max_green and self.min_green > self.max_green:
            raise ValueError("min_green is above max_green")
        return self


class Stage(Table):
    """Groups that have green together. With none, all traffic waits, as for pedestrians."""

    green: list[str] = []
    """Protected: nothing that crosses or joins them has priority."""
    permitted: list[str] = []
    """Green, but giving way."""
    min_green: Interval | None = None
    max_green: Interval | None = None
    """By default the signal's."""

    @model_validator(mode="after")
    def _one_light_each(self) -> Self:
        for group in self.green:
            if group in self.permitted:
                raise ValueError(f"the group '{group}' is both green and permitted")
        return self


class Plan(Table):
    """Fixed green times. The stages run in the signal's order, without those left out."""

    greens: Greens
    offset: Offset = 0.0


class Signal(Table):
    """Traffic lights. Give `stages` or `phases`."""

    stages: dict[str, Stage] = {}
    amber: Annotated[float, quantity(units.DURATION, 1, 60)] = 3.0
    all_red: Annotated[float, quantity(units.DURATION, 0, 600)] = 2.0
    min_green: Interval = 7.0
    max_green: Interval = 60.0
    """Where actuated and max-pressure control end a stage. A plan may exceed it."""
    greens: Greens | None = None
    """The fixed plan. Without any plan, each stage has 30 s."""
    offset: Offset = 0.0
    """The cycle begins this long after midnight, and every cycle before and after."""
    plans: dict[Time, Plan] = {}
    """By the time of day from which each runs."""
    phases: list[Phase] = []
    as_written: bool = False
    """Run these phases with a warning, even if greens conflict or a movement gets none."""

    @property
    def groups(self) -> list[str]:
        """The names of its lights, in order. Those of phases are their numbers."""
        if self.phases:
            return [str(light) for light in range(len(self.phases[0].state))]
        named = (group for s in self.stages.values() for group in (*s.green, *s.permitted))
        return list(dict.fromkeys(named))

    def green_bounds(self, stage: str) -> tuple[float, float]:
        """A stage's least and greatest green."""
        own = self.stages[stage]
        least = own.min_green or min(self.min_green, own.max_green or self.min_green)
        return least, own.max_green or max(self.max_green, least)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if bool(self.stages) == bool(self.phases):
            raise ValueError("give stages or phases" + (", not both" if self.stages else ""))
        if len({len(phase.state) for phase in self.phases}) > 1:
            raise ValueError("the phases' states differ in length")
        if any(number >= len(self.phases) for phase in self.phases for number in phase.next):
            raise ValueError(f"next: the phases count from 0 to {len(self.phases) - 1}")
        if self.phases and (self.greens or self.plans):
            raise ValueError("greens and plans need stages. Phases have their own durations")
        if self.stages and self.as_written:
            raise ValueError("as_written is for phases. Stages are always checked")
        if self.stages and not self.groups:
            raise ValueError("no stage gives green to any group")
        if self.plans and self.offset and not self.greens:
            raise ValueError("offset goes with greens. Give each of the plans its own")
        return self

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        if self.min_green > self.max_green and "max_green" in self.model_fields_set:
            raise ValueError("min_green is above max_green")
        for name in self.stages:
            least, most = self.green_bounds(name)
            if least > most:
                raise ValueError(f"stages.{name}: min_green is above max_green")
        plans = {f'plans."{units.write_time(at)}".': p.greens for at, p in self.plans.items()}
        for key, greens in ({"": self.greens or {}} | plans).items():
            for name, green in greens.items():
                if name not in self.stages:
                    raise ValueError(f"{key}greens: {unknown('stage', name, self.stages)}")
                if green < (least := self.green_bounds(name)[0]):
                    raise ValueError(
                        f"{key}greens: {green:g} s for '{name}' is below its min_green, {least:g} s"
                    )
        return self
