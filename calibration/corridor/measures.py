"""What a fit compares, as arrays by place and interval, and the cost of their differences.

Each difference is divided by the error to be expected of it, and costs its square while it is
small and only its size beyond that (a pseudo-Huber loss), so that one bad detector cannot bend the
fit. A count may be off by the root of itself and by 3%, a speed by 8 km/h, and a journey time by
its own standard error and 5%.
"""

from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.units import KM_H

_MISCOUNTED, _SPEED_ERROR, _TIME_ERROR = 0.03, 8 * KM_H, 0.05
_OUTLIER = 1.5
"""In expected errors: where the cost turns from square to straight."""
_WAITING_ERROR = 100.0
"""Vehicles. No survey sees a queue outside the road, so the fit should not hide traffic there."""


class CorridorMeasures(NamedTuple):
    """NaN where unknown. Flows are in veh/s."""

    flow: Floats
    speed: Floats
    """By station."""
    field: Floats
    """Speeds by cell of the main road. Between stations they are interpolated, which tells a fit
    which way to move a queue whose end lies between two of them."""
    time: Floats
    share: Floats
    """By pair of cameras: the journey time, and the share of those seen first who were matched."""
    seen: Floats
    """By camera."""
    waiting: Floats

    def minus(self, other: "CorridorMeasures") -> "CorridorMeasures":
        """The differences, or 0 where either is unknown."""
        return CorridorMeasures(*(np.nan_to_num(a - b) for a, b in zip(self, other, strict=True)))

    def plus(self, other: "CorridorMeasures") -> "CorridorMeasures":
        """The sums."""
        return CorridorMeasures(*(a + b for a, b in zip(self, other, strict=True)))


def expected_errors(
    observed: CorridorMeasures, durations: Floats, time_errors: Floats, share_errors: Floats
) -> CorridorMeasures:
    """`time_errors` and `share_errors` are the survey's standard errors."""

    def of_counts(flow: Floats) -> Floats:
        counts = np.maximum(np.nan_to_num(flow) * durations, 5.0)
        errors: Floats = np.sqrt(counts + (_MISCOUNTED * counts) ** 2) / durations
        return errors

    # All the cells together weigh half as much as the stations from which they are drawn.
    cells, stations = (np.isfinite(speeds).sum() for speeds in (observed.field, observed.speed))
    return CorridorMeasures(
        flow=of_counts(observed.flow),
        speed=np.full_like(observed.speed, _SPEED_ERROR),
        field=np.full_like(
            observed.field, _SPEED_ERROR * np.sqrt(2 * max(cells, 1) / max(stations, 1))
        ),
        time=np.hypot(np.nan_to_num(time_errors), _TIME_ERROR * observed.time),
        share=np.hypot(np.nan_to_num(share_errors), 0.005),
        seen=of_counts(observed.seen),
        waiting=np.full_like(observed.waiting, _WAITING_ERROR),
    )


def cost(
    found: CorridorMeasures, wanted: CorridorMeasures, errors: CorridorMeasures
) -> tuple[float, CorridorMeasures]:
    """The cost, and its slope in each value of `found`."""
    total, slopes = 0.0, []
    for got, want, error in zip(found, wanted, errors, strict=True):
        off = np.nan_to_num((got - want) / error)
        root = np.sqrt(1 + (off / _OUTLIER) ** 2)
        total += _OUTLIER**2 * float((root - 1).sum())
        slopes.append(np.nan_to_num(off / root / error))
    return total, CorridorMeasures(*slopes)
