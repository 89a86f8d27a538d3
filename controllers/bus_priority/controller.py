"""Bus priority on a fixed plan. `cycle.py` says what it may do, and `requests.py` when."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from sliproad.controllers.bus_priority.cycle import (
    Cycle,
    Ledger,
    Moment,
    adjustment,
    cycle_of,
    steady_periods,
)
from sliproad.controllers.bus_priority.fuzzy import Fuzzy
from sliproad.controllers.bus_priority.requests import (
    FLOW_MEMORY,
    RULE_NAMES,
    Policy,
    Request,
    grant,
)
from sliproad.controllers.signals.base import SignalController
from sliproad.controllers.signals.junction import Junction
from sliproad.sim import units
from sliproad.sim.demand.design_flows import DesignFlows
from sliproad.sim.engine.road import Road
from sliproad.sim.records import rows
from sliproad.sim.scenario.fields import Interval, quantity

_Seconds = Annotated[float, quantity(units.DURATION, 0, 120)]


@dataclass
class _PrioritySignal:
    junction: Junction
    flows: Any
    counted: Any
    ledger: Any = field(default_factory=lambda: rows(Ledger, 1)[0])
    cycles: dict[Any, Cycle] = field(default_factory=dict)
    stage: int = -1
    answered: set[int] = field(default_factory=set)


class BusPriority(SignalController):
    """Extends greens and cuts reds for buses, on the scenario's plans or another controller's.

    Settings:
        signals: Their names. By default all.
        rule: "net-benefit", "unconditional" or "fuzzy".
        strategy: "extension", "truncation" or "both".
        advance: How long before the stop line a bus is detected, at the speed limit.
        clearance: The seconds of green that it needs beyond that.
        keep_offset: Get back in step with the plan afterwards.
        occupancy: People in each other vehicle.
        extension, truncation: The fuzzy rule's rule bases.
        threshold: The necessity from which the fuzzy rule grants priority.

    >>> control, brief = sliproad.BusPriority(rule="unconditional"), {"time.end": "17:15"}
    >>> events = sliproad.run("arterial", controllers=[control], overrides=brief).events
    >>> "red truncated" in set(events["event"])
    True
    """

    interval: Interval = 1.0
    rule: Literal["unconditional", "net-benefit", "fuzzy"] = "net-benefit"
    strategy: Literal["extension", "truncation", "both"] = "both"
    advance: _Seconds = 10.0
    clearance: _Seconds = 3.0
    keep_offset: bool = True
    occupancy: Annotated[float, Field(ge=0, le=100)] = 1.2
    extension: Fuzzy = Field(default_factory=Fuzzy)
    truncation: Fuzzy = Field(default_factory=Fuzzy)
    threshold: Annotated[float, Field(ge=0, le=10)] = 0.5

    _amends: ClassVar[bool] = True
    _signals: list[_PrioritySignal] = []
    _policy: Any = None

    def policy(self) -> Policy:
        """Its settings, for the compiled functions."""
        return Policy(
            rule=RULE_NAMES.index(self.rule),
            extends=self.strategy != "truncation",
            truncates=self.strategy != "extension",
            extension=self.extension.base(),
            truncation=self.truncation.base(),
            threshold=float(self.threshold),
            occupancy=float(self.occupancy),
            advance=float(self.advance),
            clearance=float(self.clearance),
            keep_offset=self.keep_offset,
        )

    def start(self, road: Road) -> None:
        self._policy, self._signals = self.policy(), []
        design = DesignFlows(road._network)
        for junction in self._survey(road):
            junction.design_for(design)
            seen = road.movements(junction.name)
            counted = seen.passed + seen.queue
            self._signals.append(_PrioritySignal(junction, np.zeros(len(counted)), counted))

    def stop(self, road: Road) -> None:
        for signal in self._signals:
            road._head(signal.junction.name).shift(-signal.ledger.lateness)
        self._signals = []

    def control(self, road: Road) -> None:
        for signal in self._signals:
            name = signal.junction.name
            seen, dt = road.movements(name), max(self.interval, road._clock.dt)
            came, signal.counted = (
                seen.passed + seen.queue - signal.counted,
                seen.passed + seen.queue,
            )
            signal.flows += (came / dt - signal.flows) * min(dt / FLOW_MEMORY, 1.0)
            if (found := self._moment(road, signal)) and (
                change := self._change(road, signal, *found, seen.queue)
            ):
                road._head(name).shift(change)

    def _moment(self, road: Road, signal: _PrioritySignal) -> tuple[Cycle, Moment] | None:
        """Nothing between stages, or while no plan runs."""
        junction = signal.junction
        head = road._head(junction.name)
        if (place := head.place()) is None:
            if head.wanted_plan() is None:
                road.warn(f"Signal '{junction.name}' runs no fixed plan, so buses get no priority.")
            return None
        plan, period, ends = place
        if not plan.periods[period].steady:
            signal.stage = -1
            return None
        if plan.periods not in signal.cycles:
            signal.cycles[plan.periods] = cycle_of(junction.program, plan, junction.capacities)
        stage = steady_periods(plan).index(period)
        if stage != signal.stage:
            signal.stage, signal.ledger.settled, signal.ledger.kept_until = stage, False, 0.0
        return signal.cycles[plan.periods], Moment(stage, head.lights().age, ends - road.time)

    def _change(
        self, road: Road, signal: _PrioritySignal, cycle: Cycle, now: Moment, queues: Any
    ) -> float:
        name, flows, extended = signal.junction.name, signal.flows.clip(0), 0.0
        buses = road.buses(name, self.advance)
        for bus in buses:
            if bus.vehicle in signal.answered:
                continue
            asked = Request(bus.movement, bus.seconds, bus.persons)
            change = grant(cycle, self._policy, signal.ledger, now, asked, flows, queues)
            if change:
                event = "green extended" if change > 0 else "red truncated"
                link = signal.junction.movements[bus.movement].source.id
                road.note(event, name, f"{abs(change):.0f} s for a bus on {link}")
            extended += max(change, 0.0)
            now = now._replace(remaining=now.remaining + max(change, 0.0))
        signal.answered = {bus.vehicle for bus in buses}
        return extended + adjustment(cycle, signal.ledger, now, self.keep_offset)
