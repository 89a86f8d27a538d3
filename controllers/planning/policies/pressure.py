"""The two steady policies that rest on Webster's delay. Each gives the stages equal *pressure*.

A stage's pressure is the sum, over the stop lines that it serves, of

    delay minimisation (Allsop 1971):  − flow × ∂ delay / ∂ green
    P0 (Smith 1979):                   saturation flow × delay

unless it is at its minimum green. Both are as Ghali's thesis (1991, chapter 3) uses them. Pressure
falls as green grows, so trading green between two stages at a time finds the one answer.
"""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.jit import Integers, kernel
from sliproad.controllers.assignment.static.webster import webster_delay
from sliproad.sim.arrays import Floats

KNEE = 0.9999
"""Webster's delay holds up to this saturation: the limits of demand depend on its asymptote."""

_SWEEPS, _HALVINGS, _STILL = 100, 36, 1e-6
_NUDGE = 1e-8
_SHARPNESS = 60.0
"""Of the smooth minimum of a stop line's greens. At a true one, trade between pairs can stall."""


class StopLines(NamedTuple):
    """Those of one signal. Each has the least green of its *lights*, one for each kind of turn."""

    saturation_flow: Floats
    first_light: Integers
    lit: Floats  # (stages, lights)
    through_changes: Floats  # by light


@kernel
def _pressures(
    lines: StopLines, flows: Floats, greens: Floats, cycle: float, minimising: bool
) -> Floats:
    shares, pressures = lines.through_changes / cycle, np.zeros(len(greens))
    for stage in range(len(greens)):
        shares += lines.lit[stage] * (greens[stage] / cycle)
    for line in range(len(flows)):
        lights = range(lines.first_light[line], lines.first_light[line + 1])
        green, total = shares[lights.start : lights.stop].min(), 0.0
        for light in lights:
            total += (green / shares[light]) ** _SHARPNESS
        capacity, flow = lines.saturation_flow[line], flows[line]
        delay = webster_delay(cycle, green, capacity, KNEE, flow)[0]
        pressure = capacity * delay
        if minimising:
            within = min(flow, KNEE * green * capacity)
            near = webster_delay(cycle, green, capacity, KNEE, within)[0]
            saved = near - webster_delay(cycle, green + _NUDGE, capacity, KNEE, within)[0]
            # On the asymptote the saving grows as the delay squared, and so it must past the knee.
            pressure = flow * saved / _NUDGE * (delay / near) ** 2 if near > 0 else 0.0
        for light in lights:
            part = pressure * (green / shares[light]) ** _SHARPNESS / total
            for stage in range(len(greens)):
                pressures[stage] += part * lines.lit[stage, light]
    return pressures


@kernel
def equal_pressure(
    lines: StopLines, flows: Floats, start: Floats, least: Floats, cycle: float, minimising: bool
) -> Floats:
    """Greens with the same sum as `start`, and none below its `least`."""
    greens = start.copy()
    for _ in range(_SWEEPS):
        before = greens.copy()
        for one in range(len(greens)):
            for other in range(one):
                both = greens[one] + greens[other]
                low, high = least[one], both - least[other]
                for _ in range(_HALVINGS):
                    pressures = _pressures(lines, flows, greens, cycle, minimising)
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
