"""Where a lane opens into several, a driver takes the branch that has least traffic on it."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import LINE_CLEARANCE
from sliproad.sim.micro.lanes.lists import load_along, set_mark
from sliproad.sim.micro.state import Vehicle, World

_IN_SIGHT = 100.0
"""Drivers choose within this distance of the fork, and look as far beyond it."""
_WORTH_IT = 4.0
"""The metres of vehicles by which a branch must be emptier: about one car."""


@inner
def _burden(world: World, number: int) -> float:
    """A branch that has to be left again counts as having a car more on it."""
    course = world.courses[number]
    onward = world.courses[course.next]
    load = load_along(world, course.next, _IN_SIGHT)
    closed = onward.dead_end < _IN_SIGHT
    return load + closed * _IN_SIGHT + (onward.deadline < 4 * _IN_SIGHT) * 2 * _WORTH_IT


@inner
def choose_branch(world: World, vehicle: Vehicle) -> None:
    """For a driver whose course has twins. They keep theirs once they could not stop before it."""
    own = world.courses[vehicle.course]
    left, speed = own.length - vehicle.position, vehicle.speed
    if not speed * speed / (2 * vehicle.deceleration) + LINE_CLEARANCE <= left < _IN_SIGHT:
        return
    if own.next < 0:
        return
    best, least, twin = vehicle.course, _burden(world, vehicle.course) - _WORTH_IT, own.twin
    while twin != vehicle.course:
        burden = _burden(world, twin) if world.courses[twin].next >= 0 else least
        if burden < least:
            best, least = twin, burden
        twin = world.courses[twin].twin
    if best != vehicle.course:
        vehicle.course = best
        set_mark(world, vehicle)
