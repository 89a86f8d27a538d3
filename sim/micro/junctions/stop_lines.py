"""At a stop line, a driver waits for a stop sign, for a gap, or for room to leave the junction."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.junctions.arrivals import SAME_PLACE, is_contested, is_near, would_stop
from sliproad.sim.micro.junctions.avoidance import crossing_first, waits_to_enter
from sliproad.sim.micro.junctions.gap_acceptance import (
    aspect_of,
    must_stop_first,
    note_crawling,
    time_to_set_off,
    waits_for_gap,
)
from sliproad.sim.micro.kinematics import (
    LINE_CLEARANCE,
    braking_for,
    is_blocked,
    limit_room,
)
from sliproad.sim.micro.state import (
    AT_REST,
    FAR,
    NOBODY,
    QUEUING,
    RED,
    Arrival,
    Lane,
    Vehicle,
    World,
)

_PUSHES_IN = 60.0
"""Other streams may fill every space as it appears, so after this long a driver pushes in."""
_LEFT_FREE, _HOLDS_BACK = 40.0, 180.0
"""One who would join a jam waits until so many metres of it are free, or for so many seconds."""
_AT_THE_LINE = 3.0
_MOST_AHEAD = 12


@inner
def hold(world: World, vehicle: Vehicle, distance: float, awaited: int) -> None:
    """Have the driver stop short of a line, and note whom for, if for anybody in particular."""
    room, dt = distance - LINE_CLEARANCE, world.run[0].dt
    limit_room(vehicle, room)
    stopping = braking_for(vehicle.speed, 0.0, room - LINE_CLEARANCE, vehicle.deceleration, dt)
    vehicle.wanted = min(vehicle.wanted, stopping)
    if awaited != NOBODY and vehicle.odometer + distance < vehicle.held_at + SAME_PLACE:
        vehicle.held_by, vehicle.held_when = awaited, world.run[0].now
    vehicle.held_at = min(vehicle.held_at, vehicle.odometer + distance)


@inner
def _blocking_exit(world: World, own: Arrival, spare: float) -> int:
    """A vehicle that has stopped ahead and leaves no room beyond the path, or NOBODY."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    route_lane, start = world.route_lanes[vehicle.route_lane], -vehicle.position
    needed = path.length - own.position + vehicle.length + vehicle.min_gap + spare
    ahead, counted = vehicle.ahead, 0
    while start < needed and counted < _MOST_AHEAD:
        while ahead != NOBODY and counted < _MOST_AHEAD:
            other = world.vehicles[ahead]
            rear = start + other.position - other.length
            if rear >= needed:
                return NOBODY
            slowing = other.speed < QUEUING and other.wanted <= 0
            beyond = start + other.position > path.wait_at - own.position
            if beyond and (slowing or is_blocked(other)):
                return ahead
            needed += other.length + other.min_gap
            ahead, counted = other.ahead, counted + 1
        if route_lane.next < 0:
            return NOBODY
        start += route_lane.length
        route_lane = world.route_lanes[route_lane.next]
        ahead = world.lanes[route_lane.lane].last
    return NOBODY


@inner
def _joins_jam(world: World, lane: Lane, path: Lane) -> bool:
    """Whether a path leads from a lane that has not lately been in a loop to one that has."""
    return world.lanes[path.exit].jammed_until > world.run[0].now >= lane.jammed_until


@inner
def _waits_for_room(world: World, own: Arrival) -> int:
    """The vehicle on account of which the driver keeps the junction clear, or NOBODY."""
    vehicle, path, now = world.vehicles[own.slot], world.lanes[own.path], world.run[0].now
    keeps_clear, spare = path.keeps_clear and vehicle.forces_until <= now, 0.0
    waited = now - vehicle.waiting_since
    if own.stop_line > 0:
        keeps_clear = keeps_clear and aspect_of(world, path) != RED
    elif waited < _HOLDS_BACK and _joins_jam(world, world.lanes[vehicle.lane], path):
        keeps_clear, spare = True, _LEFT_FREE
    elif waited > _PUSHES_IN and path.pushes_in and path.first == NOBODY:
        keeps_clear = False
    return _blocking_exit(world, own, spare) if keeps_clear else NOBODY


@inner
def decide_at_line(world: World, row: int) -> None:
    """Set an arrival's `goes`, and stop the vehicle if it does not."""
    own = world.arrivals[row]
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    distance = own.stop_line - own.position
    note_crawling(world, own)
    is_next = vehicle.position - vehicle.path_at - own.position < SAME_PLACE
    if is_next and (distance > 2 * LINE_CLEARANCE or vehicle.speed < AT_REST):
        vehicle.set_off_at = world.run[0].now + time_to_set_off(world, own)
    drives_in = own.enters and vehicle.speed > QUEUING
    if drives_in and own.stop_line < path.wait_at and is_contested(world, path):
        inside = path.wait_at - own.position
        awaited = crossing_first(world, own, True) if would_stop(vehicle, inside) else NOBODY
        if awaited != NOBODY:
            hold(world, vehicle, inside, awaited)
    if own.enters:
        own.goes = True
        return
    line = vehicle.odometer + distance
    if vehicle.speed < AT_REST and distance < _AT_THE_LINE:
        if abs(vehicle.stood_at - line) > SAME_PLACE:
            vehicle.stood_at, vehicle.waiting_since = line, world.run[0].now
    elif abs(vehicle.stood_at - line) > SAME_PLACE and vehicle.stood_at < vehicle.odometer:
        vehicle.waiting_since = FAR
    waits = is_blocked(vehicle) or vehicle.was_held_at < line - SAME_PLACE
    waits = waits or (own.stop_line == 0 and must_stop_first(world, own))
    near = is_near(world, vehicle, distance)
    awaited = _waits_for_room(world, own) if near and not waits else NOBODY
    waits = waits or (awaited == NOBODY and waits_for_gap(world, own))
    if near and not waits and awaited == NOBODY:
        awaited = waits_to_enter(world, row)
        own.enters = awaited == NOBODY
    own.goes = not waits and awaited == NOBODY
    if not own.goes:
        hold(world, vehicle, distance, awaited)
