"""Each lane's list of vehicles: joining it, leaving it, and finding neighbours in it.

The free slots form one more list.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import stopping_distance, stored_length
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.lanes.upstream import next_upstream, reach, searching, start_search
from sliproad.sim.micro.state import ARRIVAL, FAR, NOBODY, TO_KERB, Lane, RouteLane, Vehicle, World


@inner
def free_slot(world: World) -> int:
    """The slot that the next vehicle takes. It is past the last if they have run out."""
    run = world.run[0]
    return run.slots_used if run.first_free == NOBODY else run.first_free


@inner
def take_slot(world: World, slot: int) -> None:
    """Take the `free_slot` for a vehicle that is about to join a lane."""
    run = world.run[0]
    if slot == run.first_free:
        run.first_free = world.vehicles[slot].behind
    else:
        run.slots_used += 1
    run.on_road += 1


@inner
def release_slot(world: World, slot: int) -> None:
    """Free the slot of a vehicle that has left its lane, and the road."""
    run, vehicle = world.run[0], world.vehicles[slot]
    vehicle.trip, vehicle.behind, run.first_free = NOBODY, run.first_free, slot
    run.on_road -= 1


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
def join_lane(world: World, slot: int, route_lane: int, ahead: int, counted_from: float) -> None:
    """Put a vehicle on a route lane behind `ahead`. Loops from `counted_from` on will count it."""
    vehicle = world.vehicles[slot]
    vehicle.route_lane = route_lane
    vehicle.lane = world.route_lanes[route_lane].lane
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
    note_route_lane(world, vehicle)


@inner
def note_route_lane(world: World, vehicle: Vehicle) -> None:
    """Copy to a vehicle what it needs from its route lane, which has changed."""
    route_lane = world.route_lanes[vehicle.route_lane]
    vehicle.speed_limit, vehicle.plain_for = route_lane.speed_limit, route_lane.plain_for
    vehicle.path_at = route_lane.path_at
    vehicle.stop = route_lane.stop
    vehicle.movement = route_lane.movement
    find_next_event(world, vehicle)


@inner
def find_next_event(world: World, vehicle: Vehicle) -> None:
    """Set `event_at`: the position of the next loop, restriction, lane end or trip end."""
    lane, route_lane = world.lanes[vehicle.lane], world.route_lanes[vehicle.route_lane]
    vehicle.event_at = min(lane.length, route_lane.until)
    if route_lane.next == ARRIVAL:
        vehicle.event_at = min(vehicle.event_at, world.trips[vehicle.trip].exit_position)
    if vehicle.next_loop < lane.loops_end:
        vehicle.event_at = min(vehicle.event_at, world.loops[vehicle.next_loop].position)


@inner
def adjacent(route_lane: RouteLane, direction: int) -> int:
    """The route lane one lane over, or NOBODY if the driver may not go there."""
    return route_lane.to_kerb if direction == TO_KERB else route_lane.to_median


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
    world: World, number: int, ahead: int, position: float, sight: float
) -> tuple[int, float]:
    """`ahead`, or else the first vehicle on the lanes that follow within sight, and its gap."""
    route_lane, start = world.route_lanes[number], -position
    while ahead == NOBODY and route_lane.next >= 0 and start + route_lane.length < sight:
        start, route_lane = start + route_lane.length, world.route_lanes[route_lane.next]
        ahead = world.lanes[route_lane.lane].last
    if ahead == NOBODY:
        return NOBODY, FAR
    return ahead, start + world.vehicles[ahead].position - world.vehicles[ahead].length


@inner
def gap_ahead(world: World, number: int, ahead: int, position: float) -> float:
    """From a position on a route lane to the next vehicle, or to a tail still on the lane."""
    _, gap = next_along(world, number, ahead, position, world.run[0].longest)
    lane = world.lanes[world.route_lanes[number].lane]
    other, overhang = tail_on(world, lane)
    return gap if other == NOBODY else min(gap, lane.length - overhang - position)


@inner
def load_along(world: World, number: int, distance: float) -> float:
    """The closed-up length of the vehicles on a route's lanes that start within a distance."""
    load = 0.0
    while number >= 0 and distance > 0:
        route_lane = world.route_lanes[number]
        load, distance = load + world.lanes[route_lane.lane].load, distance - route_lane.length
        number = route_lane.next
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
