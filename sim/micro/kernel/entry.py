"""Vehicles enter the road, first come first served in each lane, or wait outside it.

A vehicle enters where it would be had it come at the right instant within the step, and as close
behind its leader as it would follow. So a source can fill a lane to capacity at any step length.
"""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.following import IDM
from sliproad.sim.micro.following.history import remember
from sliproad.sim.micro.following.idm import desired_gap, free_term
from sliproad.sim.micro.following.idm_plus import response
from sliproad.sim.micro.junctions.storage import has_storage
from sliproad.sim.micro.kernel.entry_order import is_due, next_in_turn, next_waiting, usable_lanes
from sliproad.sim.micro.kernel.jams import would_feed_jam
from sliproad.sim.micro.kinematics import (
    CLEARANCE,
    LINE_CLEARANCE,
    is_safe_behind,
    room_behind,
    speed_under,
    stopping_distance,
)
from sliproad.sim.micro.lane_change.decision import DECISION_INTERVAL
from sliproad.sim.micro.lane_change.route import FORESIGHT_SPREAD
from sliproad.sim.micro.lanes.lists import follower, free_slot, join_lane, nearest_ahead, take_slot
from sliproad.sim.micro.lanes.look_ahead import look_ahead
from sliproad.sim.micro.lanes.tails import LAY, LOOK, sweep_tail
from sliproad.sim.micro.state import (
    ARRIVAL,
    AT_REST,
    FAR,
    FREEWAY_LIMIT,
    LAST_POSITION,
    NOBODY,
    RANDOM_POSITION,
    ROUNDING,
    TRAFFIC_SPEED,
    USUAL_LANE,
    Origin,
    RouteLane,
    Trip,
    Vehicle,
    World,
)
from sliproad.sim.randomness import Purpose, uniform

_HOME_SPEED = 6.0
"""The speed that a driver would give up to enter at home rather than across the road from it."""
_QUEUED_AFTER, _RANDOM_TRIES = 2.0, 4
_IDM_CAPACITY_SPEED = 0.65
"""About where plain IDM's flow is greatest, as a share of the desired speed."""
_NEARLY_FREE, _MILD_BRAKING = 0.05, 0.75
"""Floors on IDM's free term: for a driver who may choose a speed, and for one who is given it."""


@inner
def prepare(world: World, vehicle: Vehicle, trip: Trip) -> None:
    """Fill a free slot with a trip's vehicle, without yet taking it off the list of free slots."""
    kind, now = world.types[trip.type], world.run[0].now
    vehicle.type, vehicle.key, vehicle.law = trip.type, trip.key, kind.law
    vehicle.length, vehicle.min_gap = trip.length, trip.min_gap
    vehicle.max_speed, vehicle.speed_factor = trip.max_speed, trip.speed_factor
    vehicle.max_acceleration, vehicle.deceleration = trip.acceleration, trip.deceleration
    vehicle.anticipation = 0.5 / math.sqrt(trip.acceleration * trip.deceleration)
    vehicle.emergency_deceleration, vehicle.exponent = kind.emergency_deceleration, kind.exponent
    factor = world.lanes[world.route_lanes[trip.first_route_lane].lane].time_gap_factor
    vehicle.time_gap = vehicle.usual_time_gap = trip.time_gap * factor
    vehicle.cooperative = uniform(trip.key, Purpose.COOPERATION, 0) < kind.cooperation
    vehicle.passes_kerbside = uniform(trip.key, Purpose.KERB_PASSING, 0) < kind.kerb_passing
    vehicle.accepted_time_gap, vehicle.choices = kind.accepted_time_gap, 0
    vehicle.imperfection, vehicle.relaxation = kind.imperfection, kind.relaxation
    vehicle.merge_from, vehicle.easing_until = FAR, -FAR
    vehicle.home, vehicle.frustration, vehicle.queued_at = trip.home, 1.0, -FAR
    vehicle.anticipated = vehicle.anticipating = FAR
    earliness = 2 * uniform(trip.key, Purpose.FORESIGHT, 0) - 1
    vehicle.foresight = math.exp(FORESIGHT_SPREAD * earliness)
    vehicle.next_decision = now + DECISION_INTERVAL * uniform(trip.key, Purpose.DECISION_PHASE, 0)
    vehicle.acceleration = vehicle.advance = vehicle.timed_to = 0.0
    vehicle.wary_until = vehicle.yield_until = vehicle.fall_until = -FAR
    vehicle.attending_until = vehicle.changed_at = vehicle.held_until = -FAR
    vehicle.yields_to = vehicle.falls_behind = vehicle.beside_kerb = vehicle.beside_median = NOBODY
    vehicle.leader = vehicle.tailed_by = vehicle.held_by = vehicle.awaits = NOBODY
    vehicle.looped_at = vehicle.forces_until = vehicle.defers_until = -FAR
    vehicle.blocked_at, vehicle.asked_at, vehicle.locked_for = -FAR, -FAR, 0.0
    vehicle.overlapping, vehicle.queued_for, vehicle.met_in = False, FAR, -2
    vehicle.tight, vehicle.zipper_to, vehicle.zipper_until = False, -FAR, -FAR
    vehicle.held_at = vehicle.was_held_at = vehicle.waiting_since = vehicle.leaves_at = FAR
    vehicle.stood_at = vehicle.set_off_at = vehicle.stalled_until = -FAR
    vehicle.delay_counted, vehicle.stops_counted = 0.0, 0
    vehicle.queue_factor, vehicle.turn_for = 0.0, -FAR


@inner
def _head_start(world: World, trip: Trip) -> float:
    """How long before this instant, within the last step, the vehicle could have entered."""
    return max(min(world.run[0].now - trip.depart, world.run[0].dt), 0.0)


@inner
def _gap_wanted(
    vehicle: Vehicle, speed: float, desired: float, leader_speed: float, least_free: float
) -> float:
    """The gap at which the driver is content. Plain IDM wants ever more near its desired speed."""
    gap = desired_gap(vehicle, speed, leader_speed, vehicle.time_gap)
    if vehicle.law == IDM:
        gap /= math.sqrt(max(free_term(vehicle, speed, desired), least_free))
    return max(gap, CLEARANCE)


@inner
def _traffic_speed(vehicle: Vehicle, desired: float, gap: float, leader_speed: float) -> float:
    """The highest speed that suits the gap, but not so low as to hold up the traffic behind."""
    high = vehicle.speed
    if _gap_wanted(vehicle, high, desired, leader_speed, _NEARLY_FREE) <= gap:
        return high
    low = min(high, leader_speed, _IDM_CAPACITY_SPEED * desired if vehicle.law == IDM else FAR)
    for _ in range(8):
        middle = (low + high) / 2
        fits = _gap_wanted(vehicle, middle, desired, leader_speed, _NEARLY_FREE) <= gap
        low, high = (middle, high) if fits else (low, middle)
    return low


@inner
def is_clear_behind(world: World, slot: int, lane: int, ahead: int) -> bool:
    """Whether the vehicle could appear behind `ahead` without making anyone brake hard."""
    vehicle = world.vehicles[slot]
    behind, gap = follower(world, lane, ahead, vehicle.position - vehicle.length)
    if behind != NOBODY:
        other = world.vehicles[behind]
        calm = response(other, gap, vehicle.speed, other.time_gap) >= -other.deceleration
        if not (calm and is_safe_behind(other, vehicle, gap)):
            return False
    free = sweep_tail(world, slot, lane, LOOK) and has_storage(world, slot, lane)
    return free and not would_feed_jam(world, world.lanes[lane])


@inner
def _try_lane(world: World, slot: int, trip: Trip, number: int) -> tuple[float, int]:
    """Give the vehicle the speed at which it could enter at its position in this lane.

    Returns how much further on it could as well be, which is negative if it cannot enter, and the
    vehicle ahead of it in the lane.
    """
    vehicle, route_lane = world.vehicles[slot], world.route_lanes[number]
    desired = speed_under(vehicle, route_lane.speed_limit)
    vehicle.speed = desired if trip.entry_speed < 0 else min(trip.entry_speed, vehicle.max_speed)
    ahead = nearest_ahead(world, route_lane.lane, vehicle.position, NOBODY)
    leader, gap, room, _ = look_ahead(world, slot, number, ahead, True)
    if world.run[0].unguarded and trip.entry_speed >= 0 and trip.entry_position > 0:
        # A crash study sets its vehicles down as it pleases, so long as they do not touch.
        behind = follower(world, route_lane.lane, ahead, vehicle.position - vehicle.length)[1]
        return min(gap, behind, 0.0), ahead
    if route_lane.length < 2 * LINE_CLEARANCE and room >= -LINE_CLEARANCE:
        room = max(room, 0.0)  # the whole link is nearer its line than drivers stop
    if room < 0:
        return -1.0, ahead
    vehicle.speed = min(vehicle.speed, math.sqrt(2 * vehicle.deceleration * room))
    spare = room - vehicle.speed * vehicle.speed / (2 * vehicle.deceleration) + ROUNDING
    if leader != NOBODY:
        other, least_free = world.vehicles[leader], _MILD_BRAKING
        if trip.entry_speed == TRAFFIC_SPEED:
            then = gap - min(other.speed, vehicle.speed) * _head_start(world, trip)
            vehicle.speed = _traffic_speed(vehicle, desired, then, other.speed)
            least_free = _NEARLY_FREE
        wanted = _gap_wanted(vehicle, vehicle.speed, desired, other.speed, least_free)
        safe = room_behind(vehicle, other, gap) - stopping_distance(vehicle)
        spare = min(spare, gap - wanted + ROUNDING, safe)
    if spare >= 0 and not is_clear_behind(world, slot, route_lane.lane, ahead):
        return -1.0, ahead
    return spare, ahead


@inner
def put_on_road(world: World, slot: int, route_lane: int, ahead: int, counted_from: float) -> None:
    """Take the free slot, whose vehicle has its trip, position, speed and odometer."""
    run, vehicle = world.run[0], world.vehicles[slot]
    take_slot(world, slot)
    vehicle.stopped = vehicle.speed < AT_REST
    vehicle.rest_since = run.now if vehicle.stopped else FAR
    depth = world.history.shape[1]
    for ago in range(depth):
        remember(world.history[slot, (run.step - ago) % depth], vehicle, ago * run.dt)
    join_lane(world, slot, route_lane, ahead, counted_from)
    sweep_tail(world, slot, vehicle.lane, LAY)


@inner
def _place(world: World, slot: int, number: int, route_lane: int, ahead: int, spare: float) -> None:
    run, vehicle, trip = world.run[0], world.vehicles[slot], world.trips[number]
    lane = world.lanes[world.route_lanes[route_lane].lane]
    start, speed = vehicle.position, vehicle.speed
    early = _head_start(world, trip)
    vehicle.odometer = max(min(speed * early, spare - ROUNDING, lane.length - start), 0.0)
    vehicle.position += vehicle.odometer
    vehicle.trip = number
    trip.entered = max(run.now - vehicle.odometer / max(speed, 1e-9), trip.depart)
    put_on_road(world, slot, route_lane, ahead, start)
    lane.entered += 1


@out_of_line
def _furthest_position(world: World, vehicle: Vehicle, trip: Trip, route_lane: RouteLane) -> float:
    """From which a driver at full speed could brake for the last vehicle, or the link's end."""
    speed, last = speed_under(vehicle, route_lane.speed_limit), world.lanes[route_lane.lane].last
    position = route_lane.length - speed * speed / (2 * vehicle.deceleration) - 2 * LINE_CLEARANCE
    if route_lane.next == ARRIVAL:
        position = min(route_lane.length, trip.exit_position)
    if last != NOBODY:
        other = world.vehicles[last]
        gap = _gap_wanted(vehicle, speed, speed, other.speed, _NEARLY_FREE)
        gap += speed * world.run[0].dt
        position = min(position, other.position - other.length - gap)
    return max(position, 0.0)


@inner
def _enter(world: World, slot: int, number: int, usable: int) -> bool:
    """Put a trip on the road by the usable lane that lets it in fastest, then with most room."""
    vehicle, trip, now = world.vehicles[slot], world.trips[number], world.run[0].now
    prepare(world, vehicle, trip)
    first = world.route_lanes[trip.first_route_lane]
    nearest = max(trip.entry_position, 0.0)
    best, best_ahead, best_speed, best_spare, best_position = NOBODY, NOBODY, -1.0, 0.0, 0.0
    best_merit = -FAR
    # Random positions leave holes too small to use, so a queue enters at the start of the link.
    scattered = trip.entry_position == RANDOM_POSITION and now - trip.depart < _QUEUED_AFTER
    tries = _RANDOM_TRIES if scattered else int(trip.entry_position == LAST_POSITION)
    for attempt in range(tries, -1, -1):  # in the end, the start of the link will do
        position = nearest
        if scattered and attempt > 0:
            count = _RANDOM_TRIES * world.run[0].step + attempt
            position = first.length * uniform(trip.key, Purpose.ENTRY_POSITION, count)
            position = min(position, trip.exit_position) if first.next < NOBODY else position
        for lane in range(16):
            if not usable >> lane & 1:
                continue
            route_lane = trip.first_route_lane + lane
            own = world.lanes[world.route_lanes[route_lane].lane]
            if attempt > 0 and not scattered:
                position = _furthest_position(world, vehicle, trip, world.route_lanes[route_lane])
            fed = own.feeders_end > own.first_feeder  # then keep the tail out of the junction
            clear = min(vehicle.length, own.length / 4, world.route_lanes[route_lane].dead_end / 2)
            vehicle.position = max(position, clear if fed else 0.0)
            vehicle.position = min(vehicle.position, max(own.length - 1, own.length / 4))
            spare, ahead = _try_lane(world, slot, trip, route_lane)
            merit = vehicle.speed
            if trip.entry_lane == USUAL_LANE and first.posted_limit > FREEWAY_LIMIT:
                merit -= _HOME_SPEED * abs(vehicle.home - own.across)
            if spare >= 0 and (merit, spare) > (best_merit, best_spare):
                best_merit = merit
                best, best_ahead, best_speed, best_spare = route_lane, ahead, vehicle.speed, spare
                best_position = vehicle.position
        if best != NOBODY:
            vehicle.speed, vehicle.position = best_speed, best_position
            _place(world, slot, number, best, best_ahead, best_spare)
            return True
    return False


@inner
def _serve(world: World, origin: Origin) -> bool:
    number, open_lanes = origin.first_waiting, (1 << origin.lanes) - 1
    while is_due(world, number):
        slot = free_slot(world)
        if slot == len(world.vehicles):
            return False
        usable = usable_lanes(world, world.trips[number], origin.lanes) & open_lanes
        if usable == 0 or not _enter(world, slot, number, usable):
            open_lanes &= ~usable  # nobody jumps the queue for a lane that it is waiting for
        elif number == origin.first_waiting:
            number = origin.first_waiting = next_waiting(world, number)
            continue
        number = next_in_turn(world, origin, number, open_lanes)
    return True


@out_of_line
def admit(world: World) -> bool:
    """Let in every vehicle that is due and fits. False if the slots ran out first."""
    for number in range(len(world.origins)):  # noqa: SIM110 (numba has no generators here)
        if not _serve(world, world.origins[number]):
            return False
    return True
