"""ALINEA: integral feedback that holds the occupancy just past the merge at a set point.

Papageorgiou, Hadj-Salem and Blosseville (1991), Transportation Research Record 1320, 58:

    rate(k) = rate(k − 1) + gain × (set point − occupancy(k))

The rate carried forward is that after the bounds (`meters.py`) and any queue override, so the
integral does not wind up.
"""

from sliproad.controllers.ramp.meters import MeteringLaw, MeterOutput
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Flow, Share
from sliproad.sim.units import VEH_H

SET_POINT = 0.13
GAIN = 70 * VEH_H  # the paper's


class Alinea(MeteringLaw):
    """Meters a ramp from one detector downstream of it.

    Settings:
        meter, detector: Their names in the scenario.
        set_point: The occupancy to hold, a little below that at which the merge breaks down.
        gain: The change in rate (veh/h) for each percentage point of occupancy.
        min_rate, max_rate: Flows. By default from 240 veh/h up to a dark meter.

    >>> law = sliproad.Alinea(meter="high-street", detector="merge", min_rate="400 veh/h")
    >>> bool(sliproad.run("on-ramp", controllers=[law]).meters["rate_veh_h"].min() > 399)
    True
    """

    meter: str
    detector: str
    set_point: Share = SET_POINT
    gain: Flow = GAIN
    _output: MeterOutput

    def start(self, road: Road) -> None:
        road.detector(self.detector)  # so that a wrong name shows before the run
        self._output = MeterOutput(road, self.meter, self)

    def control(self, road: Road) -> None:
        shortfall = 100 * (self.set_point - road.detector(self.detector).occupancy)
        self._output.ask(road, self._output.read(road) + self.gain * shortfall)
