"""A lane change that the route needs: the driver makes it, or works towards it.

A driver who is merging chooses once an interval, by the merge model. A choice to merge is carried
out at a random moment before the next, as observed merges are, and only if it is safe then. Other
changes go by gap acceptance, at once.
"""

from sliproad.sim.compiling import inner, out_of_line
from sliproad.sim.micro.changing import route
from sliproad.sim.micro.changing.cooperation import ask_for_room, fall_behind, invite
from sliproad.sim.micro.changing.encounter import describe
from sliproad.sim.micro.changing.opening import Opening, needed_opening, take
from sliproad.sim.micro.changing.turns import give_turn, must_wait_turn
from sliproad.sim.micro.merging.gap_acceptance import FORCING_PRESSURE, lag_makes_room, margin
from sliproad.sim.micro.merging.plug import call_merge_model
from sliproad.sim.micro.state import FAR, NOBODY, QUEUING, Encounter, World
from sliproad.sim.randomness import Purpose, uniform

_INTERVAL = 0.5
_PATIENCE = 10.0
"""Anyone makes room for a driver who has stood this long, who in turn takes any gap in a queue."""
_QUEUE_SPEED = 8.0
_ROUNDING = 1e-6


@inner
def _choose(world: World, slot: int, seen: Encounter) -> None:
    """Ask the merge model, and keep the record."""
    run, vehicle = world.run[0], world.vehicles[slot]
    seen.key, seen.count, seen.state, seen.easing = (
        vehicle.key,
        vehicle.choices,
        vehicle.merge_state,
        0.0,
    )
    call_merge_model(run.merge_model, seen, world.merge_settings)
    run.encounters_used += 1
    delay = run.merge_interval * uniform(vehicle.key, Purpose.MERGE_DELAY, vehicle.choices)
    vehicle.choices, vehicle.merge_state = vehicle.choices + 1, seen.state
    # A change shows in the state one step after it is made.
    vehicle.goes_at = run.now + delay - run.dt if seen.merges and seen.safe else FAR
    vehicle.next_choice = max(vehicle.next_choice + run.merge_interval, run.now + run.dt)


@inner
def _adapts(seen: Encounter, merging: bool) -> bool:
    """Whether the driver now brakes to line up with a gap, and looks to others for room."""
    if not merging:
        return seen.urgency >= route.ADAPTS
    in_queue = min(seen.speed, seen.lead_speed, seen.lag_speed) < _QUEUE_SPEED
    return in_queue or seen.urgency >= route.ADAPTS_WHEN_MERGING


@inner
def _work_towards(world: World, slot: int, opening: Opening, seen: Encounter, until: float) -> None:
    run, vehicle = world.run[0], world.vehicles[slot]
    if opening.lead != NOBODY:
        fall_behind(world, vehicle, opening.lead, opening.lead_gap, until)
    if opening.lag != NOBODY:
        impatient = run.now - vehicle.rest_since > _PATIENCE
        willing, insists = seen.yields or impatient, seen.pressure > FORCING_PRESSURE or impatient
        ask_for_room(world, slot, opening.lag, opening.lag_gap, willing, insists, until)


@out_of_line
def press_for_lane(world: World, slot: int, urgency: float, merging: bool) -> None:
    """Take the driver's next step towards the lane that they need."""
    run, vehicle = world.run[0], world.vehicles[slot]
    if merging and vehicle.merge_from == FAR:
        vehicle.merge_from = vehicle.odometer - min(vehicle.position, vehicle.advance)
        vehicle.next_choice, vehicle.merge_state, vehicle.lead_trip = run.now, 0, NOBODY
    opening = needed_opening(world, slot)
    may_go = opening.safe and not must_wait_turn(world, vehicle, opening.lag, opening.lag_gap)
    choosing = not merging or vehicle.next_choice <= run.now + _ROUNDING
    if choosing:
        seen = describe(world, slot, opening, urgency)
        if merging:
            _choose(world, slot, seen)
            if seen.yields and seen.easing > 0 and opening.lag != NOBODY:
                invite(world.vehicles[opening.lag], seen.easing, vehicle.next_choice - _ROUNDING)
        else:
            seen.yields = lag_makes_room(seen)
            vehicle.goes_at = run.now if margin(seen, 1.0) >= 0 else FAR
            vehicle.next_choice = run.now + _INTERVAL
        if run.now - vehicle.rest_since > _PATIENCE and seen.lag_speed < QUEUING:
            vehicle.goes_at = run.now
        if _adapts(seen, merging) and not (may_go and vehicle.goes_at <= run.now):
            _work_towards(world, slot, opening, seen, vehicle.next_choice + run.dt / 2)
    if may_go and vehicle.goes_at <= run.now:
        if merging:
            describe(world, slot, opening, urgency).made = True
            run.encounters_used += 1
        give_turn(world, vehicle, opening.lag, opening.lag_gap)
        take(world, slot, opening)
    else:
        vehicle.next_decision = (
            min(vehicle.goes_at, vehicle.next_choice) if merging else vehicle.next_choice
        )
