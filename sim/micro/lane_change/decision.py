"""Each driver's lane-change decision, on a clock of their own that does not depend on the step.

Drivers decide one after another and a change takes effect at once, so two never take one gap.
On a crowded network all are *screened* first, which threads can share: one who would do nothing as
things stand at the start of the step is done, and only the others then decide in turn.
"""

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import fused, inner, out_of_line
from sliproad.sim.jit.intrinsics import prefetch, prefetch_fields
from sliproad.sim.micro.junctions.storage import has_storage
from sliproad.sim.micro.lane_change.acceptance import is_acceptable
from sliproad.sim.micro.lane_change.cooperation import ask_for_room, make_wary, note_letting_in
from sliproad.sim.micro.lane_change.desire import strongest_desire
from sliproad.sim.micro.lane_change.forks import choose_branch
from sliproad.sim.micro.lane_change.gaps import Gap, gap_beside, take
from sliproad.sim.micro.lane_change.merge import consult, is_merging, log_merge, pressure_on
from sliproad.sim.micro.lane_change.route import desire_to_leave
from sliproad.sim.micro.lane_change.synchronisation import fall_behind
from sliproad.sim.micro.lane_change.thresholds import (
    CHANGES,
    INDICATES,
    INSISTS,
    MERGER_INDICATES,
    SYNCHRONISES,
)
from sliproad.sim.micro.lanes.lists import adjacent
from sliproad.sim.micro.lanes.look_ahead import defers, stands_in_line
from sliproad.sim.micro.merging.gap_acceptance import FORCING_PRESSURE
from sliproad.sim.micro.prefetch import FOR_DECISIONS
from sliproad.sim.micro.state import FAR, FREEWAY_LIMIT, NOBODY, QUEUING, ROUNDING, World

DECISION_INTERVAL = 2.0
"""Between looks for a better lane."""
_CONTENT_FOR = 2.0
"""Added to that on a street for one who is in the right lane, and thrice if they stand in line."""
_KEEN_INTERVAL = 1.0
"""Between the decisions of a driver who synchronises. No step is longer, so none changes it."""
_PATIENCE = 10.0
"""Anyone makes room for a driver who has stood this long, who in turn takes any gap in a queue."""


@inner
def _due(world: World, block: int) -> int:
    now, due = world.run[0].now + ROUNDING, 0
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        due |= bit(place, (vehicle.next_decision <= now) & (vehicle.trip != NOBODY))
    return due


@inner
def _work_towards(world: World, slot: int, gap: Gap, desire: float, merging: bool) -> None:
    """Synchronise, and seek cooperation, until the driver's next decision."""
    run, vehicle = world.run[0], world.vehicles[slot]
    until = max(vehicle.next_decision - ROUNDING, run.now + run.dt / 2)
    if gap.lead != NOBODY:
        fall_behind(world, vehicle, gap.lead, gap.lead_gap, desire, until)
    if not merging:
        make_wary(world, vehicle, gap)
    if gap.lag == NOBODY or desire < (MERGER_INDICATES if merging else INDICATES):
        return
    impatient = run.now - vehicle.rest_since > _PATIENCE
    if merging:
        left = world.route_lanes[vehicle.route_lane].dead_end - vehicle.position
        insists = impatient or pressure_on(vehicle.speed, left) > FORCING_PRESSURE
        willing = impatient or vehicle.lag_yields
    else:
        insists = impatient or desire >= INSISTS
        willing = insists or world.vehicles[gap.lag].cooperative
    ask_for_room(world, slot, gap, desire, willing, insists, until)


@fused
def _decide(world: World, slot: int) -> None:
    run, vehicle = world.run[0], world.vehicles[slot]
    if world.route_lanes[vehicle.route_lane].twin != NOBODY and not defers(world):
        choose_branch(world, vehicle)
    own = world.route_lanes[vehicle.route_lane]
    if own.to_kerb == NOBODY and own.to_median == NOBODY:
        vehicle.anticipating = FAR
        return
    on_street = own.movement != NOBODY and own.posted_limit <= FREEWAY_LIMIT
    if on_street and own.direction == 0 and own.twin == NOBODY:
        vehicle.next_decision += _CONTENT_FOR * (3 if stands_in_line(vehicle) else 1)
    leaving = desire_to_leave(world, vehicle, own)
    direction, desire = strongest_desire(world, vehicle, leaving)
    merging = is_merging(vehicle, own)
    if merging and (direction != own.direction or leaving >= MERGER_INDICATES):
        direction, desire = own.direction, leaving
    if desire < CHANGES and not merging:
        return
    if not has_storage(world, slot, world.route_lanes[adjacent(own, direction)].lane):
        return
    if (merging or desire >= SYNCHRONISES) and defers(world):
        return
    gap = gap_beside(world, slot, direction)
    if merging:
        consult(world, slot, gap, leaving)
        goes = gap.safe and vehicle.goes_at <= run.now
        vehicle.next_decision = min(vehicle.goes_at, vehicle.next_choice)
    else:
        goes = is_acceptable(world, vehicle, gap, desire)
        if desire >= SYNCHRONISES:
            vehicle.next_decision = run.now + _KEEN_INTERVAL
    if desire >= INDICATES and gap.safe and run.now - vehicle.rest_since > _PATIENCE:
        goes = goes or gap.lag == NOBODY or world.vehicles[gap.lag].speed < QUEUING
    if not goes:
        if desire >= SYNCHRONISES:
            _work_towards(world, slot, gap, desire, merging)
    elif not defers(world):
        if merging:
            log_merge(world, slot, gap, leaving)
        elif gap.lag != NOBODY and desire >= INDICATES:
            note_letting_in(world, world.vehicles[gap.lag])
        take(world, slot, gap)


@out_of_line
def _decide_in_turn(world: World, block: int, due: int) -> int:
    """Returns the mask of those whose decisions were deferred."""
    run, worker, deferred, coming = world.run[0], world.worker[0], 0, due
    while coming:  # a route lane's neighbours are the rows beside it
        slot, coming = first_of(block, coming)
        prefetch(world.route_lanes, world.vehicles[slot].route_lane - 1, 3)
    while due:
        slot, rest = first_of(block, due)
        vehicle, worker.deferred = world.vehicles[slot], False
        was_due = vehicle.next_decision
        vehicle.next_decision = max(was_due, run.now - run.dt) + DECISION_INTERVAL
        _decide(world, slot)
        if worker.deferred:
            vehicle.next_decision, deferred = was_due, deferred | (due ^ rest)
        due = rest
    return deferred


@fused
def screen_block(world: World, block: int) -> None:
    """Take the decisions in which nothing happens, and mark the others."""
    world.masks[block].deferred = _decide_in_turn(world, block, _due(world, block))


@fused
def change_lanes(world: World, screened: bool) -> None:
    """Let every driver whose time has come decide, or only those that screening has marked."""
    blocks = blocks_for(world.run[0].slots_used)
    for block in range(0 if screened else blocks):
        world.masks[block].deferred = _due(world, block)
    for block in range(blocks):
        coming = world.masks[block + 1].deferred if screened and block + 1 < blocks else 0
        while coming:
            slot, coming = first_of(block + 1, coming)
            prefetch_fields(world.vehicles[slot], FOR_DECISIONS, 1)
        if world.masks[block].deferred:
            _decide_in_turn(world, block, world.masks[block].deferred)
