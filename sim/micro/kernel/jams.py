"""Finds loops of standing drivers who each wait for the next, and breaks them as drivers do.

Two who need each other's lanes swap, and those at the head of a lane look for a way round (see
`detours.py`). If the loop is still there at the next look, everybody closes up, those at a line
push in, and one gives up their turn at a merge. Apart from that, a driver who cannot get into the
lane for their turn misses it in the end.
"""

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.junctions.storage import has_storage, user_of
from sliproad.sim.micro.kinematics import CLOSED_UP, braking_for
from sliproad.sim.micro.lane_change.swaps import swap_lanes
from sliproad.sim.micro.lanes.lists import adjacent, follower, nearest_ahead
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import FAR, NOBODY, RED, ROUNDING, Lane, Vehicle, World

_LAST_STRETCH = 50.0
"""Before the place where a lane has to be left."""
_CLOSE = 3.0
"""Beyond the `min_gap`, for a driver who waits for the vehicle ahead."""
_BEYOND_LINE = 60.0
LOOK_INTERVAL = 5.0
_LEAST_PATIENCE = 10.0
"""Nobody misses a turn sooner."""
_ASKS_AGAIN = 30.0
_FORCING = 2 * LOOK_INTERVAL
_CREEPING = 1.5
_A_JAM, _REMEMBERED = 8, 900.0
"""After a loop of so many drivers, and for so many seconds, those on its lanes go before traffic
that would join them. Otherwise that fills each space at once, and the loop forms again."""


@inner
def _needs_lane(world: World, vehicle: Vehicle) -> bool:
    """Whether the driver has almost run out of road for a lane change."""
    route_lane = world.route_lanes[vehicle.route_lane]
    per_change = (route_lane.deadline - vehicle.position) / route_lane.changes
    left = min(route_lane.dead_end - vehicle.position, per_change)
    return route_lane.direction != 0 and left < _LAST_STRETCH


@inner
def _is_queuing(vehicle: Vehicle) -> bool:
    """Whether it is close behind its leader."""
    return vehicle.leader != NOBODY and vehicle.gap < vehicle.min_gap + _CLOSE


@out_of_line
def _next_ahead(world: World, number: int, ahead: int, position: float) -> tuple[int, float]:
    """The first vehicle or tail along a route lane from `ahead` on, and the gap to it."""
    start = -position
    while ahead == NOBODY:
        route_lane = world.route_lanes[number]
        other, overhang = tail_on(world, world.lanes[route_lane.lane])
        start, number = start + route_lane.length, route_lane.next
        if other != NOBODY or number < 0 or start > _BEYOND_LINE:
            return other, FAR if other == NOBODY else start - overhang
        ahead = world.lanes[world.route_lanes[number].lane].last
    return ahead, start + world.vehicles[ahead].position - world.vehicles[ahead].length


@inner
def _in_the_next_lane(world: World, slot: int) -> int:
    """Who keeps the driver out of the lane that they need."""
    vehicle = world.vehicles[slot]
    own = world.route_lanes[vehicle.route_lane]
    beside = adjacent(own, own.direction)
    if beside == NOBODY:
        return NOBODY
    lane = world.route_lanes[beside].lane
    if not has_storage(world, slot, lane):
        return user_of(world, lane)
    ahead = nearest_ahead(world, lane, vehicle.position, NOBODY)
    lag, gap = follower(world, lane, ahead, vehicle.position - vehicle.length)
    lead = _next_ahead(world, beside, ahead, vehicle.position)[0]
    if lead == NOBODY and lag != NOBODY:  # then it is the tail of one who has turned off
        lead = world.vehicles[lag].leader
    return lag if gap < CLOSED_UP else lead


@inner
def _awaited_by(world: World, slot: int) -> int:
    """Whom a standing driver waits for, or NOBODY. A hold counts until either has moved."""
    vehicle = world.vehicles[slot]
    if vehicle.leaves_at < FAR or vehicle.stalled_until > world.run[0].now:
        return NOBODY
    if _is_queuing(vehicle):
        return vehicle.leader
    if vehicle.held_by != NOBODY:
        other = world.vehicles[vehicle.held_by]
        if other.trip != NOBODY and max(vehicle.rest_since, other.rest_since) <= vehicle.held_when:
            return vehicle.held_by
    # A request for room that has run out since the last look is about to be made again.
    if vehicle.yield_until > world.run[0].now - LOOK_INTERVAL:
        return vehicle.yields_to
    if _needs_lane(world, vehicle):
        return _in_the_next_lane(world, slot)
    route_lane = world.route_lanes[vehicle.route_lane]
    ahead, gap = _next_ahead(world, vehicle.route_lane, vehicle.ahead, vehicle.position)
    crossing = world.route_lanes[route_lane.next].length if route_lane.next >= 0 else 0.0
    return ahead if gap < crossing + vehicle.length + vehicle.min_gap + _CLOSE else NOBODY


@inner
def would_feed_jam(world: World, lane: Lane) -> bool:
    """Whether a vehicle from off the road would take room that a loop needs to keep moving."""
    return lane.jammed_until > world.run[0].now and 3 * lane.load > lane.storage + 1


@inner
def _ask_for_way(world: World, slot: int, locked_for: float) -> None:
    run, vehicle = world.run[0], world.vehicles[slot]
    if vehicle.asked_at < run.now:
        world.pending[run.lost], run.lost = slot, run.lost + 1
    vehicle.asked_at, vehicle.locked_for = run.now, locked_for
    vehicle.misses = _needs_lane(world, vehicle)


@inner
def _lose_patience(world: World, slot: int) -> None:
    """Time at a red light does not count, as the driver would stand there anyway."""
    vehicle = world.vehicles[slot]
    lane = world.lanes[vehicle.lane]
    if _is_queuing(vehicle) or not _needs_lane(world, vehicle):
        return
    if vehicle.odometer > vehicle.blocked_at + _LAST_STRETCH:
        vehicle.blocked_at, vehicle.blocked_for = vehicle.odometer, 0.0
        vehicle.patience = _LEAST_PATIENCE
    elif lane.light == NOBODY or world.lights[lane.light].colour != RED:
        vehicle.blocked_for += LOOK_INTERVAL
    if vehicle.blocked_for >= vehicle.patience:
        _ask_for_way(world, slot, 0.0)


@inner
def _survey(world: World, start: int) -> tuple[int, float, bool]:
    """A loop's size, when any of its drivers last moved, and whether any was lately in one."""
    slot, count, moved_at, known = start, 0, -FAR, False
    while count == 0 or slot != start:
        vehicle = world.vehicles[slot]
        known |= vehicle.looped_at > world.run[0].now - _ASKS_AGAIN
        slot, count, moved_at = vehicle.awaits, count + 1, max(moved_at, vehicle.rest_since)
    return count, moved_at, known


@inner
def _force(world: World, start: int, count: int) -> None:
    """One defers, and they take turns at that, since it would change nothing if all did."""
    run, slot, deferring, least = world.run[0], start, NOBODY, FAR
    run.forcing_until = until = run.now + _FORCING
    for _ in range(count):
        vehicle = world.vehicles[slot]
        slot, vehicle.forces_until = vehicle.awaits, until
        if slot == vehicle.yields_to:
            vehicle.zipper_to, vehicle.zipper_until = vehicle.odometer + _LAST_STRETCH, until
        if slot == vehicle.held_by and world.vehicles[slot].defers_until < least:
            deferring, least = slot, world.vehicles[slot].defers_until
    if deferring != NOBODY:
        world.vehicles[deferring].defers_until = until


@inner
def _break(world: World, start: int) -> None:
    run, slot, asked = world.run[0], start, False
    count, moved_at, known = _survey(world, start)
    run.loops_met += not known
    for _ in range(count):
        vehicle = world.vehicles[slot]
        if swap_lanes(world, slot, vehicle.awaits):
            return
        vehicle.looped_at = run.now
        if count >= _A_JAM:
            world.lanes[vehicle.lane].jammed_until = run.now + _REMEMBERED
        at_head = vehicle.ahead == NOBODY or not _is_queuing(vehicle)
        if at_head and vehicle.asked_at < run.now - _ASKS_AGAIN:
            asked = True
            _ask_for_way(world, slot, run.now - moved_at)
        slot = vehicle.awaits
    if known or not asked:
        _force(world, start, count)


@out_of_line
def look_for_jams(world: World) -> bool:
    """Whether any drivers look for another way. They are the first `run.lost` of `pending`."""
    run, vehicles = world.run[0], world.vehicles
    if run.now < run.next_look - ROUNDING:
        return False
    run.next_look, run.lost, run.longest_rest = run.now + LOOK_INTERVAL, 0, 0.0
    since = run.now - LOOK_INTERVAL
    for block in range(blocks_for(run.slots_used)):
        standing = 0
        for place in places(vehicles, block):
            vehicle = placed(vehicles, block, place)
            standing |= bit(place, (vehicle.trip != NOBODY) & (vehicle.rest_since < FAR))
        while standing:
            start, standing = first_of(block, standing)
            run.longest_rest = max(run.longest_rest, run.now - vehicles[start].rest_since)
            _lose_patience(world, start)
            slot, run.walk = start, run.walk + 1
            while slot != NOBODY and vehicles[slot].rest_since <= since:
                vehicle = vehicles[slot]
                if vehicle.trip == NOBODY:
                    break
                if vehicle.walk > run.last_walk:
                    if vehicle.walk == run.walk:
                        _break(world, slot)
                    break
                vehicle.walk, vehicle.awaits = run.walk, _awaited_by(world, slot)
                slot = vehicle.awaits
    run.last_walk = run.walk
    return run.lost > 0


@out_of_line
def close_up(world: World) -> None:
    """Those in a loop creep into whatever room the safety layer leaves them."""
    run = world.run[0]
    for slot in range(run.slots_used if run.forcing_until > run.now else 0):
        vehicle = world.vehicles[slot]
        if vehicle.forces_until > run.now and _is_queuing(vehicle) and vehicle.trip != NOBODY:
            room, braking = vehicle.room - CLOSED_UP / 2, vehicle.deceleration
            gain = min((_CREEPING - vehicle.speed) / run.dt, vehicle.max_acceleration)
            gain = min(gain, braking_for(vehicle.speed, 0.0, room, braking, run.dt))
            vehicle.wanted = max(vehicle.wanted, gain)
