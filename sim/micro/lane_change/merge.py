"""Where a lane ends, the merge model takes the place of gap acceptance.

The driver chooses once an interval. A choice to merge is carried out at a random moment before the
next, as observed merges are, and only if it is safe then.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.lane_change.cooperation import invite
from sliproad.sim.micro.lane_change.encounter import describe
from sliproad.sim.micro.lane_change.gaps import Gap
from sliproad.sim.micro.merging.plug import call_merge_model
from sliproad.sim.micro.state import FAR, NOBODY, Course, Vehicle, World
from sliproad.sim.randomness import Purpose, uniform

MERGE_ZONE = 400.0
"""The merge model decides within this distance of a lane's end."""
_ROUNDING = 1e-6


@inner
def is_merging(vehicle: Vehicle, course: Course) -> bool:
    """Whether the merge model decides. It does not before a signal that the lane passes."""
    near = course.dead_end - vehicle.position <= MERGE_ZONE
    return course.merges and near and course.light_at >= course.dead_end


@inner
def consult(world: World, slot: int, gap: Gap, urgency: float) -> None:
    """Ask the merge model if a choice is due. It sets `goes_at` and `lag_yields`."""
    run, vehicle = world.run[0], world.vehicles[slot]
    if vehicle.merge_from == FAR:
        vehicle.merge_from = vehicle.odometer - min(vehicle.position, vehicle.advance)
        vehicle.next_choice, vehicle.merge_state, vehicle.lead_trip = run.now, 0, NOBODY
    if vehicle.next_choice > run.now + _ROUNDING:
        return
    seen = describe(world, slot, gap, urgency)
    seen.key, seen.count = vehicle.key, vehicle.choices
    seen.state, seen.easing = vehicle.merge_state, 0.0
    call_merge_model(run.merge_model, seen, world.merge_settings)
    run.encounters_used += 1
    delay = run.merge_interval * uniform(vehicle.key, Purpose.MERGE_DELAY, vehicle.choices)
    vehicle.choices, vehicle.merge_state = vehicle.choices + 1, seen.state
    # A change shows in the state one step after it is made.
    vehicle.goes_at = run.now + delay - run.dt if seen.merges and seen.safe else FAR
    vehicle.next_choice = max(vehicle.next_choice + run.merge_interval, run.now + run.dt)
    vehicle.lag_yields = seen.yields
    if seen.yields and seen.easing > 0 and gap.lag != NOBODY:
        invite(world.vehicles[gap.lag], seen.easing, vehicle.next_choice - _ROUNDING)


@inner
def log_merge(world: World, slot: int, gap: Gap, urgency: float) -> None:
    """The driver is about to make it."""
    describe(world, slot, gap, urgency).made = True
    world.run[0].encounters_used += 1
