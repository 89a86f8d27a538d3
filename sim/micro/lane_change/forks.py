"""Where a lane opens into several, a driver takes the branch that has least traffic on it."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import LINE_CLEARANCE
from sliproad.sim.micro.lanes.lists import load_along, note_route_lane
from sliproad.sim.micro.state import Vehicle, World

_IN_SIGHT = 100.0
"""Drivers choose within this distance of the fork, and look as far beyond it."""
_WORTH_IT = 4.0
"""The metres of vehicles by which a branch must be emptier: about one car."""


@inner
def _burden(world: World, number: int) -> float:
    """The metres of vehicles on a branch. One that has to be left again counts two cars more."""
    route_lane = world.route_lanes[number]
    onward = world.route_lanes[route_lane.next]
    load = load_along(world, route_lane.next, _IN_SIGHT)
    closed = onward.dead_end < _IN_SIGHT
    return load + closed * _IN_SIGHT + (onward.deadline < 4 * _IN_SIGHT) * 2 * _WORTH_IT


@inner
def choose_branch(world: World, vehicle: Vehicle) -> None:
    """Choose among a route lane's twins, as long as the driver could stop before the fork."""
    own = world.route_lanes[vehicle.route_lane]
    left, speed = own.length - vehicle.position, vehicle.speed
    if not speed * speed / (2 * vehicle.deceleration) + LINE_CLEARANCE <= left < _IN_SIGHT:
        return
    if own.next < 0:
        return
    best, least, twin = vehicle.route_lane, _burden(world, vehicle.route_lane) - _WORTH_IT, own.twin
    while twin != vehicle.route_lane:
        burden = _burden(world, twin) if world.route_lanes[twin].next >= 0 else least
        if burden < least:
            best, least = twin, burden
        twin = world.route_lanes[twin].twin
    if best != vehicle.route_lane:
        vehicle.route_lane = best
        note_route_lane(world, vehicle)
