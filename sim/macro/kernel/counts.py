"""The recent counts at a link's two ends."""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.state import Link, World

ENTERED, LEFT = 0, 1


@inner
def count_before(world: World, link: Link, end: int, steps: float) -> float:
    """The count at one end, so many steps before the last that was kept."""
    steps = min(max(steps, 0.0), link.depth - 2.0)
    whole = math.floor(steps)
    later = (world.run[0].step - whole) % link.depth
    earlier = later - 1 if later else link.depth - 1
    count: float = world.past[link.first_past + later, end]
    return float(count + (steps - whole) * (world.past[link.first_past + earlier, end] - count))


@inner
def could_have_left(world: World, link: Link) -> float:
    """The count at the exit at the end of this step, if nothing held traffic up."""
    return count_before(world, link, ENTERED, link.length / link.free_speed / world.run[0].dt - 1)


@inner
def keep_counts(world: World) -> None:
    """Add the present counts to the rings."""
    for number in range(len(world.links)):
        link = world.links[number]
        row = link.first_past + world.run[0].step % link.depth
        world.past[row, ENTERED], world.past[row, LEFT] = link.entered, link.left
