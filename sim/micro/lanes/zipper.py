"""Lanes that converge into one: zipper merges, and minor roads that give way.

Vehicles near the point are put in order of their distance to it, and each makes a gap behind the
last one before it from another branch. Until it is safe behind that one, it stays able to stop at
the point. Those that can no longer stop come first in the order, so nobody is left with neither.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.following.idm_plus import response
from sliproad.sim.micro.following.relaxation import acceleration_at, accepted_time_gap, relax_into
from sliproad.sim.micro.kinematics import (
    LINE_CLEARANCE,
    SETTING_OFF,
    braking_for,
    is_blocked,
    is_safe_behind,
    limit_room,
    room_behind,
    sight_of,
    stopping_distance,
)
from sliproad.sim.micro.state import (
    AT_REST,
    NOBODY,
    QUEUING,
    Approach,
    Lane,
    RouteLane,
    Vehicle,
    World,
)

ZIPPING_DISTANCE = 60.0
_ZIPPING_TIME = 3.0
"""Drivers open the gap over that distance plus what they drive in this time."""
_ZIPPING_DESIRE = 0.65
"""They accept the time gap of a lane change that is wanted this much."""
_SEVERAL = -2
_IMPATIENCE = 30.0
"""A driver who has stood this long at a give-way line dares one more comfortable braking."""
_ONCE_STARTED = 3.0
_EASING = 0.5
"""The part of comfortable braking that drivers spend on opening a gap while there is still time."""


@inner
def claim(merged: Lane, branch: int, vehicle: Vehicle, distance: float) -> bool:
    """Whether a newcomer too near the point to stop may go, since no other branch is in use."""
    too_near = stopping_distance(vehicle) > distance - LINE_CLEARANCE
    if too_near and merged.sole_branch in (NOBODY, branch):
        merged.sole_branch = branch
        return True
    return False


@inner
def announce(world: World, slot: int, merged: Lane, route_lane: RouteLane, distance: float) -> None:
    """Enter a vehicle in this step's order for the point at the start of `merged`."""
    run, vehicle = world.run[0], world.vehicles[slot]
    number = run.approaches_used
    run.approaches_used += 1
    if number >= len(world.approaches):
        return  # the step is taken again with more space
    new = world.approaches[number]
    new.slot = slot
    new.distance = distance
    new.branch = route_lane.lane
    new.gives_way = route_lane.gives_way
    # One that has waited for a closure on a tiny lane is past its line, and yet can stop.
    too_near = stopping_distance(vehicle) > distance - LINE_CLEARANCE / 2
    new.committed = too_near and vehicle.speed >= AT_REST
    # One that is queuing for an earlier point is passed over, or the two orders could lock.
    queuing = vehicle.speed < QUEUING and vehicle.queued_in == run.step - 1
    new.held_up = queuing and vehicle.queued_for < vehicle.odometer + distance - 1e-3
    before, after = NOBODY, merged.first_approach
    while after != NOBODY and _precedes(world.approaches[after], new):
        before, after = after, world.approaches[after].next
    new.next = after
    if before == NOBODY:
        merged.first_approach = number
    else:
        world.approaches[before].next = number


@inner
def _precedes(one: Approach, other: Approach) -> bool:
    return one.committed if one.committed != other.committed else one.distance <= other.distance


@inner
def _must_give_way(world: World, minor: Approach) -> bool:
    """Whether going now would make the next driver with priority brake too hard."""
    number = minor.next
    while number != NOBODY:
        if not (world.approaches[number].gives_way or world.approaches[number].held_up):
            break
        number = world.approaches[number].next
    if number == NOBODY:
        return False
    major = world.approaches[number]
    vehicle, other = world.vehicles[minor.slot], world.vehicles[major.slot]
    gap = major.distance - minor.distance - vehicle.length
    dares = _EASING + min(max(world.run[0].now - vehicle.rest_since, 0.0) / _IMPATIENCE, 1.0)
    if vehicle.stopped and vehicle.acceleration > 0 and minor.distance < 2 * LINE_CLEARANCE:
        dares = _ONCE_STARTED
    return response(other, gap, vehicle.speed, other.time_gap) < -dares * other.deceleration


@inner
def _take_turn(world: World, own: Approach, before: int, waits: bool) -> None:
    vehicle = world.vehicles[own.slot]
    line = own.distance - LINE_CLEARANCE
    dt = world.run[0].dt
    stopping = braking_for(vehicle.speed, 0.0, line - LINE_CLEARANCE, vehicle.deceleration, dt)
    room, most = line, stopping
    if not waits:
        if before == NOBODY:
            return
        other = world.vehicles[world.approaches[before].slot]
        gap = own.distance - world.approaches[before].distance - other.length
        # The gap is opened along the way, so that a queue can pick up speed while it zips.
        to_go = min(own.distance / (ZIPPING_DISTANCE + _ZIPPING_TIME * vehicle.speed), 1.0)
        time_gap = accepted_time_gap(vehicle, _ZIPPING_DESIRE)
        slack = to_go * (other.length + vehicle.min_gap + vehicle.speed * time_gap)
        following = acceleration_at(vehicle, gap + slack, other.speed, _ZIPPING_DESIRE)
        most = max(following, -_EASING * vehicle.deceleration)
        if is_safe_behind(vehicle, other, gap):
            if own.distance < 2 * vehicle.speed:
                relax_into(vehicle, gap, _ZIPPING_DESIRE)  # as after any other merge
            room = max(line, room_behind(vehicle, other, gap))
            stopping = max(stopping, following, -vehicle.deceleration)
        most = min(most, stopping)
        if vehicle.speed < AT_REST and most < SETTING_OFF:
            vehicle.held_by, vehicle.held_when = world.approaches[before].slot, world.run[0].now
    limit_room(vehicle, room)
    vehicle.wanted = min(vehicle.wanted, most)


@inner
def _is_out_of_sight(path: Lane, vehicle: Vehicle, distance: float) -> bool:
    """Too far from a stop line to have been let through, so nobody makes room for it yet."""
    return path.controlled and distance - path.length >= sight_of(vehicle)


@inner
def _note_queuing(vehicle: Vehicle, distance: float, step: int) -> None:
    point = vehicle.odometer + distance
    if vehicle.queued_in != step or point < vehicle.queued_for:
        vehicle.queued_in, vehicle.queued_for = step, point


@out_of_line
def converge(world: World) -> None:
    """Hold back each announced vehicle as its place in the order requires."""
    for number in range(len(world.merged_lanes)):
        merged = world.lanes[world.merged_lanes[number]]
        # The last vehicle to be given a turn, and the last from any other branch than that one's.
        before, before_that, entry = NOBODY, NOBODY, merged.first_approach
        merged.first_approach = merged.sole_branch = NOBODY
        while entry != NOBODY:
            own = world.approaches[entry]
            alone = merged.sole_branch in (NOBODY, own.branch)
            merged.sole_branch = own.branch if alone else _SEVERAL
            vehicle = world.vehicles[own.slot]
            own.held_up |= vehicle.held_at <= vehicle.odometer + own.distance
            own.held_up |= vehicle.defers_until > world.run[0].now and is_blocked(vehicle)
            own.held_up |= _is_out_of_sight(world.lanes[own.branch], vehicle, own.distance)
            waits = own.held_up or (own.gives_way and _must_give_way(world, own))
            waits = waits and not own.committed
            same = before != NOBODY and world.approaches[before].branch == own.branch
            _take_turn(world, own, before_that if same else before, waits)
            if waits or before != NOBODY:
                _note_queuing(vehicle, own.distance, world.run[0].step)
            if not waits:
                before, before_that = entry, before_that if same else before
            entry = own.next
