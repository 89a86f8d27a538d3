"""Lists, for each path through a junction, the vehicles that are on it or coming to it.

A *gate* is a place where a driver may have to wait: the stop line, and on some paths a point
inside. Passing one gives a *ticket*, which is the time. One who will stop for a light is not
listed.
"""

import math

from sliproad.sim.compiling import inner
from sliproad.sim.micro.kernel.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.micro.kernel.lights import colour_ahead
from sliproad.sim.micro.kernel.outlook import stands_in_line, stops_at_light
from sliproad.sim.micro.kernel.tails import tail_on
from sliproad.sim.micro.kinematics import sight_of
from sliproad.sim.micro.state import FAR, NOBODY, Arrival, Lane, Vehicle, World

SAME_PLACE = 1e-3


@inner
def time_to(vehicle: Vehicle, distance: float, top_speed: float) -> float:
    """To cover a distance, speeding up as far as `top_speed` or holding a higher speed."""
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
def is_blocked(vehicle: Vehicle) -> bool:
    """Whether it stands or creeps behind something, and is not getting away."""
    return vehicle.speed < 1.0 and vehicle.wanted < 0.2


@inner
def _add(world: World, slot: int, number: int, position: float, limit: float) -> None:
    run, vehicle, path = world.run[0], world.vehicles[slot], world.lanes[number]
    row = run.arrivals_used
    run.arrivals_used += 1
    if row >= len(world.arrivals):
        return  # the step is taken again with more space
    new = world.arrivals[row]
    new.slot, new.path, new.position, new.next = slot, number, position, path.first_arrival
    path.first_arrival = row
    new.top_speed = min(vehicle.max_speed, vehicle.speed_factor * limit)
    new.gate = 0.0 if position <= 0 else path.wait_at if position <= path.wait_at else FAR
    new.ticket = -FAR if position > path.length else FAR
    if 0 < position <= path.length:
        passed = vehicle.odometer - position + (path.wait_at if new.gate == FAR else 0.0)
        if abs(passed - vehicle.ticket_for) > SAME_PLACE:
            vehicle.ticket_for = passed
            vehicle.ticket = run.now - (vehicle.odometer - passed) / max(vehicle.speed, 1.0)
            if new.gate == FAR:
                world.lanes[path.queue].last_went = vehicle.set_off_at
        new.ticket = vehicle.ticket
    held = vehicle.was_held_at <= vehicle.odometer - position + new.gate + SAME_PLACE
    new.goes = not (held or is_blocked(vehicle))
    new.expected = run.now + time_to(vehicle, new.gate - position, new.top_speed)


@inner
def _nearing(world: World, block: int) -> int:
    """Begin the step for a block's drivers, and give the mask of those with a path in sight."""
    step, nearing = world.run[0].step, 0
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        present = vehicle.trip != NOBODY
        anew = present & (vehicle.listed_in != step)  # rather than taking the step again
        held, before, listed = vehicle.held_at, vehicle.was_held_at, vehicle.listed_in
        vehicle.was_held_at, vehicle.listed_in = held if anew else before, step if anew else listed
        vehicle.held_at = FAR
        queued = stands_in_line(vehicle)
        in_sight = vehicle.path_at - vehicle.position < sight_of(vehicle)
        nearing |= bit(place, present & in_sight & ((vehicle.path_at <= 0) | (not queued)))
    return nearing


@inner
def _list(world: World, slot: int) -> None:
    vehicle = world.vehicles[slot]
    course, start, sight = world.courses[vehicle.course], -vehicle.position, sight_of(vehicle)
    while start + course.path_at < sight:
        lane, end = world.lanes[course.lane], start + course.length
        if lane.controlled:
            _add(world, slot, course.lane, -start, course.speed_limit)
        if course.next < 0:
            return
        if stops_at_light(vehicle, colour_ahead(world, vehicle, course, lane), end):
            return
        course, start = world.courses[course.next], end


@inner
def list_arrivals(world: World) -> None:
    """Fill `arrivals`, and each path's list through it."""
    run = world.run[0]
    run.arrivals_used = 0
    for number in world.paths:
        path = world.lanes[number]
        path.first_arrival = NOBODY
        slot, overhang = tail_on(world, path)
        if slot != NOBODY and path.last_out_drove:
            _add(world, slot, number, path.length + world.vehicles[slot].length - overhang, FAR)
    for block in range(blocks_for(run.slots_used)):
        nearing = _nearing(world, block)
        while nearing:
            slot, nearing = first_of(block, nearing)
            _list(world, slot)


@inner
def has_cleared(world: World, arrival: Arrival, end: float) -> bool:
    """Whether its tail is past a position on its path."""
    return arrival.position - world.vehicles[arrival.slot].length >= end


@inner
def is_last_gate(path: Lane, arrival: Arrival) -> bool:
    """Whether nothing but conflicts lies beyond its next gate."""
    return arrival.gate >= path.wait_at
