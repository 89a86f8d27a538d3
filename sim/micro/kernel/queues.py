"""Finds who has come to each junction's queue. It compiles by itself, for networks that have any.

An *approach* is a link that ends at a junction. Its *reach* is how far before the line its last
slow vehicle is, on any link or waiting to enter. A vehicle *joins* the approach once it is within
braking range of that reach. So the reach grows from the line as the back of a queue does, and a jam
further upstream is no part of it. Until a vehicle joins, its delay and stops are written off.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.micro.kernel.acceleration_delay import read_regaining, write_off
from sliproad.sim.micro.kernel.entry_order import next_waiting
from sliproad.sim.micro.lanes.lists import adjacent
from sliproad.sim.micro.state import FAR, NOBODY, QUEUING, RouteLane, World

_BRAKING_TIME, _LEAST_RANGE = 8.0, 100.0
"""Drivers start to slow for a queue this many seconds before it, and at least this many metres."""
_SLOW = 0.5
"""As a share of the speed limit. A queue that creeps is faster than `QUEUING`."""
_LONGEST_SPACING = 50.0
"""In a queue that discharges. It parts the reach from a jam of traffic that is bound elsewhere."""
_MOST_LANES = 1000


class Queues(NamedTuple):
    """A batch of readings, with a row for each. Rows that are not yet `taken` are zero."""

    taken: NDArray[np.int64]  # one number
    vehicles: NDArray[np.float64]  # by movement
    room: NDArray[np.float64]  # the road that they take up, by lane group
    group: NDArray[np.intp]  # of each movement


class Approaches(NamedTuple):
    """What lasts from one reading to the next. An approach has the number of its link."""

    of_movement: NDArray[np.int64]
    of_lane: NDArray[np.int64]  # with its paths through the junction. NOBODY for other lanes
    joined: NDArray[np.int64]  # by trip, the last that it joined
    reach: NDArray[np.float64]
    furthest: NDArray[np.float64]  # of the slow vehicles, in the reading that is under way
    members: NDArray[np.float64]  # in that reading
    writes_off: NDArray[np.int64]  # one number, 0 for a reading that must leave no trace


@inner
def _to_line(
    world: World, approaches: Approaches, route_lane: RouteLane, at: float, most: float
) -> float:
    """From a position to the next junction's line. FAR if it is over `most`, or closed off."""
    distance = -at
    for _ in range(_MOST_LANES):
        if distance + route_lane.length > most:
            break
        if approaches.of_lane[route_lane.lane] != NOBODY:
            return distance + route_lane.length
        if route_lane.next >= 0:
            distance, onward = distance + route_lane.length, route_lane.next
        elif route_lane.until < FAR:
            onward = route_lane.becomes
        elif route_lane.direction != 0:
            onward = adjacent(route_lane, route_lane.direction)
        else:
            onward = route_lane.after_stop
        if onward < 0:
            break
        route_lane = world.route_lanes[onward]
    return FAR


@inner
def _has_joined(
    world: World, approaches: Approaches, trip: int, route_lane: RouteLane, at: float, speed: float
) -> bool:
    """Let a vehicle join if it is near enough, and count it towards the reach if it has."""
    if route_lane.movement == NOBODY:
        return False
    approach = approaches.of_movement[route_lane.movement]
    if approaches.joined[trip] != approach:
        braking_range = max(_BRAKING_TIME * route_lane.speed_limit, _LEAST_RANGE)
        most = approaches.reach[approach] + braking_range
        if _to_line(world, approaches, route_lane, at, most) == FAR:
            return False
        approaches.joined[trip] = approach
    approaches.members[approach] += 1
    if speed < _SLOW * route_lane.speed_limit:
        distance = _to_line(world, approaches, route_lane, at, FAR)
        if distance < FAR:
            approaches.furthest[approach] = max(approaches.furthest[approach], distance)
    return True


@inner
def _add(queues: Queues, movement: int, room: float) -> None:
    queues.vehicles[queues.taken[0], movement] += 1
    queues.room[queues.taken[0], queues.group[movement]] += room


@inner
def _read_block(world: World, queues: Queues, approaches: Approaches, block: int) -> None:
    present = 0
    for place in places(world.vehicles, block):
        present |= bit(place, placed(world.vehicles, block, place).trip != NOBODY)
    while present:
        slot, present = first_of(block, present)
        vehicle = world.vehicles[slot]
        route_lane, bound = world.route_lanes[vehicle.route_lane], vehicle.movement != NOBODY
        speed = vehicle.speed if vehicle.leaves_at == FAR else FAR  # a bus at a stop is no queue
        joined = _has_joined(world, approaches, vehicle.trip, route_lane, vehicle.position, speed)
        if joined and speed < QUEUING:
            _add(queues, route_lane.movement, vehicle.length + vehicle.min_gap)
        if approaches.writes_off[0] and bound and not joined:
            write_off(world, vehicle, route_lane)
        if approaches.writes_off[0] and world.trips[vehicle.trip].regains:
            read_regaining(world, vehicle, route_lane, joined)


@inner
def _read_origin(world: World, queues: Queues, approaches: Approaches, number: int) -> None:
    run = world.run[0]
    while number != NOBODY and world.trips[number].depart < run.now - run.dt:
        trip = world.trips[number]
        route_lane, at = world.route_lanes[trip.first_route_lane], max(trip.entry_position, 0.0)
        if _has_joined(world, approaches, number, route_lane, at, 0.0):
            _add(queues, route_lane.movement, trip.length + trip.min_gap)
        number = next_waiting(world, number)


@entry_point
def read_queues(world: World, queues: Queues, approaches: Approaches) -> int:
    """Fill the next row of `queues`, and return the number of rows taken."""
    for block in range(blocks_for(world.run[0].slots_used)):
        _read_block(world, queues, approaches, block)
    for origin in range(len(world.origins)):
        _read_origin(world, queues, approaches, world.origins[origin].first_waiting)
    for link in range(len(approaches.reach)):
        most = approaches.members[link] * _LONGEST_SPACING
        approaches.reach[link] = min(approaches.furthest[link], most)
        approaches.furthest[link] = approaches.members[link] = 0.0
    queues.taken[0] += 1
    return int(queues.taken[0])
