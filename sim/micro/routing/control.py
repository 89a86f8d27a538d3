"""Route control in one run of the micro model. It is made when a controller first asks for it."""

import weakref
from typing import Any

from sliproad.sim.demand.departures import Departures
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.micro.kernel_model import KernelModel
from sliproad.sim.micro.routing.advice import Advisor
from sliproad.sim.micro.routing.live import LiveRouteLanes
from sliproad.sim.micro.routing.log import RouteLog
from sliproad.sim.micro.routing.measurement import LOOK_INTERVAL, Timer
from sliproad.sim.micro.routing.pre_trip import Director
from sliproad.sim.network.routing import Route
from sliproad.sim.routing.control import Party, TripConstraints
from sliproad.sim.routing.times import TravelTimes, free_flow_times


class MicroRouteControl:
    """See `RouteControl`."""

    def __init__(
        self,
        model: KernelModel,
        departures: Departures,
        route_lanes: LiveRouteLanes,
        log: RouteLog,
        clock: Clock,
    ) -> None:
        self._model: KernelModel = weakref.proxy(model)  # which holds this
        self._route_lanes, self._clock = route_lanes, clock
        self.turns = turns = model.network.turns
        self.travellers = who = TripConstraints(model.network, departures)
        self.depart = departures.time
        self.free_flow = free_flow_times(turns)
        self._director = Director(turns, who, route_lanes.plan, model.world.trips, log.usual)
        self._advisor = Advisor(turns, who, route_lanes, log)
        self._timer: Timer | None = None
        self._look_every = clock.steps_in(LOOK_INTERVAL)

    def current_times(self, memory: float) -> TravelTimes:
        model = self._model
        if self._timer is None:
            interval = self._look_every * self._clock.dt
            self._timer = Timer(self.turns, model.world, model.roadway.first_lights, interval)
            self._look()
        return self._timer.times(model.world, self._route_lanes, memory)

    def _look(self) -> None:
        assert self._timer
        self._timer.look(self._model.world)
        self._clock.at_step(self._clock.step + self._look_every, MEASURE, self._look)

    def parties(self, among: Any) -> list[Party]:
        return self._director.parties(among)

    def direct(
        self, party: Party, shares: dict[Route, float], compliance: float, firm: bool
    ) -> int:
        self._route_lanes.lags = True  # the kernel's table catches up before it next runs
        return self._director.direct(party, shares, compliance, firm)

    def advise(self, times: TravelTimes, trips: Any, links: Any, min_saving: float) -> int:
        model = self._model
        model.world, changed = self._advisor.advise(model.world, times, trips, links, min_saving)
        return changed
