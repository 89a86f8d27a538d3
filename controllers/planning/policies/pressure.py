"""The three steady policies. Each gives the stages equal *pressure*.

A stage's pressure is the sum, over the stop lines, of the green that it gives them times

    equisaturation (Webster 1958):     saturation, to a power so high that the fullest line decides
    delay minimisation (Allsop 1971):  − flow × ∂ delay / ∂ green
    P0 (Smith 1979):                   saturation flow × delay

unless it is at its minimum green. All are as Ghali's thesis (1991, chapter 3) uses them. Pressure
falls as green grows, so trading green between two stages at a time finds the one answer.
"""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.webster import webster_delay
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached

POLICIES = ("equisaturation", "delay-minimisation", "p0")
KNEE = 0.9999
"""Webster's delay holds up to this saturation: the limits of demand depend on its asymptote."""
LEAST_GREEN = 1e-3
"""As a share of the cycle. A straight line for the effective green might else fall below zero."""

_EQUISATURATION, _DELAY_MINIMISATION = 0, 1
_SWEEPS, _HALVINGS, _STILL = 100, 36, 1e-6
_NUDGE = 1e-8
_SHARPNESS = 100.0
"""The power of the saturation. With a true maximum, trade between pairs can stall."""


class Approaches(NamedTuple):
    """One signal's stop lines. Their effective green is `constant` + stages' greens @ `slopes`."""

    flow: Floats
    saturation_flow: Floats
    constant: Floats
    slopes: Floats


@cached
def _pressures(lines: Approaches, greens: Floats, cycle: float, policy: int) -> Floats:
    shares, pressures = lines.constant / cycle, np.zeros(len(greens))
    for stage in range(len(greens)):
        shares += lines.slopes[stage] * (greens[stage] / cycle)
    shares = np.maximum(shares, LEAST_GREEN)
    saturations = lines.flow / (shares * lines.saturation_flow)
    for line in range(len(shares)):
        green, capacity, flow = shares[line], lines.saturation_flow[line], lines.flow[line]
        delay = webster_delay(cycle, green, capacity, KNEE, flow)[0]
        pressure = capacity * delay
        if policy == _EQUISATURATION:
            pressure = (saturations[line] / saturations.max()) ** _SHARPNESS if flow else 0.0
        elif policy == _DELAY_MINIMISATION:
            within = min(flow, KNEE * green * capacity)
            near = webster_delay(cycle, green, capacity, KNEE, within)[0]
            saved = near - webster_delay(cycle, green + _NUDGE, capacity, KNEE, within)[0]
            # On the asymptote the saving grows as the delay squared, and so it must past the knee.
            pressure = flow * saved / _NUDGE * (delay / near) ** 2 if near > 0 else 0.0
        for stage in range(len(greens)):
            pressures[stage] += pressure * lines.slopes[stage, line]
    return pressures


@cached
def equal_pressure(
    lines: Approaches, start: Floats, least: Floats, cycle: float, policy: int
) -> Floats:
    """Greens with the same sum as `start`, and none below its `least`, for one of `POLICIES`."""
    greens = start.copy()
    for _ in range(_SWEEPS):
        before = greens.copy()
        for one in range(len(greens)):
            for other in range(one):
                both = greens[one] + greens[other]
                low, high = least[one], both - least[other]
                for _ in range(_HALVINGS):
                    pressures = _pressures(lines, greens, cycle, policy)
                    if pressures[one] == pressures[other]:
                        break
                    if pressures[one] > pressures[other]:
                        low = greens[one]
                    else:
                        high = greens[one]
                    greens[one], greens[other] = (low + high) / 2, both - (low + high) / 2
        if len(greens) < 3 or np.abs(greens - before).max() < _STILL:
            break
    return greens
