"""The loop over steps, which is compiled once for each scheme."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from sliproad.sim.jit.compiler import (
    Function,
    entry_point,
    inner,
    jitable,
    specialised,
)
from sliproad.sim.macro.kernel.counts import keep_counts
from sliproad.sim.macro.kernel.lights import time_lights
from sliproad.sim.macro.kernel.measurement import add_total_time, measure, sample_curves
from sliproad.sim.macro.state import World

Stage = Callable[[World, Any], None]
"""A function of the shared tables and of a scheme's own."""


def stage(function: Function) -> Function:
    """Compile a scheme's `move` or `count`. It stays a plain function, as the cache's key needs."""
    return jitable(function)


@inner
def _demand_by_end_of_step(world: World) -> float:
    """Bring the origins' demand up to date, and return what it has grown by."""
    run, added = world.run[0], 0.0
    at = min((run.step + 1) * run.dt / run.demand_interval, world.demand.shape[1] - 1.0)
    column = min(int(at), world.demand.shape[1] - 2)
    for number in range(len(world.origins)):
        before, after = world.demand[number, column], world.demand[number, column + 1]
        demanded = before + (at - column) * (after - before)
        if run.whole_vehicles:
            demanded = math.floor(demanded + 0.5)
        added += demanded - world.origins[number].demanded
        world.origins[number].demanded = demanded
    return added


@cache
def _entry_point(move: Stage, count: Stage) -> Stage:
    def advance(world: World, own: Any) -> None:
        run = world.run[0]
        while run.step < run.until:
            time_lights(world)
            present, arrived = run.present + _demand_by_end_of_step(world), run.arrived
            move(world, own)
            run.step += 1
            keep_counts(world)
            add_total_time(world, present - (run.arrived - arrived))
            if run.measuring:
                count(world, own)
                measure(world)
                if run.step % run.curve_every == 0:
                    sample_curves(world)

    # A symbol of its own, or a process that loads several schemes could mix them up.
    advance.__qualname__ = f"advance_{move.__module__.rpartition('.')[2]}"
    return entry_point(advance)


def compiled_for(move: Stage, count: Stage, world: World, own: Any) -> Stage:
    """The machine code that takes the steps up to `run.until`, without numba's dispatch."""
    return specialised(_entry_point(move, count), world, own)
