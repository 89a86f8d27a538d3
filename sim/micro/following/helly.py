"""The generalised Helly law: a linear response to up to three leaders, one reaction time late.

Hoogendoorn, Ossen and Schreuder (2007), equations 1 and 2. With s the spacing to the j-th leader:

    acceleration = Σ α_j (v_j − v) + Σ β_j (s_j − s0 − j T v)

s0 is `min_gap` plus the first leader's length. The speed in T v is the present one: the paper
leaves that open, and only so do its verdicts on stability come out. The defaults are the paper's
GH-1-1. Ours: the free acceleration, which it does not give, is IDM's.
"""

from sliproad.sim.micro.state.drivers import Situation


def helly(
    seen: Situation,
    alpha1: float = 0.58,
    alpha2: float = 0.0,
    alpha3: float = 0.0,
    beta1: float = 0.09,
    beta2: float = 0.0,
    beta3: float = 0.0,
) -> float:
    """α is in 1/s and β in 1/s²."""
    free = seen.max_acceleration * (1 - (seen.speed / seen.desired_speed) ** 4)
    if seen.leaders == 0:
        return max(free, -seen.deceleration)
    alphas, betas, following = (alpha1, alpha2, alpha3), (beta1, beta2, beta3), 0.0
    at_rest = seen.spacings[0] - seen.gap + seen.min_gap
    for number in range(min(seen.leaders, 3)):
        wanted = at_rest + (number + 1) * seen.time_gap * seen.speed
        following += alphas[number] * (seen.speeds[number] - seen.speed_then)
        following += betas[number] * (seen.spacings[number] - wanted)
    return min(following, max(free, -seen.deceleration))
