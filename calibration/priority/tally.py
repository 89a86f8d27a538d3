"""Reads a running micro model as the vertical queues of theory.

A vehicle *arrives* when it would have reached the line undelayed since its last junction. It is in
the queue from then until it has crossed, even while it waits to enter the network.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.simulation import Simulation


class Tally(NamedTuple):
    """Each has a row for each time and a column for each movement."""

    crossed: Floats
    queue: Floats
    delay: Floats
    """So far, in seconds, with that of the vehicles still in the queue."""


def micro_model(simulation: Simulation) -> MicroModel:
    """The model of a simulation that was made with the micro one."""
    assert isinstance(simulation._model, MicroModel)
    return simulation._model


def run_and_tally(simulation: Simulation, times: Iterable[float]) -> Tally:
    """Run to each of the times."""
    taken = []
    for time in times:
        simulation.run_until(max(float(time), simulation.time))
        taken.append(_now(micro_model(simulation)))
    return Tally(*map(np.array, zip(*taken, strict=True)))


def _now(model: MicroModel) -> tuple[Floats, Floats, Floats]:
    world, now, vehicles = model.world, float(model.run.now), model.on_road()
    route_lanes = world.route_lanes[:][vehicles["route_lane"]]
    trips = world.trips[:][vehicles["trip"]]
    free_speed = np.fmin(
        vehicles["max_speed"], vehicles["speed_factor"] * route_lanes["posted_limit"]
    )
    driven = trips["free_flow_time"] + (vehicles["odometer"] - vehicles["timed_to"]) / free_speed
    delayed = now - trips["depart"] - driven - vehicles["delay_counted"]
    # Those not yet on the approach have at least all of it to go. The extra row is for no movement.
    approaches = [movement.source for movement in model.movements]
    first, lanes, length, time = np.array(
        [(a.first_lane, len(a.lanes), a.length, a.length / a.speed_limit(0)) for a in approaches]
        + [(0, 0, 0, np.inf)]
    ).T
    made = route_lanes["movement"]
    lane = vehicles["lane"] - first[made]
    to_go = np.where(route_lanes["ends_movement"], 0.0, time[made])
    on_approach = (lane >= 0) & (lane < lanes[made])
    to_go[on_approach] = ((length[made] - vehicles["position"]) / free_speed)[on_approach]
    outside = world.trips[:][np.isnan(world.trips["entered"]) & (world.trips["depart"] < now)]
    to_make = world.route_lanes["movement"][outside["first_route_lane"]]
    late = np.append(delayed - to_go, now - outside["depart"] - time[to_make])
    queuing, count = np.append(made, to_make)[late > 0], len(approaches)
    return (
        world.movements["vehicles"].astype(float),
        np.bincount(queuing, minlength=count).astype(float),
        world.movements["delay"] + np.bincount(queuing, late[late > 0], minlength=count),
    )
