"""Every driver decides how to accelerate, from the state at the start of the step."""

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import fused, inner, out_of_line
from sliproad.sim.jit.intrinsics import prefetch
from sliproad.sim.micro.following import GIPPS, IDM, IDM_PLUS, KRAUSS, PLUGGED
from sliproad.sim.micro.following.gipps import gipps
from sliproad.sim.micro.following.idm import LONGEST_STEP, half_a_step_on, idm
from sliproad.sim.micro.following.idm_plus import idm_plus
from sliproad.sim.micro.following.krauss import krauss
from sliproad.sim.micro.following.newell import newell
from sliproad.sim.micro.kernel.plugged_laws import plugged
from sliproad.sim.micro.kinematics import room_at, speed_under
from sliproad.sim.micro.lane_change.cooperation import cooperating
from sliproad.sim.micro.lane_change.synchronisation import synchronising
from sliproad.sim.micro.lanes.collisions import log_collision
from sliproad.sim.micro.lanes.look_ahead import horizon, look_ahead, stands_in_line
from sliproad.sim.micro.state import FAR, NOBODY, Vehicle, World
from sliproad.sim.randomness import Purpose, uniform


@inner
def _idm_family(
    vehicle: Vehicle, speed: float, desired: float, gap: float, leader_speed: float
) -> float:
    plus = idm_plus(vehicle, speed, desired, gap, leader_speed)  # the two share nearly all the work
    plain = idm(vehicle, speed, desired, gap, leader_speed)
    return plus if vehicle.law == IDM_PLUS else plain


@inner
def _within(vehicle: Vehicle, wanted: float, desired: float, dt: float) -> float:
    """A finite step must not carry the driver past the desired speed."""
    speed = vehicle.speed
    return wanted if speed + wanted * dt <= desired else min(wanted, max(desired - speed, 0.0) / dt)


@inner
def _by_idm(vehicle: Vehicle, gap: float, leader_speed: float, dt: float) -> float:
    speed, desired = vehicle.speed, speed_under(vehicle, vehicle.speed_limit)
    wanted = _idm_family(vehicle, speed, desired, gap, leader_speed)
    if dt > LONGEST_STEP:  # take it in two halves, while the leader carries on
        later, gap, leader_later = half_a_step_on(
            speed, wanted, gap, leader_speed, vehicle.leader_acceleration, dt
        )
        wanted = (wanted + _idm_family(vehicle, later, desired, gap, leader_later)) / 2
    return _within(vehicle, wanted, desired, dt)


@inner
def _by_krauss(vehicle: Vehicle, gap: float, leader_speed: float, dt: float, step: int) -> float:
    dawdle = vehicle.imperfection * uniform(vehicle.key, Purpose.DAWDLE, step)
    return krauss(vehicle, speed_under(vehicle, vehicle.speed_limit), gap, leader_speed, dawdle, dt)


@inner
def follow(world: World, slot: int, leader: int, gap: float, leader_speed: float) -> float:
    """The acceleration that the vehicle's own law asks for."""
    run, vehicle = world.run[0], world.vehicles[slot]
    desired = speed_under(vehicle, vehicle.speed_limit)
    if vehicle.law <= IDM:
        return _by_idm(vehicle, gap, leader_speed, run.dt)
    if vehicle.law == KRAUSS:
        return _by_krauss(vehicle, gap, leader_speed, run.dt, run.step)
    if vehicle.law == GIPPS:
        return _within(vehicle, gipps(vehicle, desired, gap, leader_speed, run), desired, run.dt)
    if vehicle.law == PLUGGED:
        return plugged(world, slot, desired, leader, gap)
    return newell(vehicle, desired, gap, leader, leader_speed, world)


@inner
def _see_next_in_lane(world: World, block: int) -> None:
    for place in places(world.vehicles, block):
        vehicle = placed(world.vehicles, block, place)
        other = world.vehicles[max(vehicle.ahead, 0)]  # one with nobody ahead looks further anyway
        vehicle.gap = other.position - other.length - vehicle.position
        vehicle.leader_speed, vehicle.leader_braking = other.speed, other.emergency_deceleration


@fused
def _look_further(world: World, slot: int) -> tuple[int, float, float, float]:
    vehicle = world.vehicles[slot]
    return look_ahead(world, slot, vehicle.route_lane, vehicle.ahead, False)


@fused
def _look(world: World, block: int) -> None:
    """Give each driver a leader, and in `wanted` the most that anything else lets them want."""
    run, vehicles = world.run[0], world.vehicles
    dt, now, longest, further, attending = run.dt, run.now, run.longest, 0, 0
    _see_next_in_lane(world, block)
    for place in places(vehicles, block):
        vehicle = placed(vehicles, block, place)
        vehicle.leader, vehicle.wanted, vehicle.other_room = vehicle.ahead, FAR, FAR
        plain = vehicle.plain_for - vehicle.position > horizon(vehicle, dt, longest)
        queued = (vehicle.movement != NOBODY) & stands_in_line(vehicle)
        present = vehicle.trip != NOBODY
        further |= bit(place, present & ((vehicle.ahead == NOBODY) | (not (plain | queued))))
        attending |= bit(place, present & (vehicle.attending_until > now))
    coming, worker, deferred = further, world.worker[0], 0
    while coming:
        slot, coming = first_of(block, coming)
        prefetch(world.route_lanes, vehicles[slot].route_lane, 1)
    while further:
        slot, rest = first_of(block, further)
        vehicle, worker.deferred = vehicles[slot], False
        leader, gap, room, most = _look_further(world, slot)
        further, deferred = rest, deferred | (further ^ rest) * worker.deferred
        vehicle.leader, vehicle.gap, vehicle.other_room, vehicle.wanted = leader, gap, room, most
        other = vehicles[slot if leader == NOBODY else leader]
        vehicle.leader_speed, vehicle.leader_braking = other.speed, other.emergency_deceleration
    world.masks[block].deferred = deferred
    if dt > LONGEST_STEP:
        for place in places(vehicles, block):
            vehicle = placed(vehicles, block, place)
            vehicle.leader_acceleration = vehicles[max(vehicle.leader, 0)].acceleration
    while attending:
        slot, attending = first_of(block, attending)
        vehicle = vehicles[slot]
        vehicle.wanted = min(vehicle.wanted, synchronising(world, vehicle))
        vehicle.wanted = min(vehicle.wanted, cooperating(world, vehicle))


@inner
def _is_usual_idm(vehicle: Vehicle) -> bool:
    """Any other exponent takes a call of `pow`."""
    return (vehicle.law <= IDM) & (vehicle.exponent == 4)


@inner
def _follow_by_idm(world: World, block: int, dt: float) -> None:
    for place in places(world.vehicles, block):
        vehicle, asked = placed(world.vehicles, block, place), FAR
        if _is_usual_idm(vehicle):
            asked = _by_idm(vehicle, vehicle.gap, vehicle.leader_speed, dt)
        vehicle.wanted = min(vehicle.wanted, asked)


@fused
def _follow_leaders(world: World, block: int) -> None:
    vehicles, dt, step = world.vehicles, world.run[0].dt, world.run[0].step
    by_idm = by_krauss = others = 0
    for place in places(vehicles, block):
        vehicle = placed(vehicles, block, place)
        by_idm |= bit(place, _is_usual_idm(vehicle))
        by_krauss |= bit(place, vehicle.law == KRAUSS)
        others |= bit(place, vehicle.trip != NOBODY)
    if by_idm & others:
        if dt > LONGEST_STEP:  # a loop for each case, or one would compute both
            _follow_by_idm(world, block, dt)
        else:
            _follow_by_idm(world, block, min(dt, LONGEST_STEP))
    if by_krauss & others:
        for place in places(vehicles, block):
            vehicle = placed(vehicles, block, place)
            asked = _by_krauss(vehicle, vehicle.gap, vehicle.leader_speed, dt, step)
            vehicle.wanted = min(vehicle.wanted, asked if vehicle.law == KRAUSS else FAR)
    others &= ~(by_idm | by_krauss)
    while others:
        slot, others = first_of(block, others)
        vehicle = vehicles[slot]
        asked = follow(world, slot, vehicle.leader, vehicle.gap, vehicle.leader_speed)
        vehicle.wanted = min(vehicle.wanted, asked)


@inner
def _find_room(world: World, block: int) -> None:
    run, vehicles = world.run[0], world.vehicles
    dt, tight, changed = run.dt, 0, 0
    for place in places(vehicles, block):
        vehicle = placed(vehicles, block, place)
        room = room_at(vehicle, vehicle.gap, vehicle.leader_speed, vehicle.leader_braking)
        room = FAR if vehicle.leader == NOBODY else room
        vehicle.room = min(vehicle.other_room, room)
        later = vehicle.speed + max(vehicle.wanted, 0.0) * dt
        braking, present = vehicle.emergency_deceleration, vehicle.trip != NOBODY
        tight |= bit(place, present & (later * (later + 2 * braking * dt) > 2 * braking * room))
        changed |= bit(place, present & ((vehicle.gap < 0) != vehicle.overlapping))
    world.masks[block].tight, world.masks[block].overlaps = tight, changed


@out_of_line
def drive_block(world: World, block: int) -> None:
    """Set each vehicle's `wanted` acceleration, and the `room` that safety leaves it."""
    _look(world, block)
    _follow_leaders(world, block)
    _find_room(world, block)


@out_of_line
def note_driving(world: World) -> None:
    """Log collisions, and list in `pending` those whom their leaders may hold back."""
    run, vehicles = world.run[0], world.vehicles
    run.tight = 0
    for block in range(blocks_for(run.slots_used)):
        masks = world.masks[block]
        deferred, tight, changed = masks.deferred, masks.tight, masks.overlaps
        while deferred:  # to take its place at a converging point
            slot, deferred = first_of(block, deferred)
            _look_further(world, slot)
        while tight:
            world.pending[run.tight], tight = first_of(block, tight)
            vehicles[world.pending[run.tight]].tight = True
            run.tight += 1
        while changed:
            slot, changed = first_of(block, changed)
            vehicles[slot].overlapping = vehicles[slot].gap < 0
            if vehicles[slot].overlapping:
                log_collision(world, vehicles[slot], vehicles[slot].leader)
