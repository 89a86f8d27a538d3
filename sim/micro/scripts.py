"""Trips whose speed is scripted: the leaders of platoons in a crash study."""

from functools import partial

import numpy as np

from sliproad.sim.engine.clock import INCIDENTS, Clock
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR


def follow_scripts(model: MicroModel, clock: Clock) -> None:
    """Have the clock make each change of speed."""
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
