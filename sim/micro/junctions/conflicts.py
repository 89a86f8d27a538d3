"""The safety layer where paths cross: never two vehicles in one conflict.

Of two drivers on crossing paths, one must stay able to stop short of the conflict until the other
has cleared it. First comes one who can no longer stop short of it; then whoever was first unable to
stop at a stop line; then whoever is expected first at one. That is one order for the whole
junction, so no circle of drivers waits inside it. The second brakes only if the first will not be
clear in time.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.junctions.arrivals import (
    can_stop,
    has_cleared,
    is_contested,
    is_near,
    list_arrivals,
    rows_in_use,
    time_to,
    would_stop,
)
from sliproad.sim.micro.junctions.stop_lines import decide_at_line, hold
from sliproad.sim.micro.junctions.storage import claim_storage, start_claims
from sliproad.sim.micro.kinematics import LINE_CLEARANCE, limit_room
from sliproad.sim.micro.lanes.collisions import log_collision
from sliproad.sim.micro.state import FAR, NOBODY, Arrival, ConflictZone, World

_SPARE = 0.3


@inner
def _order_at(world: World, arrival: Arrival, start: float) -> float:
    """Its place in the order at a conflict that starts here. FAR if a stop line holds it first."""
    if start < arrival.stop_line:
        return arrival.order
    beyond_next = arrival.stop_line == 0 and 0 < world.lanes[arrival.path].wait_at <= start
    return arrival.next_order + beyond_next * FAR / 2 if arrival.goes else FAR


@inner
def _is_committed(world: World, arrival: Arrival, start: float) -> bool:
    vehicle = world.vehicles[arrival.slot]
    return arrival.position > start or not can_stop(vehicle, start - arrival.position)


@inner
def _let_pass(world: World, own: Arrival, conflict: ConflictZone, foe: Arrival) -> None:
    vehicle, other = world.vehicles[own.slot], world.vehicles[foe.slot]
    distance = conflict.start - own.position
    room = distance - LINE_CLEARANCE
    limit_room(vehicle, room)
    to_clear, top_speed = conflict.foe_end + other.length - foe.position, foe.top_speed
    if other.acceleration <= 0:
        top_speed = min(max(other.speed, 0.01), top_speed)
    # Up to here the driver need not brake for safety's sake.
    to_stop = world.run[0].dt + vehicle.speed / (2 * vehicle.emergency_deceleration)
    free = room - vehicle.speed * to_stop
    if time_to(other, to_clear, top_speed) + _SPARE > time_to(vehicle, free, own.top_speed):
        inside = world.lanes[own.path].wait_at
        line = inside if own.stop_line < inside <= conflict.start else own.stop_line
        to_line = line - own.position
        at_line = to_line <= distance and other.speed < 1 and would_stop(vehicle, to_line)
        hold(world, vehicle, to_line if at_line else distance, foe.slot)


@inner
def _cross(world: World, own: Arrival, conflict: ConflictZone) -> None:
    row = world.lanes[conflict.foe_path].first_arrival
    if row == NOBODY or conflict.merge or has_cleared(world, own, conflict.end):
        return
    next_order = _order_at(world, own, conflict.start)
    committed = _is_committed(world, own, conflict.start)
    while row != NOBODY and (next_order < FAR or committed):
        foe = world.arrivals[row]
        row = foe.next
        if foe.slot == own.slot or has_cleared(world, foe, conflict.foe_end):
            continue
        if committed:
            inside = own.position > conflict.start and foe.position > conflict.foe_start
            if inside and own.slot < foe.slot:
                vehicle, step = world.vehicles[own.slot], world.run[0].step
                if vehicle.met_in < step - 1:
                    log_collision(world, vehicle, foe.slot)
                vehicle.met_in = step
            continue
        before = (_order_at(world, foe, conflict.foe_start), foe.slot) < (next_order, own.slot)
        if before or _is_committed(world, foe, conflict.foe_start):
            _let_pass(world, own, conflict, foe)


@out_of_line
def cross_junctions(world: World) -> None:
    """Hold back whoever must wait at or in a junction, unless `arrivals` is too small."""
    list_arrivals(world)
    if 2 * world.run[0].arrivals_used > len(world.arrivals):
        return
    start_claims(world)
    for row in rows_in_use(world):
        if world.arrivals[row].position > 0 or world.arrivals[row].enters:
            claim_storage(world, world.arrivals[row])
    for row in rows_in_use(world):
        if world.arrivals[row].stop_line < FAR:
            decide_at_line(world, row)
    for row in rows_in_use(world):
        own = world.arrivals[row]
        path = world.lanes[own.path]
        near = own.position > 0 or is_near(world, world.vehicles[own.slot], -own.position)
        if near and is_contested(world, path):
            for number in range(path.first_conflict, path.conflicts_end):
                _cross(world, own, world.conflicts[number])
