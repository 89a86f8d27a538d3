"""Each cell's diagram, from the drivers and the section's time gap factor.

Drivers keep a spacing of length + `min_gap` + speed × `time_gap`, which gives a triangle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sliproad.calibration.corridor.grid import CellGrid
from sliproad.calibration.corridor.queues import CellRoad
from sliproad.calibration.corridor.unknowns import Values
from sliproad.sim.arrays import Floats

_DROP = 0.03
"""The share of its capacity that a cell loses for each critical density that it holds."""
_OPEN_OUTLET = 2.0
"""In capacities of the last cell."""
_QUEUED, _OFTEN, _SPARE = 0.7, 0.15, 0.15


class MeanDriver(NamedTuple):
    """The mean driver."""

    speed_factor: float
    time_gap: float
    length: float
    min_gap: float


def gaps_seen(grid: CellGrid, typical: MeanDriver, flows: Floats, speeds: Floats) -> Floats:
    """By section, the logarithm of the factor on the time gap that its queues show.

    In a queue, flow and speed give the time gap. A section that has none gets the middle value of
    the others, or less if its busiest interval needs that.
    """
    jam = typical.length + typical.min_gap
    with np.errstate(divide="ignore", invalid="ignore"):
        known = np.where(np.isfinite(speeds), speeds, grid.limits[:, None])
        gaps = np.log((grid.lanes[:, None] / flows - jam / known).clip(0.1) / typical.time_gap)
    queued = speeds < _QUEUED * np.fmax.reduce(speeds, axis=1, keepdims=True)
    usual = np.median(gaps[queued]) if queued.any() else 0.0
    found = []
    for number in range(len(grid.sections)):
        own, slow = gaps[grid.section == number], queued[grid.section == number]
        fits = own.min() - _SPARE
        found.append(np.median(own[slow]) if slow.mean() > _OFTEN else min(usual, fits))
    return np.array(found)


def road_of(
    grid: CellGrid,
    typical: MeanDriver,
    values: Values,
    entering: Floats,
    staying: Floats,
    held: bool,
) -> tuple[CellRoad, Callable[[CellRoad], Values]]:
    """The road, and a function from a cost's slopes in it to those in `values`.

    If the outlet is `held`, a speed limit beyond the last cell bounds what leaves. The value
    `spare` raises every capacity.
    """
    time_gap = typical.time_gap * np.exp(values["time_gap"] + values["sections"][grid.section])
    min_gap = typical.min_gap * np.exp(values["min_gap"])
    jam, factor = typical.length + min_gap, typical.speed_factor * np.exp(values["speed_factor"])
    speed, spare = factor * grid.limits, np.exp(values["spare"])
    spacing = jam + speed * time_gap
    most, supply = spare * grid.lanes * speed / spacing, spare * grid.lanes / time_gap
    wave = np.minimum(jam / time_gap, grid.limits)
    slowed = factor * grid.limits[-1] * np.exp(values["outlet"])
    close = jam + slowed * time_gap[-1]
    outlet = spare * grid.lanes[-1] * slowed / close
    outlet = outlet if held else _OPEN_OUTLET * outlet
    road = CellRoad(
        speed, most * (1 + _DROP), _DROP * speed, supply, wave, entering, staying, outlet
    )

    def slopes(of: CellRoad) -> Values:
        # In logarithms.
        by = CellRoad(*(slope * value for slope, value in zip(of, road, strict=True)))
        by_wave = by.wave * (wave < grid.limits)
        by_jam, by_slowed = by.capacity * jam / spacing, by.outlet * jam / close
        by_speed = by.free_speed + by.drop + by_jam
        by_gap = by_jam - by.capacity - by.supply - by_wave
        by_gap[-1] += (by_slowed - by.outlet).sum()
        by_all = {
            "time_gap": by_gap.sum(),
            "min_gap": ((by_wave - by_jam).sum() - by_slowed.sum()) * min_gap / jam,
            "speed_factor": by_speed.sum() + by_slowed.sum(),
        }
        return {name: np.reshape(slope, 1) for name, slope in by_all.items()} | {
            "sections": np.bincount(grid.section, by_gap, len(grid.sections)),
            "outlet": by_slowed,
        }

    return road, slopes
