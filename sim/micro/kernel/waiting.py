"""Whom a standing driver waits for: ahead, across their path, or in the next lane."""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.junctions.storage import has_storage, user_of
from sliproad.sim.micro.kinematics import CLOSED_UP
from sliproad.sim.micro.lane_change.gaps import adjacent
from sliproad.sim.micro.lanes.lists import follower, nearest_ahead
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import FAR, NOBODY, Vehicle, World

LAST_STRETCH = 50.0
"""Before the place where a lane has to be left."""
_CLOSE = 3.0
"""Beyond the `min_gap`, for a driver who waits for the vehicle ahead."""
_BEYOND_LINE = 60.0
_STILL_YIELDS = 5.0
"""A request for room that has run out so lately is about to be made again."""


@inner
def needs_lane(world: World, vehicle: Vehicle) -> bool:
    """Whether the driver has almost run out of road for a lane change."""
    course = world.courses[vehicle.course]
    per_change = (course.deadline - vehicle.position) / course.changes
    left = min(course.dead_end - vehicle.position, per_change)
    return course.direction != 0 and left < LAST_STRETCH


@inner
def is_queuing(vehicle: Vehicle) -> bool:
    """Whether it is close behind its leader."""
    return vehicle.leader != NOBODY and vehicle.gap < vehicle.min_gap + _CLOSE


@out_of_line
def _next_ahead(world: World, number: int, ahead: int, position: float) -> tuple[int, float]:
    """The first vehicle or tail along a course from `ahead` on, and the gap to it."""
    start = -position
    while ahead == NOBODY:
        course = world.courses[number]
        other, overhang = tail_on(world, world.lanes[course.lane])
        start, number = start + course.length, course.next
        if other != NOBODY or number < 0 or start > _BEYOND_LINE:
            return other, FAR if other == NOBODY else start - overhang
        ahead = world.lanes[world.courses[number].lane].last
    return ahead, start + world.vehicles[ahead].position - world.vehicles[ahead].length


@inner
def _in_the_next_lane(world: World, slot: int) -> int:
    """Who keeps the driver out of the lane that they need."""
    vehicle = world.vehicles[slot]
    own = world.courses[vehicle.course]
    beside = adjacent(own, own.direction)
    if beside == NOBODY:
        return NOBODY
    lane = world.courses[beside].lane
    if not has_storage(world, slot, lane):
        return user_of(world, lane)
    ahead = nearest_ahead(world, lane, vehicle.position, NOBODY)
    lag, gap = follower(world, lane, ahead, vehicle.position - vehicle.length)
    lead = _next_ahead(world, beside, ahead, vehicle.position)[0]
    if lead == NOBODY and lag != NOBODY:  # then it is the tail of one who has turned off
        lead = world.vehicles[lag].leader
    return lag if gap < CLOSED_UP else lead


@inner
def awaited_by(world: World, slot: int) -> int:
    """A slot, or NOBODY. A hold counts until either of the two has moved."""
    vehicle = world.vehicles[slot]
    if vehicle.leaves_at < FAR or vehicle.stalled_until > world.run[0].now:
        return NOBODY
    if is_queuing(vehicle):
        return vehicle.leader
    if vehicle.held_by != NOBODY:
        other = world.vehicles[vehicle.held_by]
        if other.trip != NOBODY and max(vehicle.rest_since, other.rest_since) <= vehicle.held_when:
            return vehicle.held_by
    if vehicle.yield_until > world.run[0].now - _STILL_YIELDS:
        return vehicle.yields_to
    if needs_lane(world, vehicle):
        return _in_the_next_lane(world, slot)
    course = world.courses[vehicle.course]
    ahead, gap = _next_ahead(world, vehicle.course, vehicle.ahead, vehicle.position)
    crossing = world.courses[course.next].length if course.next >= 0 else 0.0
    return ahead if gap < crossing + vehicle.length + vehicle.min_gap + _CLOSE else NOBODY
