"""The kernel's entry point: takes steps until the next event, or until it needs Python."""

from collections.abc import Callable
from functools import cache

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import entry_point, machine_code, out_of_line
from sliproad.sim.micro.following.frustration import remember_queues
from sliproad.sim.micro.junctions.conflicts import cross_junctions
from sliproad.sim.micro.junctions.storage import lacks_rows
from sliproad.sim.micro.kernel.acceleration import note_driving
from sliproad.sim.micro.kernel.bus_stops import serve_stops, use_bays
from sliproad.sim.micro.kernel.crashes import crash
from sliproad.sim.micro.kernel.entry import admit
from sliproad.sim.micro.kernel.gradients import climb
from sliproad.sim.micro.kernel.jams import close_up, look_for_jams
from sliproad.sim.micro.kernel.motion import count_on_leaders
from sliproad.sim.micro.kernel.risks import measure_risks
from sliproad.sim.micro.kernel.threads import (
    COUNTING,
    DRIVING,
    MOVING,
    SCREENING,
    assist,
    share_out,
)
from sliproad.sim.micro.lane_change.decision import change_lanes
from sliproad.sim.micro.lanes.collisions import collisions_need_room
from sliproad.sim.micro.lanes.lights import switch_signals
from sliproad.sim.micro.lanes.zipper import converge
from sliproad.sim.micro.state import CROWDED, NOBODY, ROUNDING, World

REACHED, WORK_DONE, NEEDS_SLOTS, NEEDS_APPROACHES, NEEDS_ARRIVALS, SAMPLES_FULL, LOG_FULL = range(7)
PASSINGS_FULL, LAW_FAILED, COLLISIONS_FULL, NEEDS_CLAIMS, NEEDS_ROUTES = range(7, 12)


@out_of_line
def sample(world: World) -> bool:
    """Add this instant's rows of trajectories. False if the buffer cannot take them."""
    run = world.run[0]
    if run.sample_every == 0 or run.step % run.sample_every != 0:
        return True
    if run.samples_used + run.on_road > len(world.samples):
        return False
    used, step, passed_over = run.samples_used, run.step, run.sample_one_in - 1
    for block in range(blocks_for(run.slots_used)):
        chosen = 0
        for place in places(world.vehicles, block):
            trip = placed(world.vehicles, block, place).trip
            chosen |= bit(place, (trip != NOBODY) & (trip & passed_over == 0))
        while chosen:
            slot, chosen = first_of(block, chosen)
            vehicle, row = world.vehicles[slot], world.samples[used]
            row.step, row.trip, row.lane = step, vehicle.trip, vehicle.lane
            row.position, used = vehicle.position, used + 1
            row.speed, row.acceleration = vehicle.speed, vehicle.acceleration
    run.samples_used = used
    return True


@out_of_line
def study(world: World) -> None:
    """The passes that only some scenarios need, once every driver has decided."""
    run = world.run[0]
    if run.hilly:
        climb(world)
    if run.critical_time > 0 and run.now >= run.measured_from - ROUNDING:
        measure_risks(world)
    if run.unguarded:
        crash(world)


@cache
def _kernel(urban: bool) -> Callable[[World], int]:
    """`advance(world)`, which returns why it stopped. Called again, it goes on from there.

    Only the `urban` one has the passes for junctions and bus stops, which take time to compile.
    """

    def advance(world: World) -> int:
        if world.worker[0].member > 0:
            assist(world)
            return REACHED
        run = world.run[0]
        work = 0
        while True:
            if not run.settled:
                switch_signals(world)
                if urban:  # noqa: SIM102 (numba drops only a branch on the constant alone)
                    if not use_bays(world):
                        return NEEDS_SLOTS
                if not admit(world):
                    return NEEDS_SLOTS
                if not sample(world):
                    return SAMPLES_FULL
                run.settled, run.lanes_chosen = True, False
            if run.step >= run.until:
                return REACHED
            if work >= run.work_limit:
                return WORK_DONE
            work += run.on_road + len(world.lanes) + len(world.origins)
            if collisions_need_room(world):
                return COLLISIONS_FULL
            if not run.lanes_chosen:
                if look_for_jams(world):
                    return NEEDS_ROUTES
                if run.encounters_used + 2 * run.on_road >= len(world.encounters):
                    return LOG_FULL
                if run.passings_used + run.cameras * run.on_road > len(world.passings):
                    return PASSINGS_FULL
                remember_queues(world)
                screened = run.on_road >= CROWDED
                if screened:
                    share_out(world, SCREENING)
                change_lanes(world, screened)
                run.lanes_chosen = True
            run.approaches_used = 0
            share_out(world, DRIVING)
            note_driving(world)
            if run.law_failed:
                return LAW_FAILED
            if urban:
                cross_junctions(world)
                serve_stops(world)
            converge(world)
            if run.approaches_used > len(world.approaches):
                return NEEDS_APPROACHES
            if 2 * run.arrivals_used > len(world.arrivals):
                return NEEDS_ARRIVALS
            if urban and lacks_rows(world):
                return NEEDS_CLAIMS
            close_up(world)
            if run.studied:
                study(world)
            run.step += 1
            run.now = run.start + run.step * run.dt
            count_on_leaders(world)
            share_out(world, MOVING)
            share_out(world, COUNTING)
            run.settled = False

    advance.__qualname__ = "advance_urban" if urban else "advance"  # so that their symbols differ
    return entry_point(advance)


def compiled_for(world: World) -> Callable[[World], int]:
    """The entry point's machine code for this type of argument, without numba's dispatch."""
    urban = bool(len(world.stops) or world.lanes["controlled"].any())
    return machine_code(_kernel(urban), world)
