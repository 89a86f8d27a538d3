"""Vehicles dwell at their stops, until the timetable lets them go.

The dwell is part of their time at free flow. One in a *bay* gives up its slot, and its `BusState`
keeps what it needs to go on. The wait for a gap after that is delay.
"""

import math

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.kernel.entry import is_clear_behind, prepare, put_on_road
from sliproad.sim.micro.kinematics import free_flow_time_to
from sliproad.sim.micro.lanes.lists import (
    free_slot,
    gap_ahead,
    leave_lane,
    nearest_ahead,
    note_route_lane,
    release_slot,
)
from sliproad.sim.micro.lanes.tails import LIFT, sweep_tail
from sliproad.sim.micro.state import FAR, NOBODY, QUEUING, Vehicle, World
from sliproad.sim.randomness import Purpose, normal

_HALTED, _AT_END = 0.3, 3.0
_ROOM_AHEAD = 1.0
"""The least gap into which a driver pulls out."""


@inner
def _serve(world: World, bus: Vehicle) -> None:
    run = world.run[0]
    route_lane = world.route_lanes[bus.route_lane]
    stop = world.stops[route_lane.stop]
    # At the end of the stop, it halts within this step rather than creep up to the line.
    slow = bus.speed < min(bus.deceleration * run.dt, QUEUING)
    halting = slow and bus.position >= stop.end - _AT_END
    if bus.leaves_at == FAR and (halting or (bus.speed < _HALTED and bus.position >= stop.start)):
        deviation = normal(bus.key, Purpose.DWELL, 2 * route_lane.stop)
        dwell = stop.dwell * math.exp(stop.spread * (deviation - stop.spread / 2))
        state = world.buses[bus.trip]
        if state.next_call != NOBODY:
            due = world.trips[bus.trip].depart + world.timetables[state.next_call]
            dwell = max(dwell, due - run.now)
            state.next_call += 1
        bus.leaves_at = run.now + dwell
        run.pulling_in |= stop.bay
        world.trips[bus.trip].free_flow_time += dwell
        world.trips[bus.trip].stops -= bus.stopped  # it is no stop in traffic
        bus.stopped = True
    if bus.leaves_at <= run.now:
        bus.route_lane, bus.leaves_at = route_lane.after_stop, FAR
        note_route_lane(world, bus)
    elif bus.leaves_at < FAR:
        bus.wanted = -bus.deceleration
        bus.rest_since = run.now if bus.rest_since < FAR else FAR


@inner
def _calling(world: World, block: int) -> int:
    calling = 0
    for place in places(world.vehicles, block):
        bus = placed(world.vehicles, block, place)
        calling |= bit(place, (bus.trip != NOBODY) & (bus.stop != NOBODY))
    return calling


@out_of_line
def serve_stops(world: World) -> None:
    """Start the dwell of each bus that has halted at its stop, and end those that are over."""
    for block in range(blocks_for(world.run[0].slots_used) if len(world.stops) else 0):
        calling = _calling(world, block)
        while calling:
            slot, calling = first_of(block, calling)
            _serve(world, world.vehicles[slot])


@inner
def _pull_in(world: World, slot: int) -> None:
    run, bus = world.run[0], world.vehicles[slot]
    state = world.buses[bus.trip]
    trip = world.trips[bus.trip]
    route_lane = world.route_lanes[bus.route_lane]
    trip.free_flow_time += free_flow_time_to(bus, route_lane, bus.odometer)
    trip.distance = bus.odometer
    state.leaves_at = bus.leaves_at
    state.route_lane = route_lane.after_stop
    state.position = bus.position
    state.delay_counted, state.stops_counted = bus.delay_counted, bus.stops_counted
    state.next_parked, run.first_parked = run.first_parked, bus.trip
    run.next_pull_out = min(run.next_pull_out, bus.leaves_at)
    sweep_tail(world, slot, bus.lane, LIFT)
    leave_lane(world, bus)
    release_slot(world, slot)


@inner
def _pull_out(world: World, slot: int, number: int) -> bool:
    bus, state, trip = world.vehicles[slot], world.buses[number], world.trips[number]
    prepare(world, bus, trip)
    bus.position, bus.speed = state.position, 0.0
    bus.odometer = bus.timed_to = trip.distance
    route_lane = world.route_lanes[state.route_lane]
    lane = world.lanes[route_lane.lane]
    ahead = nearest_ahead(world, route_lane.lane, bus.position, NOBODY)
    gap = gap_ahead(world, state.route_lane, ahead, bus.position)
    if gap < _ROOM_AHEAD or not is_clear_behind(world, slot, route_lane.lane, ahead):
        return False
    bus.trip, state.leaves_at = number, FAR
    bus.time_gap = bus.usual_time_gap = trip.time_gap * lane.time_gap_factor
    bus.delay_counted, bus.stops_counted = state.delay_counted, state.stops_counted
    put_on_road(world, slot, state.route_lane, ahead, bus.position)
    return True


@out_of_line
def use_bays(world: World) -> bool:
    """Between steps, take vehicles into their bays and out again. False if the slots ran out."""
    run = world.run[0]
    for block in range(blocks_for(run.slots_used) if run.pulling_in else 0):
        calling = _calling(world, block)
        while calling:
            slot, calling = first_of(block, calling)
            if world.vehicles[slot].leaves_at < FAR and world.stops[world.vehicles[slot].stop].bay:
                _pull_in(world, slot)
    run.pulling_in = False
    if run.now < run.next_pull_out:
        return True
    before, number, soonest = NOBODY, run.first_parked, FAR
    while number != NOBODY:
        state, slot = world.buses[number], free_slot(world)
        if slot == len(world.vehicles):
            return False
        if run.now < state.leaves_at or not _pull_out(world, slot, number):
            before, soonest = number, min(soonest, state.leaves_at)
        elif before == NOBODY:
            run.first_parked = state.next_parked
        else:
            world.buses[before].next_parked = state.next_parked
        number = state.next_parked
    run.next_pull_out = soonest
    return True
