"""The kernel's entry point for a guideway. It shares the road's moving, loops and sampling.

Here runs begin, pass from lane to lane, and end. From a station a vehicle starts at rest. Where the
guideway begins, it enters as fast as the gap allows, and where it would be had it come at the right
instant within the step.
"""

from sliproad.sim.jit.compiler import entry_point, inner, out_of_line
from sliproad.sim.micro.guided.acceleration import last_on, steer
from sliproad.sim.micro.guided.follower import gap_wanted
from sliproad.sim.micro.guided.limits import distance_needed, least_stop
from sliproad.sim.micro.guided.merges import admits, count_on_circuit
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.kernel import step
from sliproad.sim.micro.kernel.motion import move
from sliproad.sim.micro.lanes.collisions import collisions_need_room
from sliproad.sim.micro.lanes.lists import free_slot, join_lane, take_slot
from sliproad.sim.micro.state import FAR, NOBODY, ROUNDING, World

_HALVINGS = 12


@inner
def _log(guided: Guided, run: int, lane: int, time: float) -> None:
    rules = guided.rules[0]
    row = guided.passages[rules.passages_used]
    row.run, row.lane, row.time = run, lane, time
    rules.passages_used += 1


@inner
def _tell(guided: Guided, run: int) -> None:
    guided.news[guided.rules[0].news_used] = run
    guided.rules[0].news_used += 1


@out_of_line
def _spare(world: World, guided: Guided, lane: int, speed: float) -> float:
    """How far along the lane a vehicle could enter at this speed. Negative if it cannot."""
    rules, own = guided.rules[0], world.lanes[lane]
    needed = distance_needed(rules, speed, 0.0, 0.0) + rules.clearance
    spare = min(own.length - rules.length, guided.tracks[lane].closed_at) - needed
    other, gap = last_on(world, guided, lane)
    if other != NOBODY:
        safe = gap + least_stop(rules, world.vehicles[other]) - needed
        spare = min(spare, safe, gap - max(gap_wanted(rules, speed), rules.clearance))
    return spare + ROUNDING


@inner
def _entry_speed(world: World, guided: Guided, lane: int) -> float:
    """The highest that fits, but not so low as to hold up those behind."""
    low, high, last = 0.0, guided.tracks[lane].limit, world.lanes[lane].last
    if _spare(world, guided, lane, high) >= 0:
        return high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _spare(world, guided, lane, middle) >= 0 else (low, middle)
    if last == NOBODY or world.vehicles[last].position > world.lanes[lane].length / 2:
        return low
    return max(low, min(world.vehicles[last].speed, guided.tracks[lane].limit))


@inner
def _place(world: World, guided: Guided, number: int, lane: int, speed: float, at: float) -> None:
    run, rules, trip = world.run[0], guided.rules[0], world.trips[number]
    slot = free_slot(world)
    vehicle, unit = world.vehicles[slot], guided.units[slot]
    take_slot(world, slot)
    vehicle.trip, vehicle.length, vehicle.speed = number, rules.length, speed
    vehicle.position = vehicle.odometer = at
    vehicle.acceleration = vehicle.timed_to = unit.acceleration = 0.0
    vehicle.room = vehicle.max_speed = vehicle.rest_since = FAR
    vehicle.speed_factor, vehicle.emergency_deceleration = 1.0, rules.acceleration
    vehicle.stopped, vehicle.overlapping, unit.has_place = speed == 0, False, False
    unit.run, unit.lane, unit.planned, unit.turn_at = number, lane, 0, NOBODY
    unit.cleared_to, unit.waits_for, unit.closes_up = -FAR, NOBODY, False
    count_on_circuit(guided, lane)
    trip.entered = max(run.now - at / max(speed, ROUNDING), trip.depart)
    join_lane(world, slot, 2 * lane, world.lanes[lane].last, 0.0)
    world.lanes[lane].entered += 1
    _log(guided, number, lane, trip.entered)


@out_of_line
def _begin_runs(world: World, guided: Guided) -> None:
    """Let in the first that is due at each origin, if it fits.

    A full station may always send one off, since another then leaves the circuit for its place.
    """
    run = world.run[0]
    for count in range(len(world.origins)):
        index = (count + run.step) % len(world.origins)  # so that none has the first claim
        origin, lane = world.origins[index], guided.starts[index]
        number, at_station = origin.first_waiting, index < len(guided.stations)
        if number == NOBODY or world.trips[number].depart > run.now + ROUNDING:
            continue
        if not admits(guided, lane):
            station = guided.stations[index]
            coming = station.inbound if station.waves_off else station.reserved
            if station.held + coming < station.places:
                guided.rides[number].held_back = True
                continue
        speed = 0.0 if at_station else _entry_speed(world, guided, lane)
        spare = _spare(world, guided, lane, speed)
        if spare >= 0:
            early = min(run.now - world.trips[number].depart, run.dt)
            at = max(min(speed * early, spare - ROUNDING), 0.0)
            _place(world, guided, number, lane, speed, at)
            origin.first_waiting = world.trips[number].next_waiting
            if at_station:
                guided.stations[index].held -= 1
                _tell(guided, number)


@out_of_line
def _follow_runs(world: World, guided: Guided) -> None:
    """Take note of what the step has done."""
    run = world.run[0]
    for number in range(len(guided.circuits)):
        guided.circuits[number].vehicles = 0
    for slot in range(run.slots_used):
        vehicle, unit = world.vehicles[slot], guided.units[slot]
        if unit.run == NOBODY:
            continue
        ride, jerk = guided.rides[unit.run], abs(vehicle.acceleration - unit.acceleration) / run.dt
        ride.squared_acceleration += vehicle.acceleration * vehicle.acceleration * run.dt
        ride.peak_acceleration = max(ride.peak_acceleration, abs(vehicle.acceleration))
        ride.peak_jerk, unit.acceleration = max(ride.peak_jerk, jerk), vehicle.acceleration
        if vehicle.trip == NOBODY:
            _log(guided, unit.run, NOBODY, world.trips[unit.run].arrived)
            if guided.tracks[unit.lane].station != NOBODY:
                station = guided.stations[guided.tracks[unit.lane].station]
                station.held, station.inbound = station.held + 1, station.inbound - 1
                station.reserved -= 1
                station.circling -= ride.circling
                _tell(guided, unit.run)
            unit.run, unit.waits_for = NOBODY, NOBODY
            continue
        if vehicle.lane != unit.lane:
            entered = run.now - run.dt * vehicle.position / vehicle.advance
            _log(guided, unit.run, vehicle.lane, entered)
            unit.lane, unit.planned = vehicle.lane, unit.planned - 1
            for depth in range(unit.planned):
                guided.ways[slot, depth] = guided.ways[slot, depth + 1]
            if unit.turn_at == vehicle.lane:
                unit.turn_at = NOBODY
        count_on_circuit(guided, vehicle.lane if unit.turn_at == NOBODY else unit.turn_at)


@entry_point
def advance_guided(world: World, guided: Guided) -> int:
    """Returns why it stopped, which it also does as soon as there is news for a station."""
    run, rules = world.run[0], guided.rules[0]
    work = 0
    while True:
        if not run.settled:
            if not run.lanes_chosen:  # here, that this instant's runs have begun
                _begin_runs(world, guided)
                run.lanes_chosen = True
            if not step.sample(world):
                return step.SAMPLES_FULL
            run.settled = True
        if run.step >= run.until:
            return step.REACHED
        if work >= run.work_limit or rules.news_used > 0:
            return step.WORK_DONE
        work += run.on_road + len(world.lanes)
        if collisions_need_room(world):
            return step.COLLISIONS_FULL
        if rules.passages_used + run.on_road + len(world.origins) > len(guided.passages):
            return step.LOG_FULL
        steer(world, guided)
        run.step += 1
        run.now = run.start + run.step * run.dt
        move(world)
        _follow_runs(world, guided)
        run.settled = run.lanes_chosen = False
