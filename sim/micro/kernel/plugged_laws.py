"""Shows a plugged-in law its situation, and keeps its answer within what the driver would do."""

import math

from sliproad.sim.jit.callbacks import call
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.following.history import as_it_was
from sliproad.sim.micro.lanes.lists import next_along
from sliproad.sim.micro.state import FAR, NOBODY, World
from sliproad.sim.micro.state.drivers import MOST_PARAMETERS, Situation

_SIGHT = 300.0
"""How far past the end of its lane a vehicle's leader is looked for."""


@inner
def leader_of(world: World, slot: int) -> tuple[int, float]:
    """The next vehicle along its own way, and the gap to it."""
    vehicle = world.vehicles[slot]
    leader, gap = next_along(world, vehicle.route_lane, vehicle.ahead, vehicle.position, _SIGHT)
    return (NOBODY, FAR) if leader == slot else (leader, gap)


@inner
def _show_leaders(world: World, slot: int, seen: Situation, leader: int, gap: float) -> None:
    vehicle = world.vehicles[slot]
    driver, most = world.drivers[vehicle.trip], world.types[vehicle.type].leaders
    driven, seen.speed_then, _ = as_it_was(world, slot, driver.reaction_time)
    seen.leaders, seen.gap, seen.leader_speed = 0, FAR, seen.speed_then
    while leader != NOBODY and leader != slot:
        other, number = world.vehicles[leader], seen.leaders
        ago = driver.reaction_time + driver.information_delay
        moved, speed, acceleration = as_it_was(world, leader, ago)
        then = gap - moved + driven
        seen.gaps[number], seen.spacings[number] = then, then + other.length
        seen.speeds[number], seen.accelerations[number] = speed, acceleration
        seen.connected[number] = world.types[other.type].connected
        seen.leaders += 1
        if number == 0:
            seen.gap, seen.leader_speed = then, speed
        if seen.leaders == most:
            break
        leader, further = leader_of(world, leader)
        gap += other.length + further
    for number in range(seen.leaders, most):
        seen.gaps[number] = seen.spacings[number] = FAR
        seen.speeds[number] = seen.speed_then
        seen.accelerations[number] = seen.connected[number] = 0.0


@out_of_line
def plugged(world: World, slot: int, desired: float, leader: int, gap: float) -> float:
    """The acceleration. No law takes a driver past their own most, or their desired speed."""
    run, vehicle = world.run[0], world.vehicles[slot]
    if run.law_failed:
        return 0.0  # the situation in which it failed must stay as it is
    seen, driver = world.situations[0], world.drivers[vehicle.trip]
    seen.speed, seen.acceleration, seen.step = vehicle.speed, vehicle.acceleration, run.dt
    seen.desired_speed, seen.time_gap, seen.min_gap = desired, vehicle.time_gap, vehicle.min_gap
    seen.max_acceleration, seen.deceleration = vehicle.max_acceleration, vehicle.deceleration
    for number in range(MOST_PARAMETERS):
        seen.parameters[number] = driver.parameters[number]
    _show_leaders(world, slot, seen, leader, gap)
    seen.answer = math.nan
    call(world.types[vehicle.type].address, (seen,))
    if not math.isfinite(seen.answer):
        run.law_failed = vehicle.trip + 1
        return 0.0
    to_desired = max((desired - vehicle.speed) / run.dt, -vehicle.deceleration)
    return min(seen.answer, vehicle.max_acceleration, to_desired)
