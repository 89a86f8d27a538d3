"""Improves one signal's sequence of stages on the compiled link model, the others' being fixed.

At each change of stage it tries moving the change, with or without all that follows it, and showing
another stage there, one more, or one fewer. Within a long stage it tries a change to each other
one. It keeps whatever lowers the cost, until nothing does or its trials are used up.
"""

from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.timing.link_model import BREACH, Flows, LinkModel, advance
from sliproad.controllers.timing.switching import Switching, is_safe, light, overdue
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, inner
from sliproad.sim.jit.interruptible import interruptible

_SHIFTS = (-1, 1, -2, 2, -4, 4)
_LATE = 100 * BREACH
_GAIN = 1e-6


class _Tally(NamedTuple):
    best: Any
    trial: Any
    loaded: Any
    """The sequence that the flows belong to, with -1 where they were left unfinished."""
    cost: Floats
    trials: Any


@inner
def _splice(tally: _Tally, start: int, stage: int, length: int, resume: int) -> None:
    """Make the trial: the best up to `start`, a stage for a time, then the best from `resume`."""
    best, steps = tally.best, len(tally.best)
    for step in range(steps):
        if step < start:
            tally.trial[step] = best[step]
        elif step < start + length:
            tally.trial[step] = stage
        else:
            source = resume + step - start - length
            tally.trial[step] = best[source] if source < steps else tally.trial[max(step - 1, 0)]


@cached
def _try(model: LinkModel, signal: Switching, lights: Floats, flows: Flows, tally: _Tally) -> bool:
    trial, steps = tally.trial, len(tally.trial)
    first = 0
    while first < steps and trial[first] == tally.loaded[first]:
        first += 1
    if first == steps or tally.trials[0] <= 0 or not is_safe(signal, trial):
        return False
    tally.trials[0] -= 1
    late = _LATE * overdue(signal, trial)
    light(signal, trial, model.open, lights, first)
    reached = advance(model, lights, flows, first, tally.cost[0] - late)
    tally.loaded[:reached], tally.loaded[reached:] = trial[:reached], -1
    if reached < steps or flows.cost[steps] + late > tally.cost[0] - _GAIN:
        return False
    tally.best[:], tally.cost[0] = trial, flows.cost[steps] + late
    return True


@cached
def _try_at(
    model: LinkModel, signal: Switching, lights: Floats, flows: Flows, tally: _Tally, step: int
) -> bool:
    best, steps, stages = tally.best, len(tally.best), len(signal.service)
    stage, before = best[step], best[step - 1] if step else signal.present
    end = step
    while end < steps and best[end] == stage:
        end += 1
    for shift in _SHIFTS:
        if stage == before or step + shift < 0 or (shift > 0 and before == stages):
            continue
        for with_the_rest in (False, True):
            if shift < 0:
                _splice(tally, step + shift, stage, 0 if with_the_rest else -shift, step)
            else:
                _splice(tally, step, before, shift, step if with_the_rest else step + shift)
            if _try(model, signal, lights, flows, tally):
                return True
    for other in range(stages):
        least = signal.hold[before, other]
        # Left out or replaced; put in before it, for the least time or twice that; or over it.
        for length, resume in (
            (0 if other == stage else end - step, end),
            (least, step),
            (2 * least, step),
            (least, step + least),
            (least, end),
        ):
            if (length or end < steps) and (other != stage or resume == end):
                _splice(tally, step, other, length, resume)
                if _try(model, signal, lights, flows, tally):
                    return True
    return False


@interruptible
@cached
def _improve(
    model: LinkModel, signal: Switching, lights: Floats, flows: Flows, tally: _Tally, stride: int
) -> None:
    best, steps = tally.best, len(tally.best)
    light(signal, best, model.open, lights, 0)
    advance(model, lights, flows, 0, np.inf)
    tally.loaded[:], tally.cost[0] = best, flows.cost[steps] + _LATE * overdue(signal, best)
    improved = True
    while improved and tally.trials[0] > 0:
        improved = False
        for step in range(signal.wait, steps):
            regular = (step - signal.wait) % stride == 0
            while (regular or best[step] != best[step - 1]) and _try_at(
                model, signal, lights, flows, tally, step
            ):
                improved = True
    light(signal, best, model.open, lights, 0)
    advance(model, lights, flows, 0, np.inf)


def improve(
    model: LinkModel, signal: Switching, sequence: Any, lights: Floats, flows: Flows, trials: int
) -> float:
    """Change a safe `sequence` in place, and return its cost. `lights` and `flows` follow it."""
    tally = _Tally(sequence, sequence.copy(), sequence.copy(), np.zeros(1), np.array([trials]))
    _improve(model, signal, lights, flows, tally, int(signal.hold.max()) // 2 + 1)
    return float(tally.cost[0])
