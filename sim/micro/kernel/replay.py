"""The steps of a replay. Slot 0 is the follower, and the next ones its leaders, in one lane."""

from typing import Any

from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.following.history import remember
from sliproad.sim.micro.kernel.acceleration import follow
from sliproad.sim.micro.kernel.entry import prepare
from sliproad.sim.micro.kernel.motion import count_on_leader, integrate
from sliproad.sim.micro.kinematics import room_behind
from sliproad.sim.micro.state import FAR, NOBODY, World


@inner
def _place(world: World, platoon: Any, slot: int, step: int) -> None:
    """Where it was seen, or before the first step where it would have been at a steady speed."""
    vehicle, row, dt = world.vehicles[slot], max(step, 0), world.run[0].dt
    vehicle.speed = platoon.speeds[row, slot]
    vehicle.acceleration = (vehicle.speed - platoon.speeds[max(row - 1, 0), slot]) / dt
    vehicle.position = platoon.positions[row, slot] + (step - row) * dt * vehicle.speed
    vehicle.odometer = vehicle.position
    remember(world.history[slot, step % world.history.shape[1]], vehicle, 0.0)


@out_of_line
def replay_one(
    world: World,
    trip: int,
    platoon: Any,
    first: int,
    guarded: bool,
    positions: Floats,
    speeds: Floats,
) -> None:
    """Drive a trip's vehicle from a step on, with or without the safety layer."""
    run, depth, count = world.run[0], world.history.shape[1], len(platoon.lengths)
    run.now = first * run.dt
    for slot in range(count):
        vehicle = world.vehicles[slot]
        prepare(world, vehicle, world.trips[trip])
        vehicle.trip, vehicle.length = trip, platoon.lengths[slot]
        vehicle.course = world.trips[trip].first_course
        vehicle.speed_limit = world.courses[vehicle.course].speed_limit
        vehicle.ahead = slot + 1 if slot + 1 < count else NOBODY
        for step in range(first - depth + 1, first + 1):
            _place(world, platoon, slot, step)
    follower, leader = world.vehicles[0], world.vehicles[1]
    positions[0], speeds[0] = follower.position, follower.speed
    for step in range(first, len(platoon.speeds) - 1):
        run.step, run.now = step, step * run.dt
        gap = leader.position - leader.length - follower.position
        follower.wanted = follow(world, 0, 1, gap, leader.speed)
        follower.room = room_behind(follower, leader, gap) if guarded else FAR
        if follower.room < follower.speed * (follower.speed / follower.deceleration + 2 * run.dt):
            follower.leader, follower.gap, follower.other_room = 1, gap, FAR
            leader.wanted, leader.room = (platoon.speeds[step + 1, 1] - leader.speed) / run.dt, FAR
            count_on_leader(world, follower, run.dt)
        integrate(follower, run.dt)
        remember(world.history[0, (step + 1) % depth], follower, 0.0)
        positions[step + 1 - first], speeds[step + 1 - first] = follower.position, follower.speed
        for slot in range(1, count):
            _place(world, platoon, slot, step + 1)
