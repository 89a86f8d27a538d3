"""Adaptive and cooperative cruise control by sliding mode, on information that comes late.

Liu and Dion (2007), equations 10, 13 and 14. With g the gap less `min_gap`, as last reported:

    wanted = (1 − τ h / f) a + τ / f × (v_leader − v + λ (g − h v − f a))

The vehicle's acceleration a lags behind that with the time constant τ. Cooperative control takes
h = `time_gap` × (1 − the leaders' mean acceleration / `braking`). A stale position is taken as the
present one, so the steady gap is `min_gap` + (`time_gap` + `information_delay`) × speed.

Ours: equations 11, 12 and 15 do not solve the lag, so we solve it exactly. `min_gap` is in the
paper's table and in none of its equations. Steps above 0.1 s are divided, since the loop is fast.
Only connected leaders count in the mean, and without any the law is the adaptive one.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state.drivers import Situation

_LONGEST_STEP, _BRAKING_JERK = 0.1, 30.0


@inner
def _sliding(
    seen: Situation, time_gap: float, gain: float, lag: float, factor: float, braking: float
) -> float:
    if seen.leaders == 0:
        return seen.max_acceleration
    parts = math.ceil(seen.step / min(_LONGEST_STEP, factor / max(time_gap, 1e-3) * 1.5) - 1e-9)
    dt = seen.step / parts
    gap, speed, acceleration = seen.gap - seen.min_gap, seen.speed, seen.acceleration
    kept = math.exp(-dt / lag)
    for _ in range(parts):
        error = gap - time_gap * speed - factor * acceleration
        wanted = (1 - lag * time_gap / factor) * acceleration
        wanted += lag / factor * (seen.leader_speed - speed + gain * error)
        reached = max(wanted + (acceleration - wanted) * kept, acceleration - _BRAKING_JERK * dt)
        acceleration = min(max(reached, -braking), seen.max_acceleration)
        gap += (seen.leader_speed - speed - acceleration * dt / 2) * dt
        speed += acceleration * dt
    return (speed - seen.speed) / seen.step


def acc(
    seen: Situation, gain: float = 0.3, lag: float = 0.8, factor: float = 0.1, braking: float = 5.0
) -> float:
    """Adaptive control. The parameters are λ, τ, f and the hardest that it brakes."""
    return _sliding(seen, seen.time_gap, gain, lag, factor, braking)


def cacc(
    seen: Situation, gain: float = 0.3, lag: float = 0.8, factor: float = 0.1, braking: float = 5.0
) -> float:
    """Cooperative control, with the parameters of `acc`."""
    total = count = 0.0
    for number in range(seen.leaders):
        total += seen.connected[number] * seen.accelerations[number]
        count += seen.connected[number]
    change = min(max(total / max(count, 1.0) / braking, -1.0), 0.9)
    return _sliding(seen, seen.time_gap * (1 - change), gain, lag, factor, braking)
