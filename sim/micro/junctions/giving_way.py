"""At a gate, a driver waits for a stop sign, for a gap, or for room to leave the junction."""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.junctions.arriving import (
    SAME_PLACE,
    is_blocked,
)
from sliproad.sim.micro.junctions.gap_acceptance import (
    aspect_of,
    must_stop_first,
    note_crawling,
    time_to_set_off,
    waits_for_gap,
)
from sliproad.sim.micro.kernel.outlook import FIRM_BRAKING
from sliproad.sim.micro.kinematics import LINE_CLEARANCE, braking_for, stopping_distance
from sliproad.sim.micro.state import (
    AT_REST,
    FAR,
    NOBODY,
    QUEUING,
    RED,
    Arrival,
    Vehicle,
    World,
)

_PUSHES_IN = 60.0
_AT_THE_LINE = 3.0
_MOST_AHEAD = 12


@inner
def hold(world: World, vehicle: Vehicle, distance: float) -> None:
    """Have the driver stop short of a line."""
    room, dt = distance - LINE_CLEARANCE, world.run[0].dt
    vehicle.room, vehicle.other_room = min(vehicle.room, room), min(vehicle.other_room, room)
    stopping = braking_for(vehicle.speed, 0.0, room - LINE_CLEARANCE, vehicle.deceleration, dt)
    vehicle.wanted = min(vehicle.wanted, stopping)
    vehicle.held_at = min(vehicle.held_at, vehicle.odometer + distance)


@inner
def can_stop(vehicle: Vehicle, distance: float) -> bool:
    """Under emergency braking."""
    return stopping_distance(vehicle) <= max(distance - LINE_CLEARANCE / 2, 0.0)


@inner
def would_stop(vehicle: Vehicle, distance: float) -> bool:
    """One who is already stopping for the line goes on doing so. Others do not brake harshly."""
    stopping = vehicle.was_held_at <= vehicle.odometer + distance + SAME_PLACE
    firm = max(vehicle.deceleration, FIRM_BRAKING)
    gently = vehicle.speed * vehicle.speed <= 2 * firm * max(distance - LINE_CLEARANCE, 0.0)
    return (stopping or gently) and can_stop(vehicle, distance)


@inner
def _exit_is_full(world: World, own: Arrival) -> bool:
    """Whether traffic that has stopped ahead leaves no room beyond the path."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    course, start = world.courses[vehicle.course], -vehicle.position
    needed = path.length - own.position + vehicle.length + vehicle.min_gap
    ahead, counted = vehicle.ahead, 0
    while start < needed and counted < _MOST_AHEAD:
        while ahead != NOBODY and counted < _MOST_AHEAD:
            other = world.vehicles[ahead]
            rear = start + other.position - other.length
            if rear >= needed:
                return False
            slowing = other.speed < QUEUING and other.wanted <= 0
            if (
                slowing or is_blocked(other)
            ) and start + other.position > path.wait_at - own.position:
                return True
            needed += other.length + other.min_gap
            ahead, counted = other.ahead, counted + 1
        if course.next < 0:
            return False
        start += course.length
        course = world.courses[course.next]
        ahead = world.lanes[course.lane].last
    return False


@inner
def decide_at_gate(world: World, own: Arrival) -> None:
    """Set `goes`, and stop the vehicle if it does not."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    distance = own.gate - own.position
    note_crawling(world, own)
    is_next = vehicle.position - vehicle.path_at - own.position < SAME_PLACE
    if is_next and (distance > 2 * LINE_CLEARANCE or vehicle.speed < AT_REST):
        vehicle.set_off_at = world.run[0].now + time_to_set_off(world, own)
    if not would_stop(vehicle, distance):
        own.goes = True
        return
    line = vehicle.odometer + distance
    if vehicle.speed < AT_REST and distance < _AT_THE_LINE:
        if abs(vehicle.stood_at - line) > SAME_PLACE:
            vehicle.stood_at, vehicle.waiting_since = line, world.run[0].now
    elif abs(vehicle.stood_at - line) > SAME_PLACE and vehicle.stood_at < vehicle.odometer:
        vehicle.waiting_since = FAR
    waits = is_blocked(vehicle) or vehicle.was_held_at < line - SAME_PLACE
    if own.gate == 0:
        waits = waits or must_stop_first(world, own)
        # Other streams may fill every space as it appears, so in the end a driver pushes in.
        fed_up = world.run[0].now - vehicle.waiting_since > _PUSHES_IN and path.first == NOBODY
        keeps_clear = path.keeps_clear and not (fed_up and path.pushes_in)
    else:
        keeps_clear = path.keeps_clear and aspect_of(world, path) != RED
    waits = waits or (keeps_clear and _exit_is_full(world, own))
    own.goes = not (waits or waits_for_gap(world, own))
    if not own.goes:
        hold(world, vehicle, distance)
