"""Off-line stations, and the links by which vehicles come in from outside.

Source: Pue's thesis, equations 4.10 to 4.16. A station admits less as it fills, serves one vehicle
in each dwell, and sends none while its egress lane is at its critical density.

Departures: it has any number of berths, each of which empties at the rate 1 / dwell. A vehicle
needs a berth to set down as well as to pick up, and does both in one dwell if somebody is waiting.
"""

from sliproad.sim.guideway.aggregate.boundaries import room_in
from sliproad.sim.guideway.aggregate.state import ARRIVED, ENTERED, TRACE, AggregateWorld
from sliproad.sim.jit.compiler import inner
from sliproad.sim.network.guideway import NONE


@inner
def count(world: AggregateWorld, stage: int, pair: int, journeys: float) -> None:
    """Some journeys reach a stage in this step."""
    world.counts[stage, pair] += journeys
    world.clock_sums[stage, pair] += journeys * (world.run[0].step + 1) * world.rules[0].dt


@inner
def waiting_at(world: AggregateWorld, number: int) -> float:
    """The parties at an origin that have no vehicle yet."""
    origin, total = world.origins[number], 0.0
    for pair in range(origin.first_pair, origin.end_pair):
        total += world.waiting[pair]
    return total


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
    section, waiting = world.sections[origin.section], waiting_at(world, number)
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
    loaded = empty = 0.0
    for kind in range(origin.first_pair, origin.end_pair):
        loaded += world.ready[number, kind]
    for kind in range(pairs, kinds):
        empty += world.ready[number, kind]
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
    free, waiting = station.berths - station.unloading, waiting_at(world, number)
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
