"""Webster's fixed timing, from the scenario's stated demand, with offsets for a green wave.

    cycle = (1.5 × lost time + 5 s) / (1 − the sum of the stages' flow ratios)

and the green time is shared in proportion to the flow ratios, which saturates the stages equally
(Ghali 1991, Assignment and control in road traffic networks, 3.1 and 6.2).

Ours: each movement's flow is that of its busiest hour. The cycle is at least `min_cycle`, since
greens of a few seconds pass less than the saturation flow promises. Where minimum greens take from
the other stages, it grows until those are no more than 90% saturated. Coordinated signals all take
the longest of their cycles.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from sliproad.controllers.signals.base import SignalController
from sliproad.controllers.signals.green_wave import green_wave
from sliproad.controllers.signals.junction import SATURATION_FLOW, Junction, SaturationFlow
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.demand.loads import Loads
from sliproad.sim.engine.road import Road
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.fields import LONGEST_RUN, Duration, Interval
from sliproad.sim.units import HOUR

_PRACTICAL_SATURATION = 0.9
_SHORTEST_PEAK = 60.0


def design_flows(network: Network) -> dict[tuple[int, int], float]:
    """By link and next link: the flow in the busiest hour, or in all of a shorter demand."""
    loads = Loads(network, [draw_departures(network, 0)], drawn=False)
    times = loads.times
    span = min(max(loads.last_departure - times[0], _SHORTEST_PEAK), HOUR)
    return {
        turn: float((np.interp(times + span, times, curve) - curve).max() / span)
        for turn, curve in loads.turns.items()
    }


class Webster(SignalController):
    """Works out one plan for each signal before the run. They appear in the table of events."""

    interval: Interval = LONGEST_RUN
    saturation_flow: SaturationFlow = SATURATION_FLOW
    """Of a lane, where its connection states none."""
    start_loss: Annotated[Duration, Field(le=10)] = 1.5
    """Of each green: the start-up loss, less the part of the amber that is used."""
    cycle: Interval | None = None
    """In place of Webster's."""
    min_cycle: Interval = 60.0
    max_cycle: Interval = 120.0
    coordinate: bool = True
    """A common cycle and offsets. Otherwise each signal is timed alone."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_cycle > self.max_cycle and "min_cycle" in self.model_fields_set:
            raise ValueError("min_cycle is above max_cycle")
        return self

    def start(self, road: Road) -> None:
        junctions, flows = self._survey(road), design_flows(road._network)
        ratios = [
            j.flow_ratios(j.by_movement(flows), j.saturation_flows(self.saturation_flow))
            for j in junctions
        ]
        cycles = [self._cycle(*each) for each in zip(junctions, ratios, strict=True)]
        cycles = [max(cycles)] * len(cycles) if self.coordinate else cycles
        plans = {
            junction: junction.plan(self._greens(junction, own, junction.green_time(cycle)))
            for junction, own, cycle in zip(junctions, ratios, cycles, strict=True)
        }
        offsets = green_wave(plans, cycles[0], flows) if self.coordinate else {}
        for (junction, greens), cycle in zip(plans.items(), cycles, strict=True):
            offset = offsets.get(junction, 0.0)
            road.set_plan(junction.name, greens, offset)
            times = ", ".join(f"{name} {green:g} s" for name, green in greens.items())
            road.note("plan", junction.name, f"cycle {cycle:g} s, offset {offset:g} s: {times}")

    def _greens(self, junction: Junction, ratios: Any, green_time: float) -> Any:
        """Effective greens in proportion to the ratios, each with its loss on top."""
        losses = self.start_loss * (ratios > 0)
        effective = max(green_time - losses.sum(), 0.0) * ratios / max(ratios.sum(), 1e-9)
        return junction.split(green_time, effective + losses)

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
