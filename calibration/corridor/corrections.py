"""What a run of the micro model has to tell the sketch."""

import numpy as np

from sliproad.calibration.corridor.measures import Measures
from sliproad.calibration.corridor.problem import Problem

_QUEUED, _FLUENT = 0.7, 0.85
"""Of the speed limit, and of the highest speed at a place."""


def correction(problem: Problem, micro: Measures, sketched: Measures) -> Measures:
    """What to add to the sketch's measures, so that its slopes lead the micro model to the data.

    Where only one of the two has a queue, the sketch's slope may have the wrong sign: a longer time
    gap starts a queue, but speeds one up. Those speeds are made to agree with the data, and left to
    `Bottlenecks`. A freeway's flows need nothing, and a misplaced queue must not change its demand.
    """
    offset, seen = micro.minus(sketched), problem.targets.observed
    if problem.grid is None:
        return offset
    slow, agreeing = _QUEUED * problem.grid.limits.max(), seen.minus(sketched)
    speeds = {}
    for name in ("speed", "field"):
        ours, sketch, data = (getattr(each, name) < slow for each in (micro, sketched, seen))
        alike = (ours == sketch) & (ours == data)
        speeds[name] = np.where(alike, getattr(offset, name), getattr(agreeing, name))
    return offset._replace(flow=0 * offset.flow, waiting=0 * offset.waiting, **speeds)


def fluent_ratio(seen: Measures, micro: Measures) -> float | None:
    """The data's speeds over the micro model's, where neither has a queue.

    Desired speed follows this alone. The misfit would lower it to make up for missing queues.
    """
    theirs, ours = (np.vstack([each.speed, 1 / each.time]) for each in (seen, micro))
    their_top, our_top = (np.fmax.reduce(v, axis=1, keepdims=True) for v in (theirs, ours))
    fluent = (theirs >= _FLUENT * their_top) & (ours >= _FLUENT * our_top)
    fluent &= (our_top > _QUEUED * their_top) & (their_top > _QUEUED * our_top)
    return float(np.median(theirs[fluent] / ours[fluent])) if fluent.any() else None
