"""A search of the lanes upstream of a point, each at its least distance.

Lanes wait in a queue, and join it again only if a shorter way to them turns up (Bellman, Ford and
Moore). So the work follows the number of lanes, and not that of the paths through them, which loops
of short links make endless. Each thread has a `trail` of its own, with a row for each lane.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import NOBODY, World


@inner
def start_search(world: World, lane: int, distance: float) -> None:
    """Forget the last search. `distance` is from the lane's start to the point."""
    worker = world.worker[0]
    worker.search, worker.first_queued = worker.search + 1, NOBODY
    reach(world, lane, distance)


@inner
def reach(world: World, lane: int, distance: float) -> None:
    """Queue a lane whose start is so far before the point, unless it is known to be nearer."""
    worker, visit = world.worker[0], world.trail[lane]
    known = visit.search == worker.search
    if known and visit.distance <= distance:
        return
    if not (known and visit.queued):
        if worker.first_queued == NOBODY:
            worker.first_queued = lane
        else:
            world.trail[worker.last_queued].next = lane
        worker.last_queued, visit.next = lane, NOBODY
    visit.search, visit.distance, visit.queued = worker.search, distance, True


@inner
def searching(world: World) -> bool:
    """Whether any lane is queued."""
    return world.worker[0].first_queued != NOBODY


@inner
def next_upstream(world: World) -> tuple[int, float]:
    """Take a lane from the queue, with its distance."""
    worker = world.worker[0]
    lane = worker.first_queued
    visit = world.trail[lane]
    worker.first_queued, visit.queued = visit.next, False
    return lane, visit.distance
