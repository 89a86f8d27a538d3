"""The Intelligent Driver Model.

Treiber, Hennecke and Helbing (2000), Physical Review E 62, 1805:

    acceleration = a [1 − (v / v0)^δ − (s* / s)²]
    s* = s0 + max(0, v T + v Δv / (2 √(a b)))

Departure: above the desired speed, the free term brakes no harder than b.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import Vehicle

LONGEST_STEP = 0.5
"""A longer one is taken in two halves."""


@inner
def free_term(vehicle: Vehicle, speed: float, desired: float) -> float:
    """1 − (v / v0)^δ."""
    ratio = speed / desired
    squared = ratio * ratio
    term: float = 1 - (squared * squared if vehicle.exponent == 4 else ratio**vehicle.exponent)
    return term if term >= 0 else max(term, -vehicle.deceleration / vehicle.max_acceleration)


@inner
def desired_gap(vehicle: Vehicle, speed: float, leader_speed: float, time_gap: float) -> float:
    """s*."""
    closing = (speed - leader_speed) * vehicle.anticipation
    return vehicle.min_gap + max(0.0, speed * (time_gap + closing))


@inner
def interaction_term(
    vehicle: Vehicle, speed: float, gap: float, leader_speed: float, time_gap: float
) -> float:
    """(s* / s)²."""
    ratio = desired_gap(vehicle, speed, leader_speed, time_gap) / max(gap, 0.01)
    return ratio * ratio


@inner
def idm(vehicle: Vehicle, speed: float, desired: float, gap: float, leader_speed: float) -> float:
    """The acceleration at `speed`."""
    near = interaction_term(vehicle, speed, gap, leader_speed, vehicle.time_gap)
    return vehicle.max_acceleration * (free_term(vehicle, speed, desired) - near)


@inner
def half_a_step_on(
    speed: float, gain: float, gap: float, leader_speed: float, leader_gain: float, dt: float
) -> tuple[float, float, float]:
    """The speed, the gap and the leader's speed in the middle of a long step.

    A `gain` is an acceleration.
    """
    later = max(speed + gain * dt / 2, 0.0)
    leader_later = max(leader_speed + leader_gain * dt / 2, 0.0)
    return later, gap + (leader_speed + leader_later - speed - later) * dt / 4, leader_later
