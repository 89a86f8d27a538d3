"""Fixed routes: the traffic between two places takes given routes in given shares."""

import math
from typing import Self

from pydantic import model_validator

from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.routing.control import Party
from sliproad.sim.scenario.fields import Share, Shares, Time


class FixedRoutes(Controller):
    """Sends the vehicles that set out in a window of time along given routes.

    Settings: `routes`, by name with their shares; the clock times `begin` and `end`; the share
    `compliance`; and the vehicle `classes` that it applies to.

    >>> plan = sliproad.FixedRoutes(routes={"freeway": "65%", "old-road": "35%"})
    >>> results = sliproad.run("guidance", controllers=[plan], overrides={"time.end": "07:10"})
    >>> results.summary["rerouted"]["at_departure"] > 0
    True
    """

    routes: Shares
    """Names from the scenario's `routes`, with their shares. They start and end alike."""
    begin: Time | None = None
    end: Time | None = None
    compliance: Share = 1.0
    """The others keep their usual routes."""
    classes: list[str] | None = None

    _parties: list[Party] = []

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.begin is not None and self.end is not None and self.end <= self.begin:
            raise ValueError("end is not after begin")
        return self

    def start(self, road: Road) -> None:
        origin, destination = self._ends(road)
        self._parties = road.parties(
            begin=self.begin,
            end=self.end,
            origins=origin,
            destinations=destination,
            classes=self.classes,
        )
        sent = sum(
            road.set_route_shares(party, self.routes, compliance=self.compliance, firm=True)
            for party in self._parties
        )
        if not sent and self.compliance and self.when is None:
            road.warn(
                f"The fixed routes from '{origin}' to '{destination}' apply to no vehicle. None "
                "that could take them sets out between those links in their window of time."
            )

    def stop(self, road: Road) -> None:
        for party in self._parties:
            road.set_route_shares(party, {}, firm=True)

    def _ends(self, road: Road) -> tuple[str, str]:
        scenario, times, ends = road.scenario, road.free_flow_times(), {}
        classes = self.classes or {k.vehicle_class for k in scenario.all_vehicle_types().values()}
        for name in self.routes:
            if name not in scenario.routes:
                raise InputError(unknown("route", name, scenario.routes))
            if all(times.route(name, kind) == math.inf for kind in classes):
                raise InputError(f"the route '{name}' is barred to {', '.join(sorted(classes))}.")
            links = [scenario.places.get(link, link) for link in scenario.routes[name]]
            ends[links[0], links[-1]] = name
        if len(ends) > 1:
            one, other, *_ = ends.values()
            raise InputError(
                f"the routes '{one}' and '{other}' do not start and end on the same links. "
                "Give each origin and destination a controller of its own."
            )
        return next(iter(ends))
