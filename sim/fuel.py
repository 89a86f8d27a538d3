"""The rate at which a vehicle burns fuel, as a polynomial in speed v and acceleration a.

Khoudari, Almatrudi, Ramadan, Carpio, Yao, Butts, Bayen, Lee and Seibold (2023), "Reducing detailed
vehicle energy dynamics to physics-like models", arXiv:2310.06297. The coefficients are those of
the authors' release 1.0 of the CIRCLES energy models (midBase and Class8Tractor). In g/s:

    rate = c0 + c1 v + c3 v³ + (p0 + p1 v + p2 v²) a + q1 v a²

with a floor, a cut when a petrol engine is braking, and a rate of its own at rest. The road is
level here. Where a driver asks for more than the engine has, we extrapolate, which the authors
offer beside capping the acceleration: a cap would give the vehicle its speed for nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.jit.compiler import cached, jitable

CO2_PER_FUEL = 44.01 / (12.011 + 1.85 * 1.008)
"""By mass, if a fuel with 1.85 atoms of hydrogen to each of carbon burns completely."""


class Engine(NamedTuple):
    """A vehicle's coefficients, with the authors' symbols beside them."""

    idle: float
    cruise: float  # c0
    cruise_v: float  # c1
    cruise_v3: float  # c3
    push: float  # p0
    push_v: float  # p1
    push_v2: float  # p2
    strain_v: float  # q1
    floor: float  # beta0 or h0
    floor_v: float  # h1
    cuts_above: float  # vc, a speed
    cut: float  # a0: this and the next two give the acceleration below which fuel is cut
    cut_v: float  # a1
    cut_v2: float  # a3
    density: float
    """Grams in a litre. A usual value, and no part of the model."""


CAR = Engine(
    0.1271,
    0.19829, 0.021122, 2.7801e-5,
    0.23956, 0.0080592, 0.0027737, 0.050556,
    0.1271, 0.0,
    5.07, -0.15742, -0.00037876, -0.00022957,
    745.0,
)  # fmt: skip
"""A mid-size petrol saloon of 1,743 kg."""
HEAVY = Engine(
    0.2384,
    0.59448, 0.082609, 0.00027278,
    0.20476, 1.1962, 0.019119, 0.14424,
    0.49109, 0.025152,
    np.inf, 0.0, 0.0, 0.0,
    840.0,
)  # fmt: skip
"""A diesel tractor and trailer of 25,104 kg."""


@jitable
def fuel_rate(engine: Engine, speed: float, acceleration: float) -> float:
    """Grams a second."""
    if speed < 0.1 and abs(acceleration) < 0.01:
        return engine.idle
    floor = engine.floor + engine.floor_v * speed
    if speed > engine.cuts_above:
        floor = 0.0
        if acceleration <= engine.cut + engine.cut_v * speed + engine.cut_v2 * speed**2:
            return 0.0
    cruise = engine.cruise + engine.cruise_v * speed + engine.cruise_v3 * speed**3
    push = engine.push + engine.push_v * speed + engine.push_v2 * speed**2
    strain = engine.strain_v * max(speed, 1e-12)
    # Past the parabola's lowest point, harder braking must not burn more.
    straining = max(acceleration, -push / (2 * strain))
    return max(cruise + push * acceleration + strain * straining**2, floor)


@cached
def add_rates(samples: Any, first_step: int, dt: float, heavy: Any, sums: Any) -> None:
    """Add the rate in each row of the kernel's samples to its trip's sum."""
    for row in samples:
        if row.step >= first_step:
            # A row has the speed at the end of a step, and the acceleration all through it.
            speed = max(row.speed - row.acceleration * dt / 2, 0.0)
            sums[row.trip] += fuel_rate(HEAVY if heavy[row.trip] else CAR, speed, row.acceleration)
