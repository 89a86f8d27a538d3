"""Synchronisation: a driver who cannot change yet follows the lead in the other lane as well.

Departures: the braking is at most desire × b, where the paper allows all of b. A faster lead is let
go by without braking. And a driver with road to spare keeps rolling, since to stop would block
their lane.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.following.idm import LONGEST_STEP, half_a_step_on, interaction_term
from sliproad.sim.micro.following.relaxation import acceleration_at, accepted_time_gap
from sliproad.sim.micro.kinematics import CLEARANCE
from sliproad.sim.micro.state import FAR, Vehicle, World

_FORESIGHT = 2.0
"""A faster lead is judged by where it will be in this time."""
_ROLLING_SPEED, _ZIPPING_SPEED = 5.0, 1.5
"""The second is in a lane that ends, where to run ahead of a queue is to stop dead at the end. In a
weave it would have the two streams stop for each other."""
_LAST_STRETCH = 40.0
"""For each lane change needed: the distance within which there is no road to spare."""


@inner
def fall_behind(
    world: World, vehicle: Vehicle, lead: int, gap: float, desire: float, until: float
) -> None:
    """Have the driver follow `lead` too, until some time."""
    other = world.vehicles[lead]
    vehicle.falls_behind, vehicle.fall_trip, vehicle.fall_until = lead, other.trip, until
    vehicle.fall_offset = gap - other.odometer + vehicle.odometer
    vehicle.fall_braking = desire * vehicle.deceleration
    vehicle.attending_until = max(vehicle.attending_until, until)


@inner
def following_beside(
    vehicle: Vehicle, other: Vehicle, gap: float, braking: float, dt: float
) -> float:
    """The acceleration behind a vehicle in the next lane. A long step is taken in two halves."""
    first = max(acceleration_at(vehicle, gap, other.speed, 1.0), -braking)
    if dt <= LONGEST_STEP or first >= 0:
        return first
    speed, gap, other_speed = half_a_step_on(
        vehicle.speed, first, gap, other.speed, other.acceleration, dt
    )
    near = interaction_term(vehicle, speed, gap, other_speed, accepted_time_gap(vehicle, 1.0))
    return (first + max(vehicle.max_acceleration * (1 - near), -braking)) / 2


@inner
def synchronising(world: World, vehicle: Vehicle) -> float:
    """The most that the driver accelerates on that account."""
    if vehicle.fall_until <= world.run[0].now:
        return FAR
    other, route_lane = world.vehicles[vehicle.falls_behind], world.route_lanes[vehicle.route_lane]
    to_spare = route_lane.deadline - vehicle.position > route_lane.changes * _LAST_STRETCH
    to_spare = to_spare and route_lane.dead_end - vehicle.position > _LAST_STRETCH
    gap = other.odometer - vehicle.odometer + vehicle.fall_offset
    # To stand beside the other could be to block the very gap that it is waiting for.
    pointless = to_spare or gap < vehicle.min_gap + CLEARANCE
    weaves = world.route_lanes[other.route_lane].direction == -route_lane.direction
    rolling = _ZIPPING_SPEED if route_lane.merges and not weaves else _ROLLING_SPEED
    if other.trip != vehicle.fall_trip or (pointless and vehicle.speed < rolling):
        return FAR
    gap += _FORESIGHT * max(other.speed - vehicle.speed, 0.0)
    return following_beside(vehicle, other, gap, vehicle.fall_braking, world.run[0].dt)
