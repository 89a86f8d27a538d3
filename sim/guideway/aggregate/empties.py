"""The rule of `guideway/empties.py`, which sends empty vehicles, for a fluid."""

import math

from sliproad.sim.guideway.aggregate.state import AggregateWorld
from sliproad.sim.guideway.aggregate.stations import waiting_at
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.network.guideway import NONE

_FEW = 1e-6


@out_of_line
def _take_stock(world: AggregateWorld, number: int) -> None:
    station, run, coming, near = world.stations[number], world.run[0], 0.0, 0.0
    for kind in range(len(world.destination)):
        if world.destination[kind] != number:
            continue
        coming += world.calling[kind] if kind < len(world.calling) else 0.0
        for other in range(len(world.stations)):
            coming += world.ready[other, kind]
        for section in range(len(world.sections)):
            coming += world.vehicles[section, kind]
            near += world.vehicles[section, kind] * world.near[world.sections[section].link, number]
    available = station.idle + station.unloading + coming
    row = min(int(run.step * world.rules[0].dt / run.demand_interval), len(world.wanted) - 1)
    station.room = station.places - available
    station.overflow = station.held - world.ready[number].sum() + near - station.places
    station.unserved = waiting_at(world, number) - available
    station.short = station.unserved + world.wanted[row, number]


@inner
def _send(world: AggregateWorld, number: int, destination: int, vehicles: float) -> None:
    station = world.stations[number]
    world.ready[number, len(world.waiting) + destination] += vehicles
    station.idle -= vehicles
    station.overflow -= vehicles
    station.unserved += vehicles
    station.short += vehicles
    if destination < len(world.stations):
        world.stations[destination].unserved -= vehicles
        world.stations[destination].short -= vehicles
        world.stations[destination].room -= vehicles


@inner
def _unclaimed(world: AggregateWorld, number: int) -> float:
    return world.stations[number].idle - waiting_at(world, number)


@out_of_line
def _call(world: AggregateWorld, number: int) -> None:
    """Take what the nearest stations can spare, and for waiting parties their stock as well."""
    stations, station = world.stations, world.stations[number]
    for _ in range(len(stations)):
        nearest, least, offered = NONE, math.inf, 0.0
        for other in range(len(stations)):
            spare = min(station.short, -stations[other].short)
            spare = max(spare, min(station.unserved, -stations[other].unserved))
            spare = min(spare, _unclaimed(world, other))
            if spare > _FEW and world.apart[other, number] < least:
                nearest, least, offered = other, world.apart[other, number], spare
        if nearest == NONE:
            return
        _send(world, nearest, number, offered)


@out_of_line
def _refuge(world: AggregateWorld, number: int) -> int:
    """The station with most room; else the guideway's nearest end; else any, even this one."""
    stations, times, best, end = world.stations, world.apart[number], NONE, NONE
    for other in range(len(times)):
        if times[other] == math.inf:
            continue
        if other >= len(stations):
            end = other if end == NONE or times[other] < times[end] else end
        elif best == NONE or stations[other].room > stations[best].room:
            best = other
    has_room = best != NONE and best != number and stations[best].room > 0
    return best if has_room or end == NONE else end


@out_of_line
def send_empties(world: AggregateWorld) -> None:
    """Look at every station."""
    for number in range(len(world.stations)):
        _take_stock(world, number)
    for number in range(len(world.stations)):
        _call(world, number)
    for number in range(len(world.stations)):
        excess = min(world.stations[number].overflow, _unclaimed(world, number))
        refuge = _refuge(world, number) if excess > _FEW else NONE
        if refuge != NONE:
            _send(world, number, refuge, excess)
