"""Off-line stations, and the links by which vehicles come in from outside.

Source: Pue's thesis, equations 4.10 to 4.16. A station admits less as it fills, serves one vehicle
in each dwell, and sends none while its egress lane is at its critical density.

Departures: it has any number of berths, each of which empties at the rate 1 / dwell. A vehicle
needs a berth to set down as well as to pick up, and does both in one dwell if somebody is waiting.
Empty vehicles go by the rule of `guideway/fleet.py`, as a fluid.
"""

import math

from sliproad.sim.guideway.aggregate.boundaries import room_in
from sliproad.sim.guideway.aggregate.state import ARRIVED, ENTERED, TRACE, AggregateWorld
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.network.guideway import NONE

_FEW = 1e-6


@inner
def count(world: AggregateWorld, stage: int, pair: int, journeys: float) -> None:
    """Some journeys reach a stage in this step."""
    world.counts[stage, pair] += journeys
    world.clock_sums[stage, pair] += journeys * (world.run[0].step + 1) * world.rules[0].dt


@inner
def _waiting_at(world: AggregateWorld, number: int) -> float:
    """The parties at an origin that have no vehicle yet."""
    origin = world.origins[number]
    return float(world.waiting[origin.first_pair : origin.end_pair].sum())


@inner
def _set_out(world: AggregateWorld, number: int, kind: int, vehicles: float) -> None:
    section = world.origins[number].section
    world.vehicles[section, kind] += vehicles
    world.sections[section].vehicles += vehicles
    world.sections[section].entered += vehicles


@inner
def let_in(world: AggregateWorld, number: int) -> None:
    """At a first link. A whole vehicle may enter at once, if the flow so far has left it a gap."""
    origin, rules = world.origins[number], world.rules[0]
    section, waiting = world.sections[origin.section], _waiting_at(world, number)
    in_step = section.admits * rules.dt
    origin.allowance = min(origin.allowance + in_step, max(in_step, 1.0)) * section.lets_in
    entering = min(waiting, origin.allowance, room_in(section, rules) / 2)
    if entering > TRACE:
        origin.allowance -= entering
        world.run[0].brought += entering
        for pair in range(origin.first_pair, origin.end_pair):
            vehicles = world.waiting[pair] * min(entering / waiting, 1.0)
            world.waiting[pair] -= vehicles
            count(world, ENTERED, pair, vehicles)
            _set_out(world, number, pair, vehicles)


@inner
def _finish_dwells(world: AggregateWorld, number: int) -> None:
    station, origin = world.stations[number], world.origins[number]
    done = world.rules[0].dt / station.dwell
    if station.unloading > TRACE:
        station.idle += done * station.unloading
        station.unloading *= 1 - done
    for pair in range(origin.first_pair, origin.end_pair):
        if world.boarding[pair] > TRACE:
            world.ready[number, pair] += done * world.boarding[pair]
            world.boarding[pair] *= 1 - done


@inner
def _dispatch(world: AggregateWorld, number: int) -> None:
    station, origin, dt = world.stations[number], world.origins[number], world.rules[0].dt
    egress = world.sections[origin.section]
    pairs, kinds = len(world.waiting), len(world.destination)
    loaded = world.ready[number, origin.first_pair : origin.end_pair].sum()
    empty = world.ready[number, pairs:].sum()
    cleared = min(loaded, station.dispatch * dt)
    room = min(egress.admits * dt, egress.critical * egress.length - egress.vehicles)
    if min(room, cleared + empty) <= TRACE:
        return
    share = min(room / (cleared + empty), 1.0)
    for kind in range(kinds):
        ready = world.ready[number, kind]
        if ready > 0:
            vehicles = ready * share * (cleared / loaded if kind < pairs else 1.0)
            world.ready[number, kind] -= vehicles
            station.held -= vehicles
            _set_out(world, number, kind, vehicles)


@inner
def _dock(world: AggregateWorld, number: int, berths: float) -> float:
    """Give berths to the loaded vehicles that have come, and return how many they take."""
    calling = 0.0
    for pair in range(len(world.calling)):
        calling += world.calling[pair] * (world.destination[pair] == number)
    for pair in range(len(world.calling) if calling > 0 else 0):
        if world.destination[pair] == number:
            vehicles = world.calling[pair] * min(berths / calling, 1.0)
            world.calling[pair] -= vehicles
            count(world, ARRIVED, pair, vehicles)
    return min(calling, berths)


@inner
def _fill_berths(world: AggregateWorld, number: int) -> None:
    station, origin = world.stations[number], world.origins[number]
    free, waiting = station.berths - station.unloading, _waiting_at(world, number)
    for pair in range(origin.first_pair, origin.end_pair):
        free -= world.boarding[pair] + world.ready[number, pair]
    if free <= TRACE:
        return
    docking = _dock(world, number, free)
    exchanging = min(docking, waiting)
    fetched = min(station.idle, free - docking, waiting - exchanging)
    station.unloading += docking - exchanging
    station.idle -= fetched
    for pair in range(origin.first_pair, origin.end_pair if waiting > 0 else 0):
        parties = world.waiting[pair] * min((exchanging + fetched) / waiting, 1.0)
        world.waiting[pair] -= parties
        world.boarding[pair] += parties
        count(world, ENTERED, pair, parties)


@inner
def serve(world: AggregateWorld, number: int) -> None:
    """One step of a station."""
    _finish_dwells(world, number)
    _dispatch(world, number)
    _fill_berths(world, number)
    station = world.stations[number]
    if station.waves_from != NONE:
        room = station.places - station.held - world.sections[station.lane].vehicles
        taken = min(max(room, 0.0), 1.0)
        world.shares[station.waves_from, number] = taken if station.lane_is_first else 1 - taken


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
    station.unserved = _waiting_at(world, number) - available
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
    return world.stations[number].idle - _waiting_at(world, number)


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
