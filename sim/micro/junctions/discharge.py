"""Those who queue for a junction leave it briskly and close together: see `micro/discharge.py`."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import NOBODY, Vehicle, World

_LONGEST_QUEUE = 300.0
"""One who stops further than this from a junction is not yet queuing for it."""


@inner
def join_queue(world: World, vehicle: Vehicle) -> None:
    """Take the manner of the next movement, if that is near."""
    route_lane = world.route_lanes[vehicle.route_lane]
    near = min(route_lane.light_at, route_lane.path_at) - vehicle.position < _LONGEST_QUEUE
    if near and route_lane.movement != NOBODY and vehicle.queue_factor == 0:
        movement = world.movements[route_lane.movement]
        vehicle.queue_factor = movement.time_gap_factor
        vehicle.time_gap = vehicle.usual_time_gap = vehicle.usual_time_gap * vehicle.queue_factor
        vehicle.max_acceleration *= movement.acceleration_factor


@inner
def leave_queue(world: World, vehicle: Vehicle) -> None:
    """On having made a movement. The time gap follows on the next link."""
    vehicle.queue_factor, vehicle.max_acceleration = 0.0, world.trips[vehicle.trip].acceleration
