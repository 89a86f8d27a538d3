"""Corrections from a micro run: to the surrogate model, and to the heads of the queues.

A queue's head lies between a slow station and a faster one downstream. Weaving and merging give the
micro model heads that the surrogate knows nothing of, and so has no slope to remove. `Bottlenecks`
needs none. It shortens time gaps at a head that the data lack, and on a ramp that cannot carry
its traffic. It lengthens them where the model runs freely and the data show a queue.
"""

import numpy as np

from sliproad.calibration.corridor.grid import CellGrid
from sliproad.calibration.corridor.measures import CorridorMeasures
from sliproad.calibration.corridor.problem import CorridorProblem
from sliproad.calibration.corridor.targets import Targets
from sliproad.calibration.corridor.unknowns import Values
from sliproad.sim.arrays import Floats

_QUEUED, _FLUENT = 0.7, 0.85
"""Of the speed limit, and of the highest speed at a place."""
_LEAST_HEAD = 0.1
"""Of the speed limit. A smaller rise in speed is no queue's head."""
_NOISE, _BREAKDOWN, _MOST_RELIEF = 0.02, 0.12, 0.25
"""Of a false head's rise in speed, as a mean over the run."""
_TIGHTENING = 0.3
"""Slower than relief, since a little too much of it locks the road for hours."""
_WAITING = 20
"""Vehicles that could not enter by the end of the run."""


def correction(
    problem: CorridorProblem, micro: CorridorMeasures, predicted: CorridorMeasures
) -> CorridorMeasures:
    """What to add to the surrogate's measures, so that its slopes lead the micro model to the data.

    Where only one of the two has a queue, the surrogate's slope may have the wrong sign: a longer
    time gap starts a queue, but speeds one up. Those speeds are made to agree with the data, and
    left to `Bottlenecks`. A freeway's flows need nothing, and a misplaced queue must not change its
    demand.
    """
    offset, seen = micro.minus(predicted), problem.targets.observed
    if problem.grid is None:
        return offset
    slow, agreeing = _QUEUED * problem.grid.limits.max(), seen.minus(predicted)
    speeds = {}
    for name in ("speed", "field"):
        ours, surrogate, data = (getattr(each, name) < slow for each in (micro, predicted, seen))
        alike = (ours == surrogate) & (ours == data)
        speeds[name] = np.where(alike, getattr(offset, name), getattr(agreeing, name))
    return offset._replace(flow=0 * offset.flow, waiting=0 * offset.waiting, **speeds)


def fluent(measures: CorridorMeasures, free: CorridorMeasures) -> CorridorMeasures:
    """The speeds and journey times near the best of their place, unless that is a queue's too.

    `free` are the measures of a road without queues.
    """

    def kept(speeds: Floats, unhindered: Floats) -> Floats:
        top = np.fmax.reduce(speeds, axis=1, keepdims=True)
        return np.where((speeds >= _FLUENT * top) & (speeds > _QUEUED * unhindered), speeds, np.nan)

    return measures._replace(
        speed=kept(measures.speed, free.speed),
        field=np.nan * measures.field,
        time=1 / kept(1 / measures.time, 1 / free.time),
    )


def fluent_ratio(
    seen: CorridorMeasures, micro: CorridorMeasures, free: CorridorMeasures
) -> float | None:
    """The data's speeds over the micro model's, where neither has a queue.

    Desired speed follows this alone. The misfit would lower it to make up for missing queues.
    """
    theirs, ours = fluent(seen, free), fluent(micro, free)
    ratios = np.append(theirs.speed / ours.speed, ours.time / theirs.time)
    return float(np.nanmedian(ratios)) if np.isfinite(ratios).any() else None


class Bottlenecks:
    """Steps are in the logarithm of each section's and ramp's time gap factor."""

    def __init__(self, grid: CellGrid, targets: Targets) -> None:
        rows, places = targets.on_road
        timed = np.isfinite(targets.observed.speed[rows]).any(axis=1)
        self._rows, places = rows[timed], places[timed]
        self._limit, self._seen = float(grid.limits.max()), targets.observed.speed[self._rows]
        middles = np.arange(len(grid.links))[:, None] + 0.5
        between = (middles > places[:-1] - 1) & (middles <= places[1:])
        cells = (grid.section == np.arange(len(grid.sections))[:, None]).astype(float)
        self._shares = cells @ between / cells.sum(axis=1, keepdims=True)
        """By section, the part of it that lies in each gap between stations."""
        self._ramps = list(targets.ramps)

    def step(self, micro: CorridorMeasures, predicted: CorridorMeasures) -> tuple[Values, bool]:
        """The steps, and whether a false head is so strong that the run says nothing else."""
        speed = np.where(np.isfinite(self._seen), micro.speed[self._rows], np.nan)
        ours, theirs = (np.diff(v, axis=0).clip(0) / self._limit for v in (speed, self._seen))
        false = _mean((ours - theirs - _LEAST_HEAD).clip(0) * (speed < self._seen)[:-1])
        strongest = false.max(initial=0.0)
        # Weaker heads within a long queue go with it.
        false *= false > max(_NOISE, strongest / 2)
        sections = -np.minimum(self._shares @ false, _MOST_RELIEF)
        if strongest > _BREAKDOWN:
            return {"sections": sections}, True
        too_fast = (speed - self._seen).clip(0) / self._limit
        missing = _mean((-np.diff(too_fast, axis=0) - _LEAST_HEAD).clip(0))
        wanted = predicted.flow[self._ramps]
        short = _mean(wanted - micro.flow[self._ramps]) / np.maximum(_mean(wanted), 1e-9)
        held = (short > _NOISE) & (micro.waiting[-1] > _WAITING)
        return {
            "sections": sections + _TIGHTENING * self._shares @ missing,
            "ramps": -np.minimum(2 * short, _MOST_RELIEF) * held,
        }, False


def _mean(values: Floats) -> Floats:
    """Of each row, with nothing for what is unknown."""
    means: Floats = np.nan_to_num(values).mean(axis=1)
    return means
