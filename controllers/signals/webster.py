"""Webster's fixed timing, from the scenario's stated demand, with offsets for a green wave.

    cycle = (1.5 × lost time + 5 s) / (1 − the sum of the stages' flow ratios)

and the green time is shared in proportion to the flow ratios, which saturates the stages equally
(Ghali 1991, Assignment and control in road traffic networks, 3.1 and 6.2).

Ours: each movement's flow is that of its busiest hour. A permitted turn counts at what the opposing
flow leaves it under the plan itself, so the two are found together. The cycle is at least
`min_cycle`, since greens of a few seconds pass less than the saturation flow promises. Where
minimum greens take from the other stages, it grows until those are no more than 90% saturated.
Coordinated signals all take the longest of their cycles.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from sliproad.controllers.signals.base import SignalController
from sliproad.controllers.signals.green_wave import green_wave
from sliproad.controllers.signals.junction import Junction, SaturationFlow
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.design_flows import DesignFlows
from sliproad.sim.engine.road import Road
from sliproad.sim.network.capacity.signals import NET_LOST_TIME
from sliproad.sim.scenario.fields import LONGEST_RUN, Duration, Interval

_PRACTICAL_SATURATION = 0.9
_ROUNDS = 8
"""Of timing a signal, and working out what its permitted turns can pass under that plan."""


def webster_greens(
    junction: Junction, flows: Floats, cycle: float, saturation_flows: Floats, start_loss: float
) -> tuple[dict[str, float], Floats]:
    """The plan for a cycle, and the stages' flow ratios under it.

    Effective greens are in proportion to the ratios, and each has its `start_loss` on top.
    """
    green_time = junction.green_time(cycle)
    greens, ratios = junction.split(green_time, np.zeros(len(junction.stages))), np.zeros(0)
    for number in range(_ROUNDS if junction.permits else 1):
        junction.expect(flows, dict(zip(junction.numbers, greens, strict=True)))
        ratios = junction.flow_ratios(flows, saturation_flows)
        losses = start_loss * (ratios > 0)
        effective = max(green_time - losses.sum(), 0.0) * ratios / max(ratios.sum(), 1e-9)
        # More green gives a permitted turn a higher rate too, so full steps would overshoot.
        greens += (junction.split(green_time, effective + losses) - greens) / (1 + bool(number))
    return junction.plan(greens), ratios


class Webster(SignalController):
    """Works out one plan for each signal before the run. They appear in the table of events.

    Settings:
        signals: Their names. By default all.
        saturation_flow: Of a lane whose connection states none. By default that of its turn.
        start_loss: Seconds of each green: the start-up loss, less the part of the amber used.
        cycle: A duration, in place of Webster's.
        min_cycle, max_cycle: Bounds on Webster's.
        coordinate: A common cycle and offsets. Otherwise each signal is timed alone.

    >>> events = sliproad.run("staggered", controllers=[sliproad.Webster(cycle="90 s")]).events
    >>> events["detail"].iloc[0][:10]
    'cycle 90 s'
    """

    interval: Interval = LONGEST_RUN
    saturation_flow: SaturationFlow | None = None
    start_loss: Annotated[Duration, Field(le=10)] = NET_LOST_TIME
    cycle: Interval | None = None
    min_cycle: Interval = 60.0
    max_cycle: Interval = 120.0
    coordinate: bool = True

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_cycle > self.max_cycle and "min_cycle" in self.model_fields_set:
            raise ValueError("min_cycle is above max_cycle")
        return self

    def start(self, road: Road) -> None:
        junctions, design = self._survey(road), DesignFlows(road._network)
        flows = {junction: junction.design_for(design) for junction in junctions}

        def timed(junction: Junction, cycle: float) -> tuple[dict[str, float], Floats]:
            saturation = junction.saturation_flows(self.saturation_flow)
            return webster_greens(junction, flows[junction], cycle, saturation, self.start_loss)

        usual = min((self.min_cycle + self.max_cycle) / 2, self.max_cycle)
        cycles = [self._cycle(junction, timed(junction, usual)[1]) for junction in junctions]
        cycles = [max(cycles)] * len(cycles) if self.coordinate else cycles
        plans = {j: timed(j, cycle)[0] for j, cycle in zip(junctions, cycles, strict=True)}
        offsets = green_wave(plans, cycles[0], design.by_links) if self.coordinate else {}
        for (junction, greens), cycle in zip(plans.items(), cycles, strict=True):
            offset = offsets.get(junction, 0.0)
            road.set_plan(junction.name, greens, offset)
            times = ", ".join(f"{name} {green:g} s" for name, green in greens.items())
            road.note("plan", junction.name, f"cycle {cycle:g} s, offset {offset:g} s: {times}")

    def _cycle(self, junction: Junction, ratios: Any) -> float:
        lost, least = junction.lost_time, junction.min_greens
        shortest = math.ceil(lost + least.sum())
        if self.cycle is not None:
            return max(self.cycle, shortest)
        without_traffic = least[junction.without_traffic].sum()
        losses = self.start_loss * (ratios > 0)
        cycle = round(
            (1.5 * (lost + losses.sum() + without_traffic) + 5) / max(1 - ratios.sum(), 1e-3)
        )
        cycle = max(cycle, math.ceil(self.min_cycle))
        while cycle < self.max_cycle:
            needed = cycle * ratios / _PRACTICAL_SATURATION + losses
            if lost + np.maximum(least, needed).sum() <= cycle:
                break
            cycle += 1
        return float(max(min(cycle, self.max_cycle), shortest))
