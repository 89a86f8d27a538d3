"""The settings among which each detector's are chosen, as they are written to a file."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sliproad.calibration.incidents.frequencies import count_network
from sliproad.calibration.incidents.sample import FreewaySample
from sliproad.controllers.incidents.bayesian import CASES, EVENTS, observations, state
from sliproad.sim.arrays import Floats
from sliproad.sim.units import KM_H, VEH_H

Settings = dict[str, Any]

THRESHOLDS = (
    *(0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98),
    *(0.985, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9999),
)
_CANDIDATE_CUTS = np.linspace(0.02, 0.98, 15)


def bayesian_tables(sample: FreewaySample) -> Settings:
    """Count the tables. A zone is congested when its upstream station is."""
    counted = sample.truth.counted
    states = {
        "incident": sample.truth.incident[counted],
        "congestion": sample.congested[counted, ..., :-1],
    }
    case, cuts = 2 * states["incident"] + states["congestion"], {}
    for name, values in observations(sample.loops).items():
        size, unit, least = _unit(name)
        steps = [max(round(cut / size), least) for cut in best_cuts(values[counted], case)]
        cuts[name] = [f"{step}{unit}" for step in steps]
        states[name] = state(values[counted], (steps[0] * size, steps[1] * size))
    network = count_network(EVENTS, dict.fromkeys(cuts, EVENTS), dict.fromkeys(cuts, 3), states)
    return {"prior": written(network.prior), "transition": written(network.transition)} | {
        name: {"cuts": cuts[name]} | dict(zip(CASES, written(table.reshape(4, 3)), strict=True))
        for name, (_, table) in network.nodes.items()
    }


def _unit(node: str) -> tuple[float, str, int]:
    """A node's cuts are whole numbers of a unit: its size, its name, and the least number."""
    if node.endswith("speed"):
        return KM_H, " km/h", 1
    return (VEH_H, " veh/h", 0) if node.endswith("flow") else (0.01, "%", -100)


def written(table: Floats) -> Any:
    """As lists, to four figures."""
    return [written(row) if table.ndim > 1 else float(f"{row:.4g}") for row in table]


def best_cuts(values: Floats, case: NDArray[Any]) -> tuple[float, float]:
    """The two cuts whose three states say most about the case, were all cases equally common."""
    groups = [np.sort(values[case == each]) for each in np.unique(case)]
    cuts = np.unique([np.quantile(group, _CANDIDATE_CUTS) for group in groups])
    below = np.array([np.searchsorted(group, cuts) / len(group) for group in groups])

    def information(pair: tuple[int, int]) -> float:
        shares = np.diff(below[:, pair], prepend=0, append=1) + 1e-12
        return float((shares * np.log(shares / shares.mean(axis=0))).sum())

    low, high = max(combinations(range(len(cuts)), 2), key=information, default=(0, 0))
    return float(cuts[low]), float(cuts[high])


def california_grid() -> Iterator[Settings]:
    """Every combination that is tried."""
    downstream = [(0, most) for most in (4, 5, 6, 8, 12, 100)] + [(20, 6), (20, 100), (40, 100)]
    for difference, relative, (fall, most), persistence, smoothing in product(
        (1, 4, 10), (10, 20, 30, 45, 60, 75), downstream, (1, 2, 4), (1, 3)
    ):
        yield {
            "difference": f"{difference}%",
            "relative_difference": f"{relative}%",
            "downstream_fall": f"{fall}%",
            "max_downstream": f"{most}%",
            "persistence": persistence,
            "smoothing": smoothing,
        }
