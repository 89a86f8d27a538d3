"""What the scenario itself tells drivers on the way: detours, rerouting and scripted speeds."""

import math
from functools import partial
from typing import Any

import numpy as np

from sliproad.sim.engine.clock import INCIDENTS, MEASURE, Clock
from sliproad.sim.errors import unknown
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR
from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.routing.times import CLOSED, TravelTimes
from sliproad.sim.scenario.validation import dotted

_SIGN_INTERVAL, _DEVICE_INTERVAL = 2.0, 5.0
"""Between looks for drivers who are due to choose."""
_TIMES_LAST, _MEMORY = 30.0, 180.0
_MIN_SAVING = 5.0
"""Less than this is noise in the measured times."""


def follow_scenario(model: MicroModel, clock: Clock) -> None:
    """Have the clock carry out whichever of them the scenario has."""
    _follow_scripts(model, clock)
    for name in model.network.scenario.detours:
        clock.every(_SIGN_INTERVAL, MEASURE, _DetourSigns(model, clock, name).show)
    if any(source.journey.rerouting for source in model.departures.sources):
        clock.every(_DEVICE_INTERVAL, MEASURE, _Navigation(model, clock).advise)


class _DetourSigns:
    def __init__(self, model: MicroModel, clock: Clock, name: str) -> None:
        network, key = model.network, dotted(["detours", name])
        self._model, self._clock, self._routes = model, clock, model.control_routes(clock)
        self._spec = spec = network.scenario.detours[name]
        self._signed = [network.link(link, key) for link in spec.links]
        self._links = np.isin(np.arange(len(network.links)), [link.index for link in self._signed])
        avoided = {network.link(link, key).id: math.inf for link in spec.avoid}
        self._times, who = self._routes.free_flow.plus(avoided), self._routes.travellers
        for kind in sorted(set(spec.classes or ()) - set(who.classes)):
            raise network.scenario.error(key, unknown("vehicle class", kind, who.classes))
        meant = np.isin(who.classes, who.classes if spec.classes is None else spec.classes)
        self._trips = meant[who.vehicle_class] & (who.reluctance < spec.compliance)

    def show(self) -> None:
        spec, model = self._spec, self._model
        showing = spec.begin <= self._clock.time < (spec.end or math.inf)
        if showing and any(map(model.vehicles_on, self._signed)):
            self._routes.advise(self._times, self._trips, self._links, CLOSED / 2)


class _Navigation:
    def __init__(self, model: MicroModel, clock: Clock) -> None:
        self._model, self._clock, self._routes = model, clock, model.control_routes(clock)
        departures = model.departures
        own = [(s.journey.rerouting, s.journey.rerouting_interval) for s in departures.sources]
        share, interval = np.array(own, dtype=float)[departures.source].T
        self._interval = np.nan_to_num(interval, nan=math.inf, posinf=math.inf)
        equipped = draw(departures.key, Purpose.COMPLIANCE, 1) < share
        self._due: Any = np.where(equipped, -math.inf, math.inf)
        self._everywhere = np.ones(len(model.network.links), dtype=bool)
        self._times: TravelTimes = self._routes.free_flow
        self._measured_at = -math.inf

    def advise(self) -> None:
        now, routes = self._clock.time, self._routes
        if now >= self._measured_at + _TIMES_LAST:
            self._times, self._measured_at = routes.current_times(_MEMORY), now
        trips = self._model.on_road()["trip"]
        trips = trips[self._due[trips] <= now]
        if len(trips):
            self._due[trips] = now + self._interval[trips]
            choosing = np.zeros(len(self._due), dtype=bool)
            choosing[trips] = True
            routes.advise(self._times, choosing, self._everywhere, _MIN_SAVING)


def _follow_scripts(model: MicroModel, clock: Clock) -> None:
    """For trips whose speed is scripted, such as the leaders of platoons in a crash study."""
    scenario, departures = model.network.scenario, model.departures
    for number, source in enumerate(departures.sources):
        for time, speed in getattr(source.journey, "speeds", None) or ():
            if scenario.safety is None or scenario.safety.layer:
                cause = "nobody can keep safe behind such a vehicle, so set safety.layer = false."
                raise scenario.error(f"{source.key}.speeds", cause)
            for trip in np.flatnonzero(departures.source == number).tolist():
                clock.at(time, INCIDENTS, partial(_go_at, model, trip, speed))


def _go_at(model: MicroModel, trip: int, speed: float) -> None:
    world, most = model.world, max(speed, 0.1)
    if np.isnan(world.trips[trip].entered):
        world.trips[trip].max_speed = most
    for slot in np.flatnonzero(world.vehicles["trip"] == trip).tolist():
        vehicle = world.vehicles[slot]
        vehicle.speed, vehicle.max_speed, vehicle.speed_factor = speed, most, FAR
        vehicle.stalled_until, vehicle.next_decision = -FAR if speed else FAR, FAR
        if depth := world.history.shape[1]:
            world.history[slot, model.run.step % depth].speed = speed
