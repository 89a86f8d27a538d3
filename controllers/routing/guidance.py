"""Guidance on the way: drivers who comply are sent the fastest way on current times.

It reacts and does not foresee, as it does not allow for the traffic that it has already sent.
"""

from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.engine.routing_road import MEMORY
from sliproad.sim.scenario.fields import Duration, Interval, Share


class RouteGuidance(Controller):
    """At each interval, drivers who comply change to a route that saves enough.

    Settings: the share `compliance`; `min_saving`, the `memory` of measured times and the
    `interval`, in seconds; and the `links`, `origins`, `destinations` and `classes` advised.

    >>> guidance = sliproad.RouteGuidance(compliance="30%", min_saving="1 min")
    >>> results = sliproad.run("guidance", controllers=[guidance], overrides={"time.end": "07:10"})
    >>> results.summary["rerouted"]["on_the_way"]  # the crash is yet to come
    0
    """

    compliance: Share = 1.0
    """The same drivers comply in every variant, and a greater share includes a smaller one."""
    min_saving: Duration = 30.0
    memory: Interval = MEMORY
    links: list[str] | None = None
    """Only drivers on these get advice. By default, all."""
    origins: list[str] | None = None
    destinations: list[str] | None = None
    classes: list[str] | None = None
    interval: Interval = 30.0

    def start(self, road: Road) -> None:
        self.control(road)

    def control(self, road: Road) -> None:
        road.advise(
            road.travel_times(self.memory),
            compliance=self.compliance,
            min_saving=self.min_saving,
            links=self.links,
            origins=self.origins,
            destinations=self.destinations,
            classes=self.classes,
        )
