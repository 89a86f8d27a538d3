"""The place beside a vehicle in an adjacent lane: who is around it, and moving into it."""

from typing import NamedTuple

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.following.relaxation import relax_into
from sliproad.sim.micro.kinematics import LINE_CLEARANCE, is_safe_behind, stopping_distance
from sliproad.sim.micro.lanes.lists import adjacent, follower, join_lane, leave_lane, nearest_ahead
from sliproad.sim.micro.lanes.look_ahead import look_ahead
from sliproad.sim.micro.lanes.tails import LAY, LIFT, LOOK, sweep_tail
from sliproad.sim.micro.state import FAR, NOBODY, ROUNDING, TO_KERB, Vehicle, World

_CROSSING = 2.0
"""After a change, the time before a driver makes another that their route needs."""


class Gap(NamedTuple):
    """The *lead* would be the vehicle's leader there, and the *lag* its follower."""

    route_lane: int
    ahead: int  # in that lane's list
    lead: int
    lead_gap: float
    lag: int
    lag_gap: float
    most: float  # the acceleration allowed there by anything but the lead
    safe: bool


@inner
def ahead_beside(world: World, vehicle: Vehicle, direction: int, lane: int) -> int:
    """The nearest vehicle ahead in an adjacent lane."""
    hint = vehicle.beside_kerb if direction == TO_KERB else vehicle.beside_median
    ahead = nearest_ahead(world, lane, vehicle.position, hint)
    if direction == TO_KERB:
        vehicle.beside_kerb = ahead
    else:
        vehicle.beside_median = ahead
    return ahead


@inner
def gap_beside(world: World, slot: int, direction: int) -> Gap:
    """On a side where the vehicle has an adjacent route lane."""
    vehicle = world.vehicles[slot]
    route_lane = adjacent(world.route_lanes[vehicle.route_lane], direction)
    lane = world.route_lanes[route_lane].lane
    ahead = ahead_beside(world, vehicle, direction, lane)
    lead, lead_gap, room, most = look_ahead(world, slot, route_lane, ahead, True)
    lag, lag_gap = follower(world, lane, ahead, vehicle.position - vehicle.length)
    safe = (
        stopping_distance(vehicle) <= max(room, 0.0) + ROUNDING
        and room > -LINE_CLEARANCE  # as one may be who has crept up to a line
        and (lead == NOBODY or is_safe_behind(vehicle, world.vehicles[lead], lead_gap))
        and (lag == NOBODY or is_safe_behind(world.vehicles[lag], vehicle, lag_gap))
        and (vehicle.position >= vehicle.length or sweep_tail(world, slot, lane, LOOK))
    )
    return Gap(route_lane, ahead, lead, lead_gap, lag, lag_gap, most, safe)


@inner
def take(world: World, slot: int, gap: Gap) -> None:
    """Change lanes."""
    vehicle, now = world.vehicles[slot], world.run[0].now
    vehicle.beside_kerb = vehicle.beside_median = vehicle.ahead
    if vehicle.position < vehicle.length:
        sweep_tail(world, slot, vehicle.lane, LIFT)
        sweep_tail(world, slot, world.route_lanes[gap.route_lane].lane, LAY)
    leave_lane(world, vehicle)
    join_lane(world, slot, gap.route_lane, gap.ahead, vehicle.position)
    relax_into(vehicle, gap.lead_gap, 1.0)
    if gap.lag != NOBODY:
        relax_into(world.vehicles[gap.lag], gap.lag_gap, 1.0)
        world.vehicles[gap.lag].held_until = now
    vehicle.changed_at = vehicle.held_until = vehicle.fall_until = now
    vehicle.next_decision, vehicle.merge_from = now + _CROSSING, FAR
    vehicle.anticipating = vehicle.anticipated = FAR
    world.trips[vehicle.trip].lane_changes += 1
