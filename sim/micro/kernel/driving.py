"""Every driver decides how to accelerate, from the state at the start of the step."""

from sliproad.sim.compiling import inner, out_of_line
from sliproad.sim.micro.changing.cooperation import attend_to_neighbours
from sliproad.sim.micro.following import GIPPS, IDM, IDM_PLUS, KRAUSS, PLUGGED
from sliproad.sim.micro.following.gipps import gipps
from sliproad.sim.micro.following.idm import idm
from sliproad.sim.micro.following.idm_plus import idm_plus
from sliproad.sim.micro.following.krauss import krauss
from sliproad.sim.micro.following.newell import newell
from sliproad.sim.micro.following.seeing import plugged
from sliproad.sim.micro.kernel.outlook import look_ahead
from sliproad.sim.micro.kinematics import desired_speed, room_behind
from sliproad.sim.micro.state import FAR, NOBODY, Vehicle, World
from sliproad.sim.randomness import Purpose, uniform

_LONGEST_IDM_STEP = 0.5


@inner
def _idm_family(
    vehicle: Vehicle, speed: float, desired: float, gap: float, leader_speed: float
) -> float:
    if vehicle.law == IDM_PLUS:
        return idm_plus(vehicle, speed, desired, gap, leader_speed)
    return idm(vehicle, speed, desired, gap, leader_speed)


@inner
def follow(world: World, slot: int, leader: int, gap: float, leader_speed: float) -> float:
    """The acceleration that the vehicle's own law asks for."""
    run, vehicle = world.run[0], world.vehicles[slot]
    speed = vehicle.speed
    desired, dt = desired_speed(vehicle, world.courses[vehicle.course]), run.dt
    if vehicle.law <= IDM:
        wanted = _idm_family(vehicle, speed, desired, gap, leader_speed)
        if dt > _LONGEST_IDM_STEP:  # take it in two halves, with the leader's speed held
            later = max(speed + wanted * dt / 2, 0.0)
            gap += (leader_speed - (speed + later) / 2) * dt / 2
            wanted = (wanted + _idm_family(vehicle, later, desired, gap, leader_speed)) / 2
    elif vehicle.law == KRAUSS:
        dawdle = world.kinds[vehicle.kind].imperfection
        dawdle *= uniform(vehicle.key, Purpose.DAWDLE, run.step)
        return krauss(vehicle, desired, gap, leader_speed, dawdle, dt)
    elif vehicle.law == GIPPS:
        wanted = gipps(vehicle, desired, gap, leader_speed, run)
    elif vehicle.law == PLUGGED:
        return plugged(world, slot, desired, leader, gap)
    else:
        return newell(vehicle, desired, gap, leader, leader_speed, world)
    # A finite step must not carry the driver past the desired speed.
    return wanted if speed + wanted * dt <= desired else min(wanted, max(desired - speed, 0.0) / dt)


@out_of_line
def drive(world: World) -> None:
    """Set each vehicle's `wanted` acceleration, and the `room` that safety leaves it."""
    run, vehicles = world.run[0], world.vehicles
    run.approaches_used = run.tight = 0
    for slot in range(run.slots_used):
        vehicle = vehicles[slot]
        if vehicle.trip == NOBODY:
            continue
        leader, gap, room, most = look_ahead(world, slot, vehicle.course, vehicle.ahead, False)
        leader_speed, behind_leader = vehicle.speed, FAR
        if leader != NOBODY:
            leader_speed = vehicles[leader].speed
            behind_leader = room_behind(vehicle, vehicles[leader], gap)
        if (gap < 0) != vehicle.overlapping:
            vehicle.overlapping = gap < 0
            run.collisions += vehicle.overlapping
        if vehicle.attending_until > run.now:
            most = min(most, attend_to_neighbours(world, vehicle))
        vehicle.wanted = min(most, follow(world, slot, leader, gap, leader_speed))
        vehicle.room = min(room, behind_leader)
        later, braking = (
            vehicle.speed + max(vehicle.wanted, 0.0) * run.dt,
            vehicle.emergency_deceleration,
        )
        if later * (later + 2 * braking * run.dt) > 2 * braking * behind_leader:
            vehicle.leader, vehicle.gap, vehicle.other_room = leader, gap, room
            world.pending[run.tight] = slot
            run.tight += 1
