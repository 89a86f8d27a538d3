"""The loop over steps of a free run: demand, speeds, flows by kind (4.17 to 4.23), stations."""

from sliproad.sim.guideway import fleet
from sliproad.sim.guideway.aggregate import boundaries
from sliproad.sim.guideway.aggregate.density import leaving_rate
from sliproad.sim.guideway.aggregate.state import ARRIVED, DEMANDED, TRACE, AggregateWorld
from sliproad.sim.guideway.aggregate.stations import count, let_in, send_empties, serve
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.micro.state import AT_REST, QUEUING
from sliproad.sim.network.guideway import NONE

_ONE_VEHICLE = 0.5


@inner
def _flowed(world: AggregateWorld, pair: int, elapsed: float) -> float:
    at = min(elapsed / world.run[0].demand_interval, len(world.flows) - 1.0)
    row = min(int(at), len(world.flows) - 2)
    before: float = world.flows[row, pair]
    rise: float = world.flows[row + 1, pair] - before
    return before + (at - row) * rise


@inner
def _demand(world: AggregateWorld) -> None:
    run, dt = world.run[0], world.rules[0].dt
    for pair in range(len(world.waiting)):
        more = _flowed(world, pair, (run.step + 1) * dt) - _flowed(world, pair, run.step * dt)
        world.waiting[pair] += more
        count(world, DEMANDED, pair, more)
    while run.next_party < len(world.parties):
        party = world.parties[run.next_party]
        if party.time > run.start + (run.step + 1) * dt:
            break
        world.waiting[party.pair] += 1
        count(world, DEMANDED, party.pair, 1.0)
        run.next_party += 1


@inner
def _arrive(world: AggregateWorld, station: int, kind: int, vehicles: float) -> None:
    loaded = kind < len(world.waiting)
    if station == NONE:
        world.run[0].gone += vehicles
        if loaded:
            count(world, ARRIVED, kind, vehicles)
        return
    world.stations[station].held += vehicles
    if loaded:
        world.calling[kind] += vehicles
    else:
        world.stations[station].idle += vehicles


@inner
def _move(world: AggregateWorld, number: int) -> float:
    """Send a section's vehicles on, and return how many left it."""
    section, rules, here = world.sections[number], world.rules[0], world.vehicles[number]
    shares, forks = world.shares[section.link], section.second != NONE
    bound, second = section.vehicles, 0.0
    if forks:
        bound = 0.0
        for kind in range(len(here)):
            bound += here[kind] * shares[world.destination[kind]]
        admitted = world.sections[section.second].admits
        second = min(leaving_rate(section, section.vehicles - bound, admitted) * rules.dt, 1.0)
    admitted = boundaries.admitted_ahead(section, world.sections, world.stations, rules)
    first, left = min(leaving_rate(section, bound, admitted) * rules.dt, 1.0), 0.0
    run, empty = world.run[0], 0.0
    for kind in range(len(here)):
        if here[kind] <= TRACE:
            continue
        share = shares[world.destination[kind]] if forks else 1.0
        straight, aside = here[kind] * share * first, here[kind] * (1 - share) * second
        if section.first == NONE:
            _arrive(world, section.station, kind, straight)
        else:
            world.moving[section.first, kind] += straight
        if forks:
            world.moving[section.second, kind] += aside
        here[kind] -= straight + aside
        left += straight + aside
        empty += (straight + aside) * (kind >= len(world.waiting))
    if run.start + run.step * rules.dt >= run.counted_from:
        run.distance += left * section.length
        run.empty_distance += empty * section.length
    return left


@inner
def _flow(world: AggregateWorld) -> None:
    sections, run, dt = world.sections, world.run[0], world.rules[0].dt
    for number in range(len(sections)):
        section = sections[number]
        left = _move(world, number) if section.lets_out else 0.0
        time, distance = section.vehicles * dt, left * section.length
        section.left += left
        section.time_spent += time
        section.time_queuing += time * (distance < QUEUING * time)
        if distance >= AT_REST * time or section.vehicles < _ONE_VEHICLE:
            section.moved_at = run.start + (run.step + 1) * dt
    for number in range(len(sections)):
        entered = total = 0.0
        for kind in range(len(world.destination)):
            entered += world.moving[number, kind]
            world.vehicles[number, kind] += world.moving[number, kind]
            world.moving[number, kind] = 0.0
            total += world.vehicles[number, kind]
        sections[number].entered += entered
        sections[number].vehicles = total


@entry_point
def advance(world: AggregateWorld, until: int) -> None:
    """Take the steps up to one."""
    sections, run, rules = world.sections, world.run[0], world.rules[0]
    while run.step < until:
        counted = run.start + (run.step + 1) * rules.dt - run.counted_from
        present = world.counts[DEMANDED].sum() - world.counts[ARRIVED].sum()
        run.total_time += present * min(max(counted, 0.0), rules.dt)
        _demand(world)
        boundaries.set_densities(sections)
        for number in range(len(sections)):
            ahead = boundaries.speed_ahead(sections[number], sections, world.stations, rules)
            boundaries.set_speed(sections[number], ahead, rules)
        _flow(world)
        if run.step % max(round(fleet.INTERVAL / rules.dt), 1) == 0:
            send_empties(world)
        for number in range(len(world.stations)):
            serve(world, number)
        for number in range(len(world.stations), len(world.origins)):
            let_in(world, number)
        run.step += 1
