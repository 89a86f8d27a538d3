"""Queue override: raises another law's rate as far as is needed to keep the queue on the ramp.

    rate(k) = max(the other law's rate, arrivals(k) + (queue(k) − max queue) / interval)

This is the textbook queue regulator (ALINEA/Q when the other law is ALINEA), rather than the older
switch that flushes the ramp when a loop is covered. A feedback law goes on from the raised rate, so
it does not wind down while it is overruled. Where the meter cannot cycle as fast as is needed,
it rests in green for the interval. Ours: the arrivals are smoothed.
"""

from typing import ClassVar

from sliproad.controllers.ramp.meters import RampQueue, Vehicles
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Flow


class QueueOverride(Controller):
    """List it after the law that it overrules. It leaves a dark meter dark.

    Settings:
        meter: Its name in the scenario.
        max_queue: Vehicles. By default what the meter's link holds.
        max_rate: A flow (veh/h). One that the meter can pass keeps it from resting in green.

    >>> law = sliproad.FixedRate(meter="high-street", rate="300 veh/h")
    >>> override = sliproad.QueueOverride(meter="high-street", max_queue=20)
    >>> bool(sliproad.run("on-ramp", controllers=[law, override]).meters["queue_veh"].max() < 50)
    True
    """

    meter: str
    max_queue: Vehicles | None = None
    max_rate: Flow | None = None
    _amends: ClassVar[bool] = True
    _queue: RampQueue
    _overruled: tuple[float, float] | None = None
    """The other law's rate, and ours in its place."""

    def start(self, road: Road) -> None:
        self._queue = RampQueue(road, self.meter, self.max_queue)

    def control(self, road: Road) -> None:
        queue = self._queue
        queue.read(road)
        needed = queue.rate_to_reach(queue.storage, self.interval)
        needed = needed if self.max_rate is None else min(needed, self.max_rate)
        rate = self._other_rate(road)
        self._overruled = (rate, needed) if rate is not None and rate < needed else None
        road._run_meter(self.meter, needed if self._overruled else rate)

    def stop(self, road: Road) -> None:
        """Hand the meter back."""
        road._run_meter(self.meter, self._other_rate(road))
        self._overruled = None

    def _other_rate(self, road: Road) -> float | None:
        """If the meter still runs at our rate, the other law has not acted since."""
        rate = road.meter_rate(self.meter)
        return self._overruled[0] if self._overruled and rate == self._overruled[1] else rate
