"""All vehicles move at once, and then cross loops, lane ends and finishing lines."""

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import fused, inner, out_of_line
from sliproad.sim.jit.intrinsics import prefetch, prefetch_fields
from sliproad.sim.micro.following import FIRST_SPEED_LAW
from sliproad.sim.micro.following.history import remember
from sliproad.sim.micro.following.relaxation import relax
from sliproad.sim.micro.junctions.discharge import join_queue, leave_queue
from sliproad.sim.micro.kernel.acceleration_delay import charge_regaining, start_regaining
from sliproad.sim.micro.kernel.detectors import cross, log_passing, time_occupants, watch_areas
from sliproad.sim.micro.kinematics import (
    CLEARANCE,
    acceleration_within,
    can_hold,
    free_flow_time_to,
    room_behind,
)
from sliproad.sim.micro.lanes.lists import (
    find_next_event,
    join_lane,
    leave_lane,
    nearest_ahead,
    note_route_lane,
    release_slot,
)
from sliproad.sim.micro.lanes.tails import leave_tail
from sliproad.sim.micro.prefetch import FOR_EVENTS
from sliproad.sim.micro.state import ARRIVAL, AT_REST, FAR, NOBODY, QUEUING, Vehicle, World

_PREFETCHED = 3
_LONGEST_LIGHT_VEHICLE = 7.0


@inner
def _lacks_room(vehicle: Vehicle, dt: float) -> bool:
    speed, braking = vehicle.speed, vehicle.emergency_deceleration
    later = max(speed + vehicle.wanted * dt, 0.0)
    return later * later + (speed + later) * dt * braking > 2 * braking * vehicle.room


@inner
def evenly(vehicle: Vehicle, dt: float, checked: bool = True) -> tuple[float, float]:
    """Speed and distance after a step at the wanted acceleration, within safety and brakes."""
    speed, braking, acceleration = vehicle.speed, vehicle.emergency_deceleration, vehicle.wanted
    if checked and _lacks_room(vehicle, dt):
        acceleration = min(acceleration, acceleration_within(speed, vehicle.room, braking, dt))
    acceleration = max(acceleration, -braking)
    later = speed + acceleration * dt
    if later <= 0:
        return 0.0, speed * speed / (-2 * min(acceleration, -1e-9))
    return later, (speed + later) * dt / 2


@inner
def count_on_leader(world: World, vehicle: Vehicle, dt: float) -> None:
    """Give a close follower the room that its leader is now sure to leave in this step.

    Otherwise nobody could follow at less than one step's time gap. Where the two could touch within
    the step, the room stays as it is.
    """
    leader = world.vehicles[vehicle.leader]
    braking = max(leader.emergency_deceleration, vehicle.emergency_deceleration)
    later, _ = evenly(leader, dt)
    least, most = min(leader.speed, later), vehicle.speed + max(vehicle.wanted, 0.0) * dt
    if (most - least) * dt <= vehicle.gap - CLEARANCE:
        gained = least * dt + (later * later - leader.speed * leader.speed) / (2 * braking)
        room = room_behind(vehicle, leader, vehicle.gap) + max(gained, 0.0)
        vehicle.room = min(room, vehicle.other_room)


@inner
def integrate(vehicle: Vehicle, dt: float, checked: bool = True) -> None:
    """Take one step. A law that sets a speed keeps it all step, if that is safe and possible."""
    speed, braking = vehicle.speed, vehicle.emergency_deceleration
    later = max(speed + vehicle.wanted * dt, 0.0)
    advance = later * dt
    is_safe = later * later <= 2 * braking * (vehicle.room - advance)
    if not (vehicle.law >= FIRST_SPEED_LAW and is_safe and can_hold(vehicle, later, dt)):
        later, advance = evenly(vehicle, dt, checked)
    vehicle.acceleration = (later - speed) / dt
    vehicle.speed, vehicle.advance = later, advance
    vehicle.position += advance
    vehicle.odometer += advance


@inner
def _note_stops(world: World, vehicle: Vehicle) -> None:
    if vehicle.speed >= AT_REST:
        vehicle.rest_since = FAR
        vehicle.stopped = vehicle.stopped and vehicle.speed < QUEUING
    elif vehicle.rest_since == FAR:
        vehicle.rest_since = world.run[0].now
        world.trips[vehicle.trip].stops += not vehicle.stopped
        vehicle.stopped = True
        join_queue(world, vehicle)


@inner
def _pass_events(world: World, slot: int) -> None:
    run, vehicle = world.run[0], world.vehicles[slot]
    trip = world.trips[vehicle.trip]
    speed = max(vehicle.advance / run.dt, AT_REST)
    while vehicle.position > vehicle.event_at:
        lane, route_lane = world.lanes[vehicle.lane], world.route_lanes[vehicle.route_lane]
        if vehicle.next_loop < lane.loops_end:
            loop = world.loops[vehicle.next_loop]
            if loop.position <= vehicle.event_at:
                if loop.camera == NOBODY:
                    cross(loop, slot, vehicle, speed)
                else:
                    log_passing(world, loop, vehicle, speed)
                vehicle.next_loop += 1
                find_next_event(world, vehicle)
                continue
        if route_lane.until <= vehicle.event_at:
            vehicle.route_lane = route_lane.becomes
            note_route_lane(world, vehicle)
            continue
        if route_lane.next == NOBODY:
            return  # only a vehicle that has broken the safety rule gets here
        beyond = vehicle.position - vehicle.event_at
        crossed_at = vehicle.odometer - beyond
        trip.free_flow_time += free_flow_time_to(vehicle, route_lane, crossed_at)
        vehicle.timed_to = crossed_at
        if route_lane.ends_movement:
            movement = world.movements[route_lane.movement]
            delay = run.now - beyond / speed - trip.depart - trip.free_flow_time
            movement.vehicles += 1
            movement.heavy_vehicles += vehicle.length > _LONGEST_LIGHT_VEHICLE
            leave_queue(world, vehicle)
            movement.delay += delay - vehicle.delay_counted
            movement.stops += trip.stops - vehicle.stops_counted
            vehicle.delay_counted, vehicle.stops_counted = delay, trip.stops
            start_regaining(world, vehicle, route_lane)
        leave_lane(world, vehicle)
        lane.left += 1
        if route_lane.next == ARRIVAL:
            trip.arrived = max(run.now - beyond / speed, trip.entered)
            trip.distance = crossed_at
            if trip.regains:
                charge_regaining(world, trip, trip.arrived - trip.depart - trip.free_flow_time)
            release_slot(world, slot)
            return
        if lane.meter != NOBODY:
            lane.green_for = max(lane.green_for - 1, 0)
        leave_tail(world, lane, slot, crossed_at, True)
        vehicle.position = beyond
        onward = world.route_lanes[route_lane.next]
        entering = world.lanes[onward.lane]
        entering.entered += 1
        usual = trip.time_gap * entering.time_gap_factor * vehicle.frustration
        usual *= vehicle.queue_factor if vehicle.queue_factor > 0 else 1.0
        if usual > 0:
            if usual < vehicle.usual_time_gap:  # it holds at once, where a longer gap has to grow
                vehicle.time_gap = min(vehicle.time_gap, usual)
            vehicle.usual_time_gap = usual
        ahead = nearest_ahead(world, onward.lane, beyond, entering.last)
        join_lane(world, slot, route_lane.next, ahead, 0.0)
        if (onward.direction != 0 and route_lane.direction == 0) or onward.twin != NOBODY:
            vehicle.next_decision = run.now


@inner
def _stops_or_starts(vehicle: Vehicle) -> bool:
    moves, stood = vehicle.speed >= AT_REST, vehicle.rest_since != FAR
    return (moves == stood) | ((vehicle.speed >= QUEUING) & (vehicle.stopped != 0))


@inner
def _move_all(world: World, block: int, checked: bool) -> None:
    vehicles, dt = world.vehicles, world.run[0].dt
    present = passed = noted = 0
    for place in places(vehicles, block):
        vehicle = placed(vehicles, block, place)
        along = int(vehicle.position * vehicle.cells_per_metre)
        vehicle.cell = min(vehicle.first_cell + along, vehicle.last_cell)
        integrate(vehicle, dt, checked)
        relax(vehicle, dt)
        vehicle.anticipated = vehicle.anticipating
        present |= bit(place, vehicle.trip != NOBODY)
        passed |= bit(place, vehicle.position > vehicle.event_at)
        noted |= bit(place, _stops_or_starts(vehicle))
    masks = world.masks[block]
    masks.present, masks.passed, masks.noted = present, passed & present, noted & present


@out_of_line
def move_block(world: World, block: int) -> None:
    """Take the step. The clock already shows its end."""
    dt, held_back = world.run[0].dt, 0
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        held_back |= (vehicle.trip != NOBODY) & _lacks_room(vehicle, dt)
    if held_back:
        _move_all(world, block, True)
    else:  # which spares a root and two divisions
        _move_all(world, block, False)


@out_of_line
def count_on_leaders(world: World) -> None:
    """`count_on_leader` for each close follower, taking each platoon from its head."""
    vehicles, dt = world.vehicles, world.run[0].dt
    for number in range(world.run[0].tight):
        slot, first = world.pending[number], NOBODY
        while slot != NOBODY and vehicles[slot].tight:
            vehicles[slot].tight, vehicles[slot].tailed_by = False, first
            first, slot = slot, vehicles[slot].leader
        while first != NOBODY:
            count_on_leader(world, vehicles[first], dt)
            first = vehicles[first].tailed_by


@out_of_line
def count_in_cells(world: World) -> None:
    """Add the step to the totals of the road, and to the vehicles' history."""
    dt, step, depth = world.run[0].dt, world.run[0].step, world.history.shape[1]
    for block in range(blocks_for(world.run[0].slots_used)):
        present = world.masks[block].present
        while present:
            slot, present = first_of(block, present)
            vehicle = world.vehicles[slot]
            cell = world.cells[vehicle.cell]
            cell.time += dt
            cell.distance += vehicle.advance
            cell.queuing_time += dt * (vehicle.speed < QUEUING)
            if depth > 0:
                remember(world.history[slot, step % depth], vehicle, 0.0)


@out_of_line
def handle_events(world: World) -> None:
    """Deal with the vehicles that have stopped or started, or have passed their `event_at`."""
    run, vehicles, count = world.run[0], world.vehicles, 0
    for block in range(blocks_for(run.slots_used)):
        noted, passed = world.masks[block].noted, world.masks[block].passed
        while noted:
            slot, noted = first_of(block, noted)
            if vehicles[slot].speed < QUEUING or vehicles[slot].stopped:
                _note_stops(world, vehicles[slot])
        while passed:
            world.pending[count], passed = first_of(block, passed)
            count += 1
    run.updates += run.on_road
    time_occupants(world)
    for number in range(count):
        later = vehicles[world.pending[min(number + 2 * _PREFETCHED, count - 1)]]
        prefetch_fields(later, FOR_EVENTS, 1)
        coming = vehicles[world.pending[min(number + _PREFETCHED, count - 1)]]
        prefetch(world.trips, coming.trip, 1)
        prefetch(world.route_lanes, coming.route_lane, 1)
        _pass_events(world, world.pending[number])
    watch_areas(world)


@fused
def move(world: World) -> None:
    """Take the whole step on one thread."""
    count_on_leaders(world)
    for block in range(blocks_for(world.run[0].slots_used)):
        move_block(world, block)
    count_in_cells(world)
    handle_events(world)
