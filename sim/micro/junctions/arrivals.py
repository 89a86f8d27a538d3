"""Lists, for each path through a junction, the vehicles that are on it or coming to it.

A driver may have to wait at the stop line, and on some paths at a second one inside the junction.
Their place in the *arrival order* there is the time at which they can no longer stop for it, and
they keep that place from then on. One who will stop for a light is not listed.
"""

import math

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import (
    FIRM_BRAKING,
    LINE_CLEARANCE,
    is_blocked,
    sight_of,
    speed_under,
    stopping_distance,
)
from sliproad.sim.micro.lanes.lights import colour_ahead
from sliproad.sim.micro.lanes.look_ahead import stands_in_line, stops_at_light
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import FAR, NOBODY, Arrival, Lane, Vehicle, World

SAME_PLACE = 1e-3


@inner
def time_to(vehicle: Vehicle, distance: float, top_speed: float) -> float:
    """The time to cover a distance, speeding up to `top_speed` or slowing evenly to it."""
    speed, gain = vehicle.speed, vehicle.max_acceleration
    if distance <= 0:
        return 0.0
    if speed >= top_speed:
        return 2 * distance / (speed + top_speed)
    speeding_up = (top_speed * top_speed - speed * speed) / (2 * gain)
    if distance <= speeding_up:
        return (math.sqrt(speed * speed + 2 * gain * distance) - speed) / gain
    return (top_speed - speed) / gain + (distance - speeding_up) / top_speed


@inner
def can_stop(vehicle: Vehicle, distance: float) -> bool:
    """Whether emergency braking would stop it short of a line so far ahead."""
    return stopping_distance(vehicle) <= max(distance - LINE_CLEARANCE / 2, distance / 100, 0.0)


@inner
def would_stop(vehicle: Vehicle, distance: float) -> bool:
    """One who is already stopping for the line goes on doing so. Others do not brake harshly."""
    stopping = vehicle.was_held_at <= vehicle.odometer + distance + SAME_PLACE
    firm = max(vehicle.deceleration, FIRM_BRAKING)
    gently = vehicle.speed * vehicle.speed <= 2 * firm * max(distance - LINE_CLEARANCE, 0.0)
    return (stopping or gently) and can_stop(vehicle, distance)


@inner
def is_near(world: World, vehicle: Vehicle, distance: float) -> bool:
    """Whether the driver could be too near a line after this step to stop for it in comfort."""
    dt = world.run[0].dt
    speed = vehicle.speed + vehicle.max_acceleration * dt
    return distance < speed * (dt + speed / (2 * vehicle.deceleration)) + 2 * LINE_CLEARANCE


@inner
def is_contested(world: World, path: Lane) -> bool:
    """False if nobody is listed for any path that crosses this one."""
    return world.lanes[path.junction].listed & path.crossed_by != 0


@inner
def rows_in_use(world: World) -> range:
    """The rows of `arrivals` that belong to this step."""
    return range(world.run[0].step & 1, 2 * world.run[0].arrivals_used, 2)


@inner
def _is_screened(world: World, own: Arrival) -> bool:
    """Whether the vehicle ahead may yet stop for the line, so that this one cannot come first."""
    vehicle = world.vehicles[own.slot]
    if vehicle.ahead == NOBODY:
        return False
    other = world.vehicles[vehicle.ahead]
    return would_stop(other, vehicle.position - other.position - own.position)


@inner
def _keep_order(world: World, new: Arrival, path: Lane) -> None:
    """Carry a driver's place in the order over from the last step."""
    now, vehicle, row = world.run[0].now, world.vehicles[new.slot], path.earlier_arrival
    while row != NOBODY and world.arrivals[row].trip != new.trip:
        row = world.arrivals[row].next
    stop_line, next_order, order, entering = 0.0, now, now, False
    if row != NOBODY:
        old = world.arrivals[row]
        stop_line = old.stop_line
        next_order = old.next_order
        order = old.order
        entering = old.enters
    if (
        new.stop_line == 0 and not entering
    ):  # such as one who was braking for a light that has changed
        new.enters = not can_stop(vehicle, -new.position)
    if new.position > 0:
        new.order = order if stop_line == new.stop_line else next_order
        if stop_line < new.stop_line == FAR:
            world.lanes[path.queue].last_went = vehicle.set_off_at
    if new.enters and not (new.stop_line == 0 and _is_screened(world, new)):
        new.next_order = next_order if stop_line == new.stop_line else now


@inner
def _add(world: World, slot: int, number: int, position: float, limit: float) -> None:
    run, vehicle, path = world.run[0], world.vehicles[slot], world.lanes[number]
    row = 2 * run.arrivals_used + (run.step & 1)
    run.arrivals_used += 1
    if row >= len(world.arrivals):
        return  # the step is taken again with more space
    new = world.arrivals[row]
    new.slot, new.trip, new.path, new.position = slot, vehicle.trip, number, position
    new.next, path.first_arrival = path.first_arrival, row
    world.lanes[path.junction].listed |= path.mask
    new.top_speed = speed_under(vehicle, limit)
    new.stop_line = 0.0 if position <= 0 else path.wait_at if position <= path.wait_at else FAR
    new.order = -FAR if position > path.length else FAR
    held = vehicle.was_held_at <= vehicle.odometer - position + new.stop_line + SAME_PLACE
    new.goes = new.moves = not (held or is_blocked(vehicle))
    new.enters = new.stop_line == FAR or not would_stop(vehicle, new.stop_line - position)
    # Those who can still stop come after all the others, in the order in which they are expected.
    to_line = 0.0 if new.stop_line == FAR else new.stop_line - position
    expected = time_to(vehicle, to_line, new.top_speed)
    new.next_order = run.now + run.dt * (1 - 1 / (2 + expected))
    if position <= path.length and (position > 0 or new.enters):
        _keep_order(world, new, path)


@inner
def _nearing(world: World, block: int, anew: bool) -> int:
    """Begin the step for a block's drivers, and give the mask of those with a path in sight."""
    nearing = 0
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        present, held, before = vehicle.trip != NOBODY, vehicle.held_at, vehicle.was_held_at
        vehicle.was_held_at = held if anew else before
        vehicle.held_at = FAR
        queued = stands_in_line(vehicle)
        in_sight = vehicle.path_at - vehicle.position < sight_of(vehicle)
        nearing |= bit(place, present & in_sight & ((vehicle.path_at <= 0) | (not queued)))
    return nearing


@inner
def _list(world: World, slot: int) -> None:
    vehicle = world.vehicles[slot]
    route_lane = world.route_lanes[vehicle.route_lane]
    start = -vehicle.position
    sight = sight_of(vehicle)
    while start + route_lane.path_at < sight:
        lane, end = world.lanes[route_lane.lane], start + route_lane.length
        if lane.controlled:
            _add(world, slot, route_lane.lane, -start, route_lane.speed_limit)
        if route_lane.next < 0:
            return
        if stops_at_light(vehicle, colour_ahead(world, vehicle, route_lane, lane), end):
            return
        route_lane, start = world.route_lanes[route_lane.next], end


@inner
def _put_by(world: World, used: int) -> None:
    """Make the last step's lists the earlier ones. Only paths that have any are touched."""
    run = world.run[0]
    for row in range(run.step & 1, 2 * run.earlier_used, 2):
        world.lanes[world.arrivals[row].path].earlier_arrival = NOBODY
    for row in range(1 - (run.step & 1), 2 * used, 2):
        path = world.lanes[world.arrivals[row].path]
        path.earlier_arrival, path.first_arrival = row, NOBODY
        world.lanes[path.junction].listed = 0
    run.earlier_used = used


@inner
def list_arrivals(world: World) -> None:
    """Fill `arrivals`, and each path's list through it."""
    run = world.run[0]
    anew = run.listed_in != run.step + 1  # rather than taking the step again
    before, run.arrivals_used, run.listed_in = run.arrivals_used, 0, run.step + 1
    if anew:
        _put_by(world, before)
    for row in range(run.step & 1, min(2 * before, len(world.arrivals)) * (not anew), 2):
        world.lanes[world.arrivals[row].path].first_arrival = NOBODY
    for row in range(1 - (run.step & 1), 2 * run.earlier_used, 2):
        number = world.arrivals[row].path
        path = world.lanes[number]
        slot, overhang = tail_on(world, path)
        if slot != NOBODY and path.last_out_drove and path.earlier_arrival == row:
            _add(world, slot, number, path.length + world.vehicles[slot].length - overhang, FAR)
    for block in range(blocks_for(run.slots_used)):
        nearing = _nearing(world, block, anew)
        while nearing:
            slot, nearing = first_of(block, nearing)
            _list(world, slot)


@inner
def has_cleared(world: World, arrival: Arrival, end: float) -> bool:
    """Whether its tail is past a position on its path."""
    return arrival.position - world.vehicles[arrival.slot].length >= end


@inner
def is_last_line(path: Lane, arrival: Arrival) -> bool:
    """Whether nothing but conflicts lies beyond its next stop line."""
    return arrival.stop_line >= path.wait_at
