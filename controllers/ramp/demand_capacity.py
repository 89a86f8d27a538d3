"""Demand-capacity: let in what the traffic from upstream leaves of the road's capacity.

    rate(k) = capacity − upstream flow(k)     while occupancy(k) ≤ critical occupancy
            = the least rate                  otherwise

This is the textbook form. It is feed-forward: it never learns that the capacity it was given is
wrong. A queue lowers the upstream flow, which would open the meter, hence the second line.

Ours: the meter goes dark when the road has room for the ramp's arrivals and the meter has not. With
no integral to grow, the law would otherwise keep a queue for good.
"""

from sliproad.controllers.ramp.meters import MeteringLaw, MeterOutput
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Flow, Share


class DemandCapacity(MeteringLaw):
    """Meters a ramp from a count before the merge and an occupancy at it.

    Settings:
        meter: Its name in the scenario.
        upstream: A detector on the main line before the ramp, and after any exit.
        detector: The one whose occupancy shows that the merge has broken down.
        capacity: The flow (veh/h) that the road past the merge carries, over all its lanes.
        critical_occupancy: The share above which the meter falls to `min_rate`.
        min_rate, max_rate: Flows. By default from 240 veh/h up to a dark meter.

    >>> loops = {"upstream": "at-3500", "detector": "merge"}
    >>> law = sliproad.DemandCapacity(meter="high-street", capacity="6300 veh/h", **loops)
    >>> bool(sliproad.run("on-ramp", controllers=[law]).meters["rate_veh_h"].notna().any())
    True
    """

    meter: str
    upstream: str
    detector: str
    capacity: Flow
    critical_occupancy: Share = 0.15
    _output: MeterOutput

    def start(self, road: Road) -> None:
        road.detector(self.upstream)  # so that a wrong name shows before the run
        road.detector(self.detector)
        self._output = MeterOutput(road, self.meter, self)

    def control(self, road: Road) -> None:
        spare = self.capacity - road.detector(self.upstream).flow
        congested = road.detector(self.detector).occupancy > self.critical_occupancy
        output = self._output
        output.read(road)
        if not congested and spare >= output.queue.arrivals > output.capacity:
            output.open(road)
        else:
            output.ask(road, self.min_rate if congested else spare)
