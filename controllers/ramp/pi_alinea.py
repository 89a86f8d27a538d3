"""PI-ALINEA: ALINEA with a proportional term, which also answers a rise in occupancy.

    rate(k) = rate(k − 1) + gain × (set point − occupancy(k))
                          − proportional gain × (occupancy(k) − occupancy(k − 1))

This is the textbook form. The term damps the swings that come when the bottleneck, and so the
detector, is far downstream of the ramp. Without it the law is ALINEA. Ours: the default of the
proportional gain.
"""

import math

from sliproad.controllers.ramp.alinea import Alinea
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Flow
from sliproad.sim.units import VEH_H


class PiAlinea(Alinea):
    """Meters a ramp from one detector at the bottleneck. It has the settings of `Alinea`, and:

    Settings:
        proportional_gain: The fall in rate (veh/h) for each percentage point that occupancy has
            risen since the last interval.

    >>> law = sliproad.PiAlinea(meter="high-street", detector="merge", proportional_gain="80 veh/h")
    >>> bool(sliproad.run("on-ramp", controllers=[law]).meters["rate_veh_h"].notna().any())
    True
    """

    proportional_gain: Flow = 100 * VEH_H
    _before: float = math.nan

    def start(self, road: Road) -> None:
        super().start(road)
        self._before = math.nan

    def control(self, road: Road) -> None:
        occupancy = road.detector(self.detector).occupancy
        rise = 0.0 if math.isnan(self._before) else occupancy - self._before
        change = 100 * (self.gain * (self.set_point - occupancy) - self.proportional_gain * rise)
        self._output.ask(road, self._output.read(road) + change)
        self._before = occupancy
