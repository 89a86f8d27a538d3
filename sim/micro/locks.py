"""Finds the loop in a true gridlock: stuck vehicles, each of which waits for the next."""

from typing import Any

from sliproad.sim.micro.state import AT_REST, NOBODY, TO_KERB, World

_SIGHT = 100.0


def waiting_loop(world: World, stuck: Any) -> list[int]:
    """The slots of one such loop, in order, or none. `stuck` are slots."""
    done: set[int] = set()
    for slot in stuck.tolist():
        trail: dict[int, None] = {}
        while slot != NOBODY and slot not in done and slot not in trail:
            trail[slot] = None
            slot = _waits_for(world, slot)
        if slot in trail:
            return list(trail)[list(trail).index(slot) :]
        done.update(trail)
    return []


def _waits_for(world: World, slot: int) -> int:
    """The next vehicle along its way, or in the lane that it needs; else one across its path."""
    vehicle = world.vehicles[slot]
    course, start = world.courses[vehicle.course], -vehicle.position
    if vehicle.speed > AT_REST:
        return NOBODY
    if vehicle.ahead != NOBODY:
        return int(vehicle.ahead)
    crossing = NOBODY
    while start < _SIGHT and course.next >= 0:
        lane = world.lanes[course.lane]
        for row in range(lane.first_conflict, lane.conflicts_end):
            other = world.lanes[world.conflicts[row].foe_path].first
            if other != NOBODY and world.vehicles[other].position > world.conflicts[row].foe_start:
                crossing = other
        start, course = start + course.length, world.courses[course.next]
        if (last := world.lanes[course.lane].last) != NOBODY:
            return int(last if crossing == NOBODY else crossing)
    if course.next == NOBODY and course.direction:
        beside = course.to_kerb if course.direction == TO_KERB else course.to_median
        return int(world.lanes[world.courses[beside].lane].first)
    return int(crossing)
