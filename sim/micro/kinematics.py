"""Braking distances, and the safety layer that is built on them.

A vehicle is *safe* if, braking as hard as it can, it would stop short of where its leader would
stop. No vehicle brakes harder than its emergency deceleration, so a leader's stopping point never
moves back, and a vehicle that is safe now can always stay safe.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import FAR, ROUNDING, RouteLane, Vehicle

CLEARANCE = 0.1
"""The least gap that the safety layer allows."""
LINE_CLEARANCE = 0.5
"""How far short of a stop line or a lane's end it keeps a vehicle. Drivers aim for twice that."""
CLOSED_UP = 0.4
"""The gap that drivers in a queue creep up to, to let someone clear a junction."""
FIRM_BRAKING = 3.5
"""How hard drivers will brake for an amber light, or for the end of a lane they hope to leave."""
SETTING_OFF = 0.2
"""A slow driver who accelerates less than this is not getting away."""
_SEEN_FOR, _SEEN_WITHIN = 9.0, 30.0
"""Drivers are listed this many seconds and metres ahead: further than any usual critical gap."""


@inner
def sight_of(vehicle: Vehicle) -> float:
    """How far before a path a driver is listed for it."""
    return _SEEN_WITHIN + vehicle.speed * max(_SEEN_FOR, vehicle.speed / vehicle.deceleration)


@inner
def stored_length(vehicle: Vehicle) -> float:
    """What it takes of a lane when the queue has closed up."""
    return vehicle.length + CLOSED_UP


@inner
def is_blocked(vehicle: Vehicle) -> bool:
    """Whether it stands or creeps behind something, and is not getting away."""
    return vehicle.speed < 1.0 and vehicle.wanted < SETTING_OFF


@inner
def speed_under(vehicle: Vehicle, limit: float) -> float:
    """How fast the driver would go on an empty road with this speed limit."""
    return min(vehicle.max_speed, vehicle.speed_factor * limit)


@inner
def free_flow_time_to(vehicle: Vehicle, route_lane: RouteLane, odometer: float) -> float:
    """The free-flow time up to an odometer reading that the vehicle's trip has yet to count."""
    return (odometer - vehicle.timed_to) / speed_under(vehicle, route_lane.posted_limit)


@inner
def limit_room(vehicle: Vehicle, room: float) -> None:
    """Keep the vehicle able to stop within a distance, whatever its leader does."""
    vehicle.room, vehicle.other_room = min(vehicle.room, room), min(vehicle.other_room, room)


@inner
def stopping_distance(vehicle: Vehicle) -> float:
    """The distance in which it stops under emergency braking."""
    return vehicle.speed * vehicle.speed / (2 * vehicle.emergency_deceleration)


@inner
def room_behind(vehicle: Vehicle, leader: Vehicle, gap: float) -> float:
    """The distance within which the vehicle must be able to stop.

    The leader is credited with brakes at least as good as the follower's. Otherwise the two could
    touch on the way to stopping points that are in order.
    """
    return room_at(vehicle, gap, leader.speed, leader.emergency_deceleration)


@inner
def room_at(vehicle: Vehicle, gap: float, leader_speed: float, leader_braking: float) -> float:
    """`room_behind`, from the leader's speed and emergency deceleration."""
    braking = max(leader_braking, vehicle.emergency_deceleration)
    return gap - CLEARANCE + leader_speed * leader_speed / (2 * braking)


@inner
def is_safe_behind(vehicle: Vehicle, leader: Vehicle, gap: float) -> bool:
    """Whether the vehicle can avoid the leader whatever the leader does."""
    can_stop = stopping_distance(vehicle) <= room_behind(vehicle, leader, gap) + ROUNDING
    return gap >= CLEARANCE / 2 and can_stop


@inner
def acceleration_within(speed: float, room: float, braking: float, dt: float) -> float:
    """The most acceleration for one step after which `braking` still stops within `room`."""
    if 2 * room <= speed * dt:
        return -speed * speed / (2 * room) if room > 0 else -FAR
    half = braking * dt / 2
    return (math.sqrt(half * half + braking * (2 * room - speed * dt)) - half - speed) / dt


@inner
def can_hold(vehicle: Vehicle, speed: float, dt: float) -> bool:
    """Whether the brakes allow the whole step at `speed`: no more ground lost than they could."""
    braking = vehicle.emergency_deceleration
    stops_no_sooner = speed * (2 * braking * dt + speed) >= vehicle.speed * vehicle.speed
    time = min(dt, vehicle.speed / braking)
    return stops_no_sooner and speed * dt >= time * (vehicle.speed - braking * time / 2)


@inner
def braking_for(speed: float, target: float, distance: float, braking: float, dt: float) -> float:
    """The most acceleration that still gets down to `target` speed within `distance`.

    The driver holds off until `braking` is needed. If it is too late for that, they brake evenly.
    """
    room = distance + target * target / (2 * braking)
    if speed > target and speed * speed > 2 * braking * room:
        acceleration = (target * target - speed * speed) / (2 * max(distance, 0.01))
    else:
        acceleration = acceleration_within(speed, room, braking, dt)
    return max(acceleration, (target - speed) / dt) if target > 0 else acceleration
