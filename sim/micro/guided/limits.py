"""Motion within the service limits of acceleration and jerk, and the guard that keeps it safe.

Acceleration is constant within a step, and changes by at most `jerk × dt` between two. No vehicle
ever brakes harder than that allows, so a follower can count on where its leader would stop. This is
the kinematic spacing of Pue's thesis, section 3.4.1. The formulas are our own.
"""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.guided.state import Rules
from sliproad.sim.micro.state import FAR, Vehicle

_HALVINGS = 14


@inner
def landing(rules: Rules, change: float) -> float:
    """The most acceleration that can still fade to nothing within a change of speed. Signed."""
    size, drop = abs(change) / rules.dt, rules.jerk * rules.dt
    steps = math.floor((math.sqrt(1 + 8 * size / drop) - 1) / 2)
    return math.copysign(min(size / (steps + 1) + steps * drop / 2, rules.acceleration), change)


@inner
def slowing_distance(rules: Rules, speed: float, acceleration: float, target: float) -> float:
    """To settle at a lower speed. -FAR if the vehicle need not exceed that."""
    excess, jerk = speed - target, rules.jerk
    fading = acceleration * acceleration / (2 * jerk)
    if excess + (fading if acceleration > 0 else 0.0) <= 1e-9:
        return -FAR
    if acceleration < 0 and excess < fading:
        return speed * excess / -acceleration
    peak = min(rules.acceleration, math.sqrt(jerk * (excess + fading)))
    rising, falling = (acceleration + peak) / jerk, peak / jerk
    first = rising * (excess + rising * (acceleration / 2 - jerk * rising / 6))
    after, before = excess + rising * (acceleration - jerk * rising / 2), peak * falling / 2
    steady = (after - before) / peak
    last = before * falling / 3
    return first + steady * (after + before) / 2 + last + target * (rising + steady + falling)


@inner
def least_stop(rules: Rules, vehicle: Vehicle) -> float:
    """The vehicle cannot stop in less."""
    speed, jerk, most = vehicle.speed, rules.jerk, rules.acceleration
    soonest = max(vehicle.acceleration - jerk * rules.dt, -most)
    if speed * jerk >= most * most:
        return slowing_distance(rules, speed, soonest, 0.0)
    # The last steps of a stop beat that formula, but not braking that never eases off.
    rising = min(soonest + most, soonest + math.sqrt(soonest * soonest + 2 * jerk * speed)) / jerk
    left = speed + rising * (soonest - jerk * rising / 2)
    return rising * (speed + rising * (soonest / 2 - jerk * rising / 6)) + left * left / (2 * most)


@inner
def hardest_braking(rules: Rules, vehicle: Vehicle) -> float:
    """The least acceleration for the next step."""
    return max(vehicle.acceleration - rules.jerk * rules.dt, landing(rules, -vehicle.speed))


@inner
def distance_needed(rules: Rules, speed: float, acceleration: float, target: float) -> float:
    """To take one more step at this acceleration, and then slow to `target`."""
    later = max(speed + acceleration * rules.dt, 0.0)
    rest = slowing_distance(rules, later, acceleration, target)
    return (speed + later) * rules.dt / 2 + (rest if target > 0 else max(rest, 0.0))


@inner
def stops_within(rules: Rules, vehicle: Vehicle, room: float) -> bool:
    """Whether the vehicle can still be sure to."""
    return distance_needed(rules, vehicle.speed, hardest_braking(rules, vehicle), 0.0) <= room


@out_of_line
def guarded(rules: Rules, vehicle: Vehicle, wanted: float, target: float, room: float) -> float:
    """The most acceleration, up to `wanted`, that lets the vehicle slow to `target` in `room`."""
    low, high = hardest_braking(rules, vehicle), wanted
    if high <= low or distance_needed(rules, vehicle.speed, high, target) <= room:
        return wanted
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        fits = distance_needed(rules, vehicle.speed, middle, target) <= room
        low, high = (middle, high) if fits else (low, middle)
    return low
