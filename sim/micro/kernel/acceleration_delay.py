"""Charges a movement with the time that its drivers lose in regaining speed after the junction.

As a driver leaves the junction, the movement is charged in advance with the least that this can
be: (v0 - v)² / (2 a v0), at full acceleration from v to the desired speed v0. So the next junction
is not charged with it, however near that is. Most drivers lose more, above all in a platoon, so
readings correct the charge while they gather speed and have not come to the next junction's queue.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import free_flow_time_to, speed_under
from sliproad.sim.micro.state import FAR, RouteLane, Trip, Vehicle, World

_LEAST_GAIN = 0.3
"""A driver who gains less speed than this between two readings, in m/s, has settled."""


@inner
def charge_regaining(world: World, trip: Trip, delay: float) -> None:
    """Bring the last movement's charge up to this much of the trip's delay."""
    world.movements[trip.last_movement].regaining += delay - trip.delay_charged
    trip.delay_charged = delay


@inner
def _charge_in_advance(world: World, vehicle: Vehicle, limit: float) -> None:
    desired = speed_under(vehicle, limit)
    lacking = max(desired - vehicle.speed, 0.0)
    vehicle.delay_counted += lacking * lacking / (2 * vehicle.max_acceleration * desired)
    charge_regaining(world, world.trips[vehicle.trip], vehicle.delay_counted)


@inner
def start_regaining(world: World, vehicle: Vehicle, route_lane: RouteLane) -> None:
    """At the end of a movement, whose delay so far has been counted."""
    trip = world.trips[vehicle.trip]
    trip.regains, trip.speed_regained = True, 0.0
    trip.last_movement, trip.delay_charged = route_lane.movement, vehicle.delay_counted
    _charge_in_advance(world, vehicle, world.route_lanes[route_lane.next].posted_limit)


@inner
def write_off(world: World, vehicle: Vehicle, route_lane: RouteLane) -> None:
    """Charge no junction to come with the delay and stops so far."""
    now, trip = world.run[0].now, world.trips[vehicle.trip]
    earned = trip.free_flow_time + free_flow_time_to(vehicle, route_lane, vehicle.odometer)
    if vehicle.leaves_at < FAR:  # a bus is credited with its whole dwell as that begins
        earned -= vehicle.leaves_at - now
    vehicle.delay_counted, vehicle.stops_counted = now - trip.depart - earned, trip.stops


@inner
def read_regaining(world: World, vehicle: Vehicle, route_lane: RouteLane, queues: bool) -> None:
    """Correct the charge for a driver who was gathering speed, unless they now queue again."""
    trip = world.trips[vehicle.trip]
    trip.regains = vehicle.speed > trip.speed_regained + _LEAST_GAIN and not queues
    if trip.regains:
        trip.speed_regained = vehicle.speed
        write_off(world, vehicle, route_lane)
        _charge_in_advance(world, vehicle, route_lane.posted_limit)
