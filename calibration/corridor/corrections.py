"""Corrections to the surrogate model, measured from a micro run."""

import numpy as np

from sliproad.calibration.corridor.measures import CorridorMeasures
from sliproad.calibration.corridor.problem import CorridorProblem
from sliproad.sim.arrays import Floats

_QUEUED, _FLUENT = 0.7, 0.85
"""Of the speed limit, and of the highest speed at a place."""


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
