"""What a driver sees ahead: the leader, and whatever else they must slow or stop for."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import (
    FIRM_BRAKING,
    LINE_CLEARANCE,
    braking_for,
    is_safe_behind,
    room_behind,
    speed_under,
    stopping_distance,
)
from sliproad.sim.micro.lanes.lights import colour_ahead
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.lanes.zipper import ZIPPING_DISTANCE, announce, claim
from sliproad.sim.micro.state import (
    AMBER,
    ARRIVAL,
    AT_REST,
    FAR,
    FREEWAY_LIMIT,
    NOBODY,
    QUEUING,
    RED,
    Vehicle,
    World,
)

_IN_LINE, _FAR_BACK = 4.0, 18.0
_LATE = 0.6
"""On a freeway, drivers brake for a lane's end only once it takes this share of their hardest."""


@inner
def horizon(vehicle: Vehicle, dt: float, longest: float) -> float:
    """Nothing further ahead than this needs a response yet."""
    speed = vehicle.speed + vehicle.max_acceleration * dt
    slowing = max(0.5 / vehicle.deceleration, vehicle.anticipation) * speed * speed
    following = speed * (vehicle.usual_time_gap + dt) + vehicle.min_gap
    return max(slowing + following + longest, ZIPPING_DISTANCE)


@inner
def stops_at_light(vehicle: Vehicle, colour: int, distance: float) -> bool:
    """A driver runs a red only if they cannot stop, and an amber if stopping would be harsh."""
    if colour == AMBER:
        firm = min(max(vehicle.deceleration, FIRM_BRAKING), vehicle.emergency_deceleration)
        return vehicle.speed * vehicle.speed <= 2 * firm * distance
    return colour == RED and stopping_distance(vehicle) <= distance - LINE_CLEARANCE / 2


@inner
def stands_in_line(vehicle: Vehicle) -> bool:
    """Close behind another in its own lane, and too slow for anything beyond that one to matter."""
    close = (vehicle.ahead != NOBODY) & (vehicle.gap < vehicle.min_gap + _IN_LINE)
    fastest = max(vehicle.speed, vehicle.leader_speed)
    plain = vehicle.plain_for - vehicle.position
    at_rest = (fastest < AT_REST) & (plain > _IN_LINE)
    return close & (at_rest | ((fastest < QUEUING) & (plain > _FAR_BACK)))


@inner
def look_ahead(
    world: World, slot: int, number: int, ahead: int, on_trial: bool
) -> tuple[int, float, float, float]:
    """Look along a route lane from the vehicle's position. `ahead` is the next vehicle in it.

    Returns the leader and the gap to it; then, for everything else, the room in which the vehicle
    must be able to stop and the most that the driver cares to accelerate.

    A vehicle `on_trial` is not there yet. It has no excuse for running a light, and no place in the
    order at a junction or a contested converging point, so it must be able to stop for them.
    """
    run, vehicle, route_lane = world.run[0], world.vehicles[slot], world.route_lanes[number]
    leader, gap, room, most = ahead, FAR, FAR, FAR
    sight = horizon(vehicle, run.dt, run.longest)
    if ahead != NOBODY:
        gap = world.vehicles[ahead].position - world.vehicles[ahead].length - vehicle.position
        if route_lane.plain_for - vehicle.position > sight:
            return leader, gap, room, most
    speed, braking = vehicle.speed, vehicle.deceleration
    screened = ahead != NOBODY  # by a vehicle that must go where this one goes
    line, clearance, own_lane = FAR, LINE_CLEARANCE, route_lane.lane
    start = -vehicle.position  # of the lane being looked at
    while start + min(route_lane.length, route_lane.dead_end) < sight or route_lane.next == ARRIVAL:
        lane, end = world.lanes[route_lane.lane], start + route_lane.length
        if not screened:
            other, overhang = tail_on(world, lane)
            if other != NOBODY and other != slot:
                screened = True
                joined = route_lane.lane != own_lane and lane.converges and overhang > lane.length
                if joined and not is_safe_behind(vehicle, world.vehicles[other], end - overhang):
                    line = start  # its tail is beside us, on the other branch
                    break
                if leader == NOBODY:
                    leader, gap = other, end - overhang
                else:
                    room = min(room, room_behind(vehicle, world.vehicles[other], end - overhang))
        if route_lane.next == ARRIVAL:
            break
        if route_lane.next == NOBODY:
            line = start + route_lane.dead_end
            clearance = min(clearance, route_lane.dead_end / 4)  # so as to stop on even a tiny lane
            if line < clearance / 2 + (0.0 if on_trial else stopping_distance(vehicle)):
                line = end  # too late for a line that is set back
            hopeful = route_lane.direction != 0 and route_lane.posted_limit > FREEWAY_LIMIT
            braking = max(braking, FIRM_BRAKING, hopeful * _LATE * vehicle.emergency_deceleration)
            braking = min(braking, vehicle.emergency_deceleration)
            break
        colour = colour_ahead(world, vehicle, route_lane, lane)
        if (on_trial and colour in (AMBER, RED)) or stops_at_light(vehicle, colour, end):
            line = end
            break
        onward = world.route_lanes[route_lane.next]
        next_lane = world.lanes[onward.lane]
        if on_trial and next_lane.controlled:
            room = min(room, end - LINE_CLEARANCE)
        if next_lane.converges and not defers(world):
            if not on_trial:
                announce(world, slot, next_lane, route_lane, end)
            elif not claim(next_lane, route_lane.lane, vehicle, end):
                room = min(room, end - LINE_CLEARANCE)
        if onward.speed_limit < route_lane.speed_limit:
            slowing = braking_for(
                speed, speed_under(vehicle, onward.speed_limit), end, braking, run.dt
            )
            most = min(most, max(slowing, -braking))
        screened = screened and not lane.diverges
        if not screened and next_lane.last != NOBODY and next_lane.last != slot:
            screened = True
            last = world.vehicles[next_lane.last]
            distance = end + last.position - last.length
            joined = next_lane.converges and distance < end
            if joined and not is_safe_behind(vehicle, last, distance):
                line = end  # its tail is beside us, on the other branch
                break
            if leader == NOBODY:
                leader, gap = next_lane.last, distance
            else:
                room = min(room, room_behind(vehicle, last, distance))
                spare = distance - vehicle.min_gap + last.speed * last.speed / (2 * braking)
                most = min(most, braking_for(speed, 0.0, spare, braking, run.dt))
        route_lane, start = onward, end
    if line < FAR:
        room = min(room, line - clearance)
        most = min(most, braking_for(speed, 0.0, line - 2 * clearance, braking, run.dt))
    return leader, gap, room, most


@inner
def defers(world: World) -> bool:
    """Whether this thread must leave what it is about to do to the main one. It notes that."""
    worker = world.worker[0]
    worker.deferred |= worker.defers
    return worker.defers
