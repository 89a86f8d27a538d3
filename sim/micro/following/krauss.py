"""Krauss's law, SUMO's default: the fastest safe speed, less some dawdling.

Krauss (1998), Microscopic Modeling of Traffic Flow, DLR report 98-08. With g the gap less
`min_gap`, τ the time gap and ε the imperfection:

    safe = −b τ + √(b² τ² + v_leader² + 2 b g)
    next = min(v + a Δt, v0, safe) − ε a Δt × uniform(0, 1)

Departures: braking is no harder than b, which leaves emergencies to the safety layer; and a vehicle
slower than a × 1 s dawdles in proportion to its speed, so that it always gets away.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import Vehicle


@inner
def krauss(
    vehicle: Vehicle, desired: float, gap: float, leader_speed: float, dawdle: float, dt: float
) -> float:
    """`dawdle` is the imperfection times a uniform draw."""
    braking = vehicle.deceleration
    lag = braking * vehicle.time_gap
    spare = max(gap - vehicle.min_gap, 0.0)
    safe = math.sqrt(lag * lag + leader_speed * leader_speed + 2 * braking * spare) - lag
    speed = min(vehicle.speed + vehicle.max_acceleration * dt, desired, safe)
    speed -= dawdle * dt * min(vehicle.max_acceleration, speed)
    return max((speed - vehicle.speed) / dt, -braking)
