"""With the safety layer off, a vehicle may run into its leader. Both then stop dead, and stall.

As in Liu and Dion (2007). Only following is left unguarded: drivers still stop for lights and lane
ends, give way, and change lanes only into gaps that are safe.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.kernel.motion import evenly
from sliproad.sim.micro.kinematics import CLEARANCE
from sliproad.sim.micro.lanes.collisions import log_collision
from sliproad.sim.micro.state import FAR, NOBODY, Vehicle, World


@inner
def stall(vehicle: Vehicle, until: float) -> None:
    """Stop it dead."""
    vehicle.speed = vehicle.wanted = 0.0
    vehicle.stalled_until = vehicle.next_decision = max(until, vehicle.stalled_until)


@inner
def _strikes(world: World, vehicle: Vehicle) -> bool:
    run, leader = world.run[0], world.vehicles[vehicle.leader]
    speed, advance = evenly(vehicle, run.dt)
    leader_speed, leader_advance = evenly(leader, run.dt)
    if advance <= max(vehicle.gap, 0.0) + leader_advance:
        return False
    driver, part = world.drivers[vehicle.trip], max(vehicle.gap, 0.0) / (advance - leader_advance)
    if driver.crashed_at == FAR:
        closing = vehicle.speed - leader.speed
        driver.impact_speed = closing + part * (speed - leader_speed - closing)
        driver.crashed_at, driver.struck = run.now + part * run.dt, leader.trip
        driver.crash_lane, driver.crash_position = vehicle.lane, vehicle.position
    if not vehicle.overlapping:
        log_collision(world, vehicle, vehicle.leader)
    closed = max(vehicle.gap - CLEARANCE, 0.0)
    vehicle.position += closed
    vehicle.odometer += closed
    stall(vehicle, run.now + max(run.stall, run.dt))
    stall(leader, run.now + max(run.stall, run.dt))
    return True


@out_of_line
def crash(world: World) -> None:
    """Lift the safety layer from those that it would hold back, and stop any that collide."""
    run, vehicles = world.run[0], world.vehicles
    for slot in range(run.slots_used):
        if vehicles[slot].trip != NOBODY and vehicles[slot].stalled_until > run.now:
            stall(vehicles[slot], run.now)
    for number in range(run.tight):
        vehicle = vehicles[world.pending[number]]
        vehicle.room = vehicle.other_room
    struck = True
    while struck:  # one that stops dead may be hit within the same step
        struck = False
        for number in range(run.tight):
            struck |= _strikes(world, vehicles[world.pending[number]])
    run.tight = 0
