"""Counts who queues for each movement. It compiles by itself, for networks that have any."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.compiling import OPTIONS, cached, inner, machine_code, source_stamp
from sliproad.sim.micro.kernel.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.micro.state import FAR, NOBODY, QUEUING, World


class Queues(NamedTuple):
    """A batch of readings, with a row for each. Rows that are not yet `taken` are zero."""

    taken: NDArray[np.int64]  # one number
    vehicles: NDArray[np.float64]  # by movement
    room: NDArray[np.float64]  # the road that they take up, by lane group
    group: NDArray[np.intp]  # of each movement


@inner
def _add(queues: Queues, movement: int, room: float) -> None:
    if movement != NOBODY:
        queues.vehicles[queues.taken[0], movement] += 1
        queues.room[queues.taken[0], queues.group[movement]] += room


@inner
def _add_slow(world: World, queues: Queues, block: int) -> None:
    slow = 0
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        in_traffic = (vehicle.trip != NOBODY) & (vehicle.leaves_at == FAR)  # not at a bus stop
        slow |= bit(place, in_traffic & (vehicle.speed < QUEUING))
    while slow:
        slot, slow = first_of(block, slow)
        vehicle = world.vehicles[slot]
        _add(queues, vehicle.movement, vehicle.length + vehicle.min_gap)


@inner
def _add_waiting(world: World, queues: Queues, number: int) -> None:
    run = world.run[0]
    while number != NOBODY and world.trips[number].depart < run.now - run.dt:
        trip = world.trips[number]
        _add(queues, world.courses[trip.first_course].movement, trip.length + trip.min_gap)
        number = trip.next_waiting


@cache
def _entry_point() -> Any:
    def read_queues(world: World, queues: Queues) -> int:
        for block in range(blocks_for(world.run[0].slots_used)):
            _add_slow(world, queues, block)
        for origin in range(len(world.origins)):
            _add_waiting(world, queues, world.origins[origin].first_waiting)
        queues.taken[0] += 1
        return int(queues.taken[0])

    return cached(read_queues, source_stamp(), no_cfunc_wrapper=True, **OPTIONS)


def queue_reader(world: World, queues: Queues) -> Callable[[World, Queues], int]:
    """A function that fills the next row, and returns the number of rows taken."""
    return cast(Callable[[World, Queues], int], machine_code(_entry_point(), world, queues))
