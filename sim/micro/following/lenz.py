"""Lenz's law: the driver relaxes to the speed that suits the mean spacing to each of three leaders.

As modified by Hoogendoorn, Ossen and Schreuder (2007), equations 4 and 5, one reaction time late:

    acceleration = Σ κ_j (V(s_j / j) − v)
    V(s) = v0 (1 / (1 + exp(1000 / (γ s) − 10 / 2.1)) − 5.34e-9)

With one leader it is Bando's law. The defaults are the paper's means. Ours: where there are fewer
leaders, the last stands for the others, and a driver alone makes for nearly v0.
"""

import math

from sliproad.sim.micro.state.drivers import Situation


def lenz(
    seen: Situation,
    kappa1: float = 0.36,
    kappa2: float = 0.30,
    kappa3: float = 0.0,
    gamma: float = 5.19,
    top_speed: float = 28.13,
) -> float:
    """κ is in 1/s, and `top_speed` is v0 in m/s."""
    kappas, acceleration = (kappa1, kappa2, kappa3), 0.0
    for number in range(3):
        nearest = min(number, seen.leaders - 1)
        spacing = max(seen.spacings[nearest] / (nearest + 1), 0.1) if seen.leaders else math.inf
        crowding = math.exp(min(1000 / (gamma * spacing) - 10 / 2.1, 700.0))
        suited = top_speed * (1 / (1 + crowding) - 5.34e-9)
        acceleration += kappas[number] * (suited - seen.speed_then)
    return acceleration
