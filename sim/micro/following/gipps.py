"""Gipps's law: once every reaction time τ, the driver picks the speed to reach by the next.

Gipps (1981), Transportation Research B 15, 105. With g the gap less `min_gap`:

    free = v + 2.5 a τ (1 − v / v0) √(0.025 + v / v0)
    safe = −b τ + √(b² τ² + b (2 g − v τ) + v_leader²)

Drivers expect the leader to brake as they do. The steady gap is then 1.5 v τ, so τ is two thirds of
`time_gap`. The acceleration is held for the whole steps that fit into τ.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import ROUNDING, RunState, Vehicle


@inner
def gipps(
    vehicle: Vehicle, desired: float, gap: float, leader_speed: float, run: RunState
) -> float:
    """The acceleration, chosen anew if the last choice has run out."""
    if run.now + run.dt > vehicle.held_until + ROUNDING:
        speed, braking, reaction = vehicle.speed, vehicle.deceleration, vehicle.time_gap * 2 / 3
        ratio = speed / desired
        gain = 2.5 * vehicle.max_acceleration * (1 - ratio) * math.sqrt(0.025 + ratio)
        free = speed + max(gain, -braking) * reaction
        lag = braking * reaction
        spare = 2 * (gap - vehicle.min_gap) - speed * reaction
        safe = math.sqrt(max(lag * lag + braking * spare + leader_speed * leader_speed, 0.0)) - lag
        vehicle.held_acceleration = (min(free, safe) - speed) / max(reaction, run.dt)
        vehicle.held_until = run.now + reaction
    return vehicle.held_acceleration
