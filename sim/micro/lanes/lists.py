"""Each lane's list of vehicles: joining it, leaving it, and finding neighbours in it."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import stopping_distance, stored_length
from sliproad.sim.micro.lanes.upstream import next_upstream, reach, searching, start_search
from sliproad.sim.micro.state import ARRIVAL, FAR, NOBODY, TO_KERB, Course, Lane, Vehicle, World


@inner
def leave_lane(world: World, vehicle: Vehicle) -> None:
    """Take the vehicle out of its lane's list."""
    lane = world.lanes[vehicle.lane]
    lane.load -= stored_length(vehicle)
    if vehicle.ahead == NOBODY:
        lane.first = vehicle.behind
    else:
        world.vehicles[vehicle.ahead].behind = vehicle.behind
    if vehicle.behind == NOBODY:
        lane.last = vehicle.ahead
    else:
        world.vehicles[vehicle.behind].ahead = vehicle.ahead


@inner
def join_lane(world: World, slot: int, course: int, ahead: int, counted_from: float) -> None:
    """Put a vehicle on a course behind `ahead`. Loops from `counted_from` on will count it."""
    vehicle = world.vehicles[slot]
    vehicle.course = course
    vehicle.lane = world.courses[course].lane
    lane = world.lanes[vehicle.lane]
    lane.load += stored_length(vehicle)
    vehicle.first_cell, vehicle.last_cell = lane.first_cell, lane.last_cell
    vehicle.ahead, vehicle.cells_per_metre = ahead, lane.cells_per_metre
    vehicle.behind = next_behind(world, lane, ahead)
    if ahead == NOBODY:
        lane.first = slot
    else:
        world.vehicles[ahead].behind = slot
    if vehicle.behind == NOBODY:
        lane.last = slot
    else:
        world.vehicles[vehicle.behind].ahead = slot
    loop = lane.first_loop
    while loop < lane.loops_end and world.loops[loop].position < counted_from:
        loop += 1
    vehicle.next_loop = loop
    set_mark(world, vehicle)


@inner
def set_mark(world: World, vehicle: Vehicle) -> None:
    """Take note of the vehicle's course, and of the next position at which it needs attention."""
    course = world.courses[vehicle.course]
    vehicle.speed_limit, vehicle.plain_for = course.speed_limit, course.plain_for
    vehicle.path_at, vehicle.stop, vehicle.movement = course.path_at, course.stop, course.movement
    next_mark(world, vehicle)


@inner
def next_mark(world: World, vehicle: Vehicle) -> None:
    """The second alone, on the same course."""
    lane, course = world.lanes[vehicle.lane], world.courses[vehicle.course]
    vehicle.mark = min(lane.length, course.until)
    if course.next == ARRIVAL:
        vehicle.mark = min(vehicle.mark, world.trips[vehicle.trip].exit_position)
    if vehicle.next_loop < lane.loops_end:
        vehicle.mark = min(vehicle.mark, world.loops[vehicle.next_loop].position)


@inner
def adjacent(course: Course, direction: int) -> int:
    """The course one lane over, or NOBODY if the driver may not go there."""
    return course.to_kerb if direction == TO_KERB else course.to_median


@inner
def next_behind(world: World, lane: Lane, ahead: int) -> int:
    """The vehicle after `ahead` in the lane's list, or its first if `ahead` is NOBODY."""
    return lane.first if ahead == NOBODY else world.vehicles[ahead].behind


@inner
def nearest_ahead(world: World, lane_number: int, position: float, hint: int) -> int:
    """The rearmost vehicle of a lane that is at or beyond `position`. `hint` may be near it."""
    vehicles, lane = world.vehicles, world.lanes[lane_number]
    if hint != NOBODY and vehicles[hint].trip != NOBODY and vehicles[hint].lane == lane_number:
        ahead = hint
    else:
        ahead = lane.last if 2 * position < lane.length else lane.first
    while ahead != NOBODY and vehicles[ahead].position < position:
        ahead = vehicles[ahead].ahead
    behind = next_behind(world, lane, ahead)
    while behind != NOBODY and vehicles[behind].position >= position:
        ahead, behind = behind, vehicles[behind].behind
    return ahead


@inner
def next_along(
    world: World, course_number: int, ahead: int, position: float, sight: float
) -> tuple[int, float]:
    """`ahead`, or else the first vehicle on the lanes that follow within sight, and its gap."""
    course, start = world.courses[course_number], -position
    while ahead == NOBODY and course.next >= 0 and start + course.length < sight:
        start, course = start + course.length, world.courses[course.next]
        ahead = world.lanes[course.lane].last
    if ahead == NOBODY:
        return NOBODY, FAR
    return ahead, start + world.vehicles[ahead].position - world.vehicles[ahead].length


@inner
def load_along(world: World, number: int, distance: float) -> float:
    """The length of the vehicles, closed up, on a course's lanes that start within a distance."""
    load = 0.0
    while number >= 0 and distance > 0:
        course = world.courses[number]
        load, distance = load + world.lanes[course.lane].load, distance - course.length
        number = course.next
    return load


@inner
def follower(world: World, lane_number: int, ahead: int, rear: float) -> tuple[int, float]:
    """Who would follow a vehicle placed behind `ahead` with its tail at `rear`, and at what gap.

    Where several lanes feed this one, it is the vehicle that would find it hardest to stop.
    """
    behind = next_behind(world, world.lanes[lane_number], ahead)
    if behind != NOBODY:
        return behind, rear - world.vehicles[behind].position
    found, found_gap, least_slack = NOBODY, FAR, FAR
    start_search(world, lane_number, rear)
    while searching(world):
        number, distance = next_upstream(world)
        lane = world.lanes[number]
        if distance > world.run[0].look_back:
            continue
        for entry in range(lane.first_feeder, lane.feeders_end):
            feeder = world.lanes[world.feeders[entry]]
            if feeder.first != NOBODY:
                other = world.vehicles[feeder.first]
                gap = distance + feeder.length - other.position
                slack = gap - stopping_distance(other) if gap > 0 else gap - FAR
                if slack < least_slack:
                    found, found_gap, least_slack = feeder.first, gap, slack
            else:
                reach(world, world.feeders[entry], distance + feeder.length)
    return found, found_gap
