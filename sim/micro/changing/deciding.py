"""Each driver's lane-change decision, on a clock of their own that does not depend on the step.

Drivers decide one after another and a change takes effect at once, so two never take one gap.
On a crowded network all are *screened* first, which threads can share: one who would do nothing as
things stand at the start of the step is done, and only the others then decide in turn.
"""

from sliproad.sim.compiling import fused, inner, out_of_line
from sliproad.sim.micro.changing import route
from sliproad.sim.micro.changing.mobil import seek_better_lane
from sliproad.sim.micro.changing.passing import stay_behind
from sliproad.sim.micro.changing.pressing import press_for_lane
from sliproad.sim.micro.kernel.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.micro.kernel.deferring import defers
from sliproad.sim.micro.kernel.fetching import fetch_for_deciding
from sliproad.sim.micro.kernel.machine import prefetch
from sliproad.sim.micro.state import NOBODY, World

DECISION_INTERVAL = 2.0
"""Between looks for a better lane."""
MERGE_ZONE = 400.0
"""The merge model decides within this distance of a lane's end."""
_SETTLING = 4.0
"""After a change, the time before a driver looks for a better lane again."""


@inner
def _due(world: World, block: int) -> int:
    now, due = world.run[0].now + 1e-6, 0
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        due |= bit(place, (vehicle.next_decision <= now) & (vehicle.trip != NOBODY))
    return due


@fused
def _decide(world: World, slot: int) -> None:
    run, vehicle = world.run[0], world.vehicles[slot]
    own = world.courses[vehicle.course]
    if own.to_kerb == NOBODY and own.to_median == NOBODY:
        return
    urgency = route.urgency(vehicle, world.kinds[vehicle.kind], own)
    merging = own.merges and own.dead_end - vehicle.position <= MERGE_ZONE
    if merging or (urgency >= route.INSISTS and own.direction != 0):
        if not defers(world):
            press_for_lane(world, slot, urgency, merging)
        return
    if not vehicle.passes_kerbside:
        stay_behind(world, vehicle, own)
    if run.now - vehicle.changed_at >= _SETTLING and vehicle.position >= vehicle.length:
        seek_better_lane(world, slot, urgency)


@out_of_line
def _decide_in_turn(world: World, block: int, due: int) -> int:
    """Returns the mask of those whose decisions were deferred."""
    run, worker, deferred, coming = world.run[0], world.worker[0], 0, due
    while coming:  # a course's neighbours are the rows beside it
        slot, coming = first_of(block, coming)
        prefetch(world.courses, world.vehicles[slot].course - 1, 3)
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
            fetch_for_deciding(world.vehicles[slot])
        if world.masks[block].deferred:
            _decide_in_turn(world, block, world.masks[block].deferred)
