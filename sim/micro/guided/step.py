"""The kernel's entry point for a guideway. It shares the road's moving, loops and sampling."""

from sliproad.sim.jit.compiler import entry_point
from sliproad.sim.micro.guided.acceleration import steer
from sliproad.sim.micro.guided.runs import begin_runs, follow_runs
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.kernel.motion import move
from sliproad.sim.micro.kernel.step import (
    COLLISIONS_FULL,
    LOG_FULL,
    REACHED,
    SAMPLES_FULL,
    WORK_DONE,
    sample,
)
from sliproad.sim.micro.lanes.collisions import collisions_need_room
from sliproad.sim.micro.state import World


@entry_point
def advance_guided(world: World, guided: Guided) -> int:
    """Returns why it stopped, which it also does as soon as there is news for a station."""
    run, rules = world.run[0], guided.rules[0]
    work = 0
    while True:
        if not run.settled:
            if not run.lanes_chosen:  # here, that this instant's runs have begun
                begin_runs(world, guided)
                run.lanes_chosen = True
            if not sample(world):
                return SAMPLES_FULL
            run.settled = True
        if run.step >= run.until:
            return REACHED
        if work >= run.work_limit or rules.news_used > 0:
            return WORK_DONE
        work += run.on_road + len(world.lanes)
        if collisions_need_room(world):
            return COLLISIONS_FULL
        if rules.passages_used + run.on_road + len(world.origins) > len(guided.passages):
            return LOG_FULL
        steer(world, guided)
        run.step += 1
        run.now = run.start + run.step * run.dt
        move(world)
        follow_runs(world, guided)
        run.settled = run.lanes_chosen = False
