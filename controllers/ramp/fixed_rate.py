"""Metering at a fixed rate, or by time of day: no feedback, and the baseline for the other laws."""

from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import FlowProfile, Time


class FixedRate(Controller):
    """Runs a meter at rates given in advance, or at its capacity where they are higher.

    Settings:
        meter: Its name in the scenario.
        rate: One flow (veh/h), or a table of clock times and flows. Until the first, it is dark.
        end: The clock time at which it goes dark again.

    >>> law = sliproad.FixedRate(meter="high-street", rate={"07:15": "900 veh/h"}, end="08:00")
    >>> round(sliproad.run("on-ramp", controllers=[law]).meters["rate_veh_h"].max())
    900
    """

    meter: str
    rate: FlowProfile
    end: Time | None = None

    def start(self, road: Road) -> None:
        road._within_capacity(self.meter, max(rate for _, rate in self.rate))  # to warn at once
        self.control(road)

    def _also_at(self) -> list[float]:
        return [time for time, _ in self.rate] + ([] if self.end is None else [self.end])

    def control(self, road: Road) -> None:
        now = road.time + 1e-6  # a whole number of steps can fall a rounding error short
        begun = [rate for time, rate in self.rate if time <= now]
        ended = self.end is not None and now >= self.end
        most = road.meter_capacity(self.meter)
        road.set_meter_rate(self.meter, min(begun[-1], most) if begun and not ended else None)
