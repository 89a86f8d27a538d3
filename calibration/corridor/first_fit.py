"""The sketch fitted to the data, before any run of the micro model.

A road without queues has no slope towards them, and would rather slow everyone a little. So demand
is first fitted to the counts on a road of ample capacity, and the desired speed to the fluent
readings. That speed is then kept while several capacities are tried.
"""

import numpy as np

from sliproad.calibration.corridor.cell_laws import gaps_seen
from sliproad.calibration.corridor.corrections import fluent
from sliproad.calibration.corridor.problem import CAPACITIES, Problem
from sliproad.calibration.corridor.sketch import Sketch
from sliproad.calibration.corridor.unknowns import Values, most_likely, prior_cost

_STEPS = 80
_TIME_GAPS_TRIED = (-0.15, 0.0, 0.15, 0.3, 0.45)
_BELOW_GAPS_SEEN = (0.08, 0.15, 0.22)


def first_fit(problem: Problem) -> tuple[Sketch, Values]:
    """The most likely values, and a sketch whose traffic is delayed as under them."""
    blocks, seen, grid = problem.sketched, problem.targets.observed, problem.grid
    if grid is None:
        sketch = problem.sketch()
        return sketch, most_likely(sketch.misfit(), blocks, problem.start(), 5 * _STEPS)
    sketch = problem.sketch(np.where(seen.field > 0, seen.field, grid.limits[:, None]).T)
    open_road = {name: block for name, block in blocks.items() if name not in CAPACITIES}
    ample = problem.start() | {"spare": np.ones(1)}
    unhindered = fluent(seen, sketch.predict(ample)[0])
    values = most_likely(sketch.misfit(unhindered), open_road, ample, _STEPS)
    values |= {"spare": np.zeros(1)}
    rest = {name: block for name, block in blocks.items() if name != "speed_factor"}
    misfit = sketch.misfit()
    fits = [most_likely(misfit, rest, start, _STEPS) for start in _starts(problem, sketch, values)]
    values = min(fits, key=lambda fit: misfit(fit)[0] + prior_cost(blocks, fit))
    sketch = problem.sketch(sketch.predict(values)[0].field.T)
    return sketch, most_likely(sketch.misfit(), rest, values, 2 * _STEPS)


def _starts(problem: Problem, sketch: Sketch, values: Values) -> list[Values]:
    """Even time gaps of several sizes, and those that the queues show."""
    blocks, speeds = problem.sketched, problem.targets.observed.field
    name = next((name for name in ("time_gap", "sections") if name in blocks), None)
    if name is None or problem.grid is None:
        return [values]
    starts = [values | {name: values[name] + step} for step in _TIME_GAPS_TRIED]
    if "sections" in blocks and np.isfinite(speeds).any():
        gaps = gaps_seen(problem.grid, problem.drivers.typical, sketch.cell_flows(values), speeds)
        for less in _BELOW_GAPS_SEEN:
            common = (np.median(gaps) - less) * (name == "time_gap")
            starts.append(
                values | {"time_gap": np.full(1, common), "sections": gaps - less - common}
            )
    return starts
