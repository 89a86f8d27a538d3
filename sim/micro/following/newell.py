"""Newell's rule: a driver repeats the leader's path, a time T later and a jam spacing behind.

Newell (2002), Transportation Research B 36, 195, in the form of Leclercq, Laval and Chevallier
(2007), which solves the kinematic wave model exactly for a triangular diagram:

    x(t + Δt) = min(x(t) + v0 Δt, x_leader(t + Δt − T) − jam spacing)

Departures: acceleration and braking are bounded, and a driver who has been cut up drops back over a
few seconds rather than in one step. Give the type high values for `acceleration` and both
decelerations to get the pure rule. A time gap shorter than the step acts as one step.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.following.history import driven_since
from sliproad.sim.micro.kinematics import can_hold
from sliproad.sim.micro.state import NOBODY, Vehicle, World

_DROPPING_BACK = 4.0


@inner
def newell(
    vehicle: Vehicle, desired: float, gap: float, leader: int, leader_speed: float, world: World
) -> float:
    """`leader` is a slot, or NOBODY."""
    run, history = world.run[0], world.history
    dt, comfortable, braking = run.dt, vehicle.deceleration, vehicle.emergency_deceleration
    speed = min(desired, vehicle.speed + vehicle.max_acceleration * dt)
    if leader != NOBODY:
        then = driven_since(history, leader, run, max(vehicle.time_gap, dt))
        path_speed = (then - driven_since(history, leader, run, vehicle.time_gap - dt)) / dt
        spare = gap - vehicle.min_gap
        slack = spare - then  # how far the vehicle is behind the path that it repeats
        closing = slack / _DROPPING_BACK
        if slack > 0:
            closing = min(slack / dt, math.sqrt(2 * comfortable * slack))
        speed = max(min(speed, path_speed + closing), vehicle.speed - comfortable * dt, 0.0)
        # It must also stay able to stop a jam spacing behind the leader.
        room = max(spare + leader_speed * leader_speed / (2 * braking), 0.0)
        speed = min(speed, math.sqrt(braking * (braking * dt * dt + 2 * room)) - braking * dt)
    else:
        speed = max(speed, vehicle.speed - comfortable * dt)
    if can_hold(vehicle, speed, dt):
        return (speed - vehicle.speed) / dt
    if 2 * speed < vehicle.speed:  # brake evenly instead, so as to cover the same ground
        return -vehicle.speed * vehicle.speed / (2 * max(speed * dt, 1e-9))
    return 2 * (speed - vehicle.speed) / dt
