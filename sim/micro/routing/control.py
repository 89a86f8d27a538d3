"""Route control in one run of the micro model. It is made when a controller first asks for it."""

import weakref
from typing import TYPE_CHECKING, Any

from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.micro.routing.advice import Advisor
from sliproad.sim.micro.routing.measurement import LOOK_INTERVAL, Timer
from sliproad.sim.micro.routing.pre_trip import Director, Party
from sliproad.sim.network.routing import Route
from sliproad.sim.routing.constraints import TripConstraints
from sliproad.sim.routing.times import TravelTimes, free_flow_times

if TYPE_CHECKING:
    from sliproad.sim.micro.model import MicroModel


class RouteControl:
    """What `RoutingRoad` works through."""

    def __init__(self, model: "MicroModel", clock: Clock, first_lights: dict[str, int]) -> None:
        self._clock, self._first_lights = clock, first_lights
        self._model: MicroModel = weakref.proxy(model)  # which holds this
        self.turns = turns = model.network.turns
        self.travellers = who = TripConstraints(model.network, model.departures)
        self.depart = model.departures.time
        self.free_flow = free_flow_times(turns)
        log, courses = model.route_log, model.courses
        self._director = Director(turns, who, courses.plan, model.world.trips, log.usual)
        self._advisor = Advisor(turns, who, courses, log)
        self._timer: Timer | None = None
        self._look_every = clock.steps_in(LOOK_INTERVAL)

    def current_times(self, memory: float) -> TravelTimes:
        """The first call starts the measuring."""
        model = self._model
        if self._timer is None:
            interval = self._look_every * self._clock.dt
            self._timer = Timer(self.turns, model.world, self._first_lights, interval)
            self._look()
        return self._timer.times(model.world, model.courses, memory)

    def _look(self) -> None:
        assert self._timer
        self._timer.look(self._model.world)
        self._clock.at_step(self._clock.step + self._look_every, MEASURE, self._look)

    def parties(self, among: Any) -> list[Party]:
        """Of the trips that a mask picks."""
        return self._director.parties(among)

    def direct(
        self, party: Party, shares: dict[Route, float], compliance: float, firm: bool
    ) -> int:
        """Route a party. The kernel's courses catch up before it next runs."""
        self._model.courses_lag = True
        return self._director.direct(party, shares, compliance, firm)

    def advise(self, times: TravelTimes, trips: Any, links: Any, min_saving: float) -> int:
        """Returns how many changed their route."""
        model = self._model
        model.world, changed = self._advisor.advise(model.world, times, trips, links, min_saving)
        return changed
