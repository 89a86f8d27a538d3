"""Whose turn it is to enter, when those at the head of a queue wait for other lanes.

An origin's trips form one list in order of time, which is the order of their numbers. Each lane has
a *candidate*: no waiting trip before it can use that lane. Candidates only move on, so a long queue
for one lane is not searched in every step for the sake of another.
"""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.state import (
    BEST_LANE,
    KERB_LANE,
    NOBODY,
    RANDOM_LANE,
    ROUNDING,
    Origin,
    Trip,
    World,
)
from sliproad.sim.randomness import Purpose, uniform

_FAR_ENOUGH = 3000.0
"""The best lanes are those that go on furthest without a change, counting no further than this."""
_ABOUT_AS_FAR = 10.0
_SEARCH_ANEW = 64
"""Steps. A new route or a lane that has reopened may have changed who can use which lane."""


@out_of_line
def usable_lanes(world: World, trip: Trip, lanes: int) -> int:
    """The lanes by which the trip may enter, one bit each."""
    if trip.entry_lane >= 0:
        return 1 << trip.entry_lane
    usable, count, furthest = 0, 0, 0.0
    for lane in range(lanes):
        route_lane = world.route_lanes[trip.first_route_lane + lane]
        reach = min(route_lane.dead_end, _FAR_ENOUGH) if trip.entry_lane == BEST_LANE else 0.0
        if route_lane.cost != NOBODY and reach >= furthest - _ABOUT_AS_FAR:
            if reach > furthest + _ABOUT_AS_FAR:
                usable, count = 0, 0
            usable, count, furthest = usable | 1 << lane, count + 1, max(reach, furthest)
    if trip.entry_lane == RANDOM_LANE:
        for _ in range(int(count * uniform(trip.key, Purpose.ENTRY_LANE, 0))):
            usable &= usable - 1
    return usable & -usable if trip.entry_lane in (RANDOM_LANE, KERB_LANE) else usable


@inner
def is_due(world: World, number: int) -> bool:
    """Whether there is such a trip, and its time has come."""
    exists = 0 <= number < len(world.trips)
    return exists and world.trips[number].depart <= world.run[0].now + ROUNDING


@inner
def next_waiting(world: World, number: int) -> int:
    """The next trip of the same origin that has yet to enter. Those between leave the list."""
    after = world.trips[number].next_waiting
    while after != NOBODY and not math.isnan(world.trips[after].entered):
        after = world.trips[after].next_waiting
    world.trips[number].next_waiting = after
    return after


@out_of_line
def next_in_turn(world: World, origin: Origin, number: int, open_lanes: int) -> int:
    """The first trip after this one that can use one of some lanes. It may not yet be due."""
    after, end = next_waiting(world, number), len(world.trips)
    if not is_due(world, after):
        return after
    first, anew = end, world.run[0].step % _SEARCH_ANEW == 0
    for lane in range(origin.lanes):
        if not open_lanes >> lane & 1:
            continue
        place = origin.first_candidate + lane
        candidate = after if anew else max(after, world.candidates[place])
        while is_due(world, candidate):
            trip = world.trips[candidate]
            if math.isnan(trip.entered) and usable_lanes(world, trip, origin.lanes) >> lane & 1:
                break
            candidate = next_waiting(world, candidate)
        world.candidates[place] = end if candidate == NOBODY else candidate
        first = min(first, world.candidates[place])
    return first
