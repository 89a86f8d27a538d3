"""Two drivers who stand side by side, and each need the other's lane, change at the same time."""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.kinematics import CLEARANCE, is_safe_behind
from sliproad.sim.micro.lanes.lists import (
    adjacent,
    follower,
    gap_ahead,
    join_lane,
    leave_lane,
    nearest_ahead,
)
from sliproad.sim.micro.lanes.tails import LAY, LIFT, LOOK, sweep_tail
from sliproad.sim.micro.state import NOBODY, World

_STILL = 0.01


@out_of_line
def _fits(world: World, slot: int, route_lane: int) -> bool:
    vehicle, number = world.vehicles[slot], world.route_lanes[route_lane].lane
    ahead = nearest_ahead(world, number, vehicle.position, NOBODY)
    to_end = world.lanes[number].length - vehicle.position
    gap = min(gap_ahead(world, route_lane, ahead, vehicle.position), to_end)
    lag, lag_gap = follower(world, number, ahead, vehicle.position - vehicle.length)
    clear_behind = lag == NOBODY or is_safe_behind(world.vehicles[lag], vehicle, lag_gap)
    return gap >= CLEARANCE and clear_behind and sweep_tail(world, slot, number, LOOK)


@out_of_line
def _fits_without(world: World, slot: int, route_lane: int, other: int) -> bool:
    """A vehicle with no trip has no tail in the way."""
    trip, world.vehicles[other].trip = world.vehicles[other].trip, NOBODY
    fits = _fits(world, slot, route_lane)
    world.vehicles[other].trip = trip
    return fits


@out_of_line
def _set_down(world: World, slot: int, route_lane: int, changes: bool) -> None:
    vehicle, lane = world.vehicles[slot], world.route_lanes[route_lane].lane
    ahead = nearest_ahead(world, lane, vehicle.position, NOBODY)
    join_lane(world, slot, route_lane, ahead, vehicle.position)
    if changes:
        sweep_tail(world, slot, lane, LAY)
        vehicle.changed_at = world.run[0].now
        world.trips[vehicle.trip].lane_changes += 1


@inner
def swap_lanes(world: World, slot: int, other: int) -> bool:
    """If that is how it is with these two, and each has room."""
    one, two = world.vehicles[slot], world.vehicles[other]
    own, theirs = world.route_lanes[one.route_lane], world.route_lanes[two.route_lane]
    opposed = own.direction != 0 and theirs.direction == -own.direction
    if not opposed or max(one.speed, two.speed) > _STILL:
        return False
    first, second = adjacent(own, own.direction), adjacent(theirs, theirs.direction)
    if first == NOBODY or second == NOBODY or world.route_lanes[first].lane != two.lane:
        return False
    leave_lane(world, one)
    leave_lane(world, two)
    swaps = _fits_without(world, slot, first, other) and _fits_without(world, other, second, slot)
    if swaps:
        sweep_tail(world, slot, one.lane, LIFT)
        sweep_tail(world, other, two.lane, LIFT)
    _set_down(world, slot, first if swaps else one.route_lane, swaps)
    _set_down(world, other, second if swaps else two.route_lane, swaps)
    return swaps
