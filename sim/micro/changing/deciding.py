"""Each driver's lane-change decision, on a clock of their own that does not depend on the step.

Drivers decide one after another and a change takes effect at once, so two never take one gap.
"""

from sliproad.sim.compiling import out_of_line
from sliproad.sim.micro.changing import route
from sliproad.sim.micro.changing.mobil import seek_better_lane
from sliproad.sim.micro.changing.passing import stay_behind
from sliproad.sim.micro.changing.pressing import press_for_lane
from sliproad.sim.micro.kernel.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.micro.state import NOBODY, World

DECISION_INTERVAL = 2.0
"""Between looks for a better lane."""
MERGE_ZONE = 400.0
"""The merge model decides within this distance of a lane's end."""
_SETTLING = 4.0
"""After a change, the time before a driver looks for a better lane again."""


@out_of_line
def change_lanes(world: World) -> None:
    """Let every driver whose time has come decide."""
    run, due = world.run[0], 0
    now = run.now + 1e-6
    for block in range(blocks_for(run.slots_used)):
        mask = 0
        for place in places(world.vehicles, block):
            vehicle = placed(world.vehicles, block, place)
            mask |= bit(place, (vehicle.next_decision <= now) & (vehicle.trip != NOBODY))
        while mask:
            world.pending[due], mask = first_of(block, mask)
            due += 1
    for number in range(due):
        slot = world.pending[number]
        vehicle = world.vehicles[slot]
        own = world.courses[vehicle.course]
        vehicle.next_decision = max(vehicle.next_decision, run.now - run.dt) + DECISION_INTERVAL
        if own.to_kerb == NOBODY and own.to_median == NOBODY:
            continue
        urgency = route.urgency(vehicle, world.kinds[vehicle.kind], own)
        merging = own.merges and own.dead_end - vehicle.position <= MERGE_ZONE
        if merging or (urgency >= route.INSISTS and own.direction != 0):
            press_for_lane(world, slot, urgency, merging)
            continue
        if not vehicle.passes_kerbside:
            stay_behind(world, vehicle, own)
        if run.now - vehicle.changed_at >= _SETTLING and vehicle.position >= vehicle.length:
            seek_better_lane(world, slot, urgency)
