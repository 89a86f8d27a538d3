"""The surrogate fitted to the data, before any run of the micro model.

A road without queues has no slope towards them, and would rather slow everyone a little. So demand
is first fitted to the counts on a road of ample capacity, and the desired speed to the fluent
readings. That speed is then kept while several capacities are tried.
"""

import numpy as np

from sliproad.calibration.corridor.cell_laws import gaps_seen
from sliproad.calibration.corridor.corrections import fluent
from sliproad.calibration.corridor.problem import CAPACITIES, CorridorProblem
from sliproad.calibration.corridor.surrogate import Surrogate
from sliproad.calibration.corridor.unknowns import Values, most_likely, prior_cost

_STEPS = 80
_TIME_GAPS_TRIED = (-0.15, 0.0, 0.15, 0.3, 0.45)
_BELOW_GAPS_SEEN = (0.08, 0.15, 0.22)


def first_fit(problem: CorridorProblem) -> tuple[Surrogate, Values]:
    """The most likely values, and a surrogate whose traffic is delayed as under them."""
    blocks, seen, grid = problem.predicted, problem.targets.observed, problem.grid
    if grid is None:
        surrogate = problem.surrogate()
        return surrogate, most_likely(surrogate.misfit(), blocks, problem.start(), 5 * _STEPS)
    surrogate = problem.surrogate(np.where(seen.field > 0, seen.field, grid.limits[:, None]).T)
    open_road = {name: block for name, block in blocks.items() if name not in CAPACITIES}
    ample = problem.start() | {"spare": np.ones(1)}
    unhindered = fluent(seen, surrogate.predict(ample)[0])
    values = most_likely(surrogate.misfit(unhindered), open_road, ample, _STEPS)
    values |= {"spare": np.zeros(1)}
    rest = {name: block for name, block in blocks.items() if name != "speed_factor"}
    misfit = surrogate.misfit()
    fits = [
        most_likely(misfit, rest, start, _STEPS) for start in _starts(problem, surrogate, values)
    ]
    values = min(fits, key=lambda fit: misfit(fit)[0] + prior_cost(blocks, fit))
    surrogate = problem.surrogate(surrogate.predict(values)[0].field.T)
    return surrogate, most_likely(surrogate.misfit(), rest, values, 2 * _STEPS)


def _starts(problem: CorridorProblem, surrogate: Surrogate, values: Values) -> list[Values]:
    """Even time gaps of several sizes, and those that the queues show."""
    blocks, speeds = problem.predicted, problem.targets.observed.field
    name = next((name for name in ("time_gap", "sections") if name in blocks), None)
    if name is None or problem.grid is None:
        return [values]
    starts = [values | {name: values[name] + step} for step in _TIME_GAPS_TRIED]
    if "sections" in blocks and np.isfinite(speeds).any():
        gaps = gaps_seen(
            problem.grid, problem.drivers.typical, surrogate.cell_flows(values), speeds
        )
        for less in _BELOW_GAPS_SEEN:
            common = (np.median(gaps) - less) * (name == "time_gap")
            starts.append(
                values | {"time_gap": np.full(1, common), "sections": gaps - less - common}
            )
    return starts
