"""The fundamental diagram of each station, and of all together."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.readings import STATION
from sliproad.sim.comparison.intervals import bootstrap_interval
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.macro.diagram_fitting import DiagramFit, identify_diagram
from sliproad.sim.units import HOUR, KM_H, VEH_H

_RESAMPLES = 200
FIGURES = {
    "free_speed_km_h": ("Free speed", "km/h", 1),
    "capacity_veh_h": ("Capacity", "veh/h", 0),
    "jam_density_veh_km": ("Jam density", "veh/km", 0),
    "speed_at_capacity_km_h": ("Speed at capacity", "km/h", 1),
    "wave_speed_km_h": ("Wave speed", "km/h", 1),
}
"""By the summary's key: a label, a unit and the decimals to show."""
_UNITS = {"km/h": KM_H, "veh/h": VEH_H, "veh/km": 0.001}
_FEWEST_BLOCKS = 5
_LIKELY_JAMS = 0.09, 0.22


def figures(fit: DiagramFit) -> dict[str, float]:
    """The values that the data decide, with NaN for the others."""
    open_ = set(fit.not_identified)
    if open_ - {"speed_at_capacity"}:
        open_.add("wave_speed")
    found = {}
    for key, (_, unit, _) in FIGURES.items():
        name = key.removesuffix(f"_{unit.replace('/', '_')}")
        found[key] = np.nan if name in open_ else getattr(fit.diagram, name) / _UNITS[unit]
    return found


def doubts(fit: DiagramFit) -> list[str]:
    """Warnings about a fit that cars at rest would not bear out."""
    jam = fit.diagram.jam_density
    if _LIKELY_JAMS[0] < jam < _LIKELY_JAMS[1]:
        return []
    return [
        f"The jam density means a vehicle every {1 / jam:.1f} m at rest, which is unlikely. The "
        "diagram fits the queues that were seen, but not denser ones. Long intervals, a wrong "
        "number of lanes, and stations of unlike capacity can each cause this."
    ]


def by_station(rows: pd.DataFrame, pooled: Diagram) -> pd.DataFrame:
    """A row for each detector. The pooled diagram tells a station that is always congested."""
    found: dict[Any, dict[str, float]] = {}
    for name, own in rows.groupby("detector"):
        fit = identify_diagram(own["flow"], own["speed"], pooled)
        found[name] = {"intervals": len(own), "congested": fit.congested} | figures(fit)
    return pd.DataFrame.from_dict(found, orient="index")


def spread(rows: pd.DataFrame, seed: int, progress: Callable[[float], None]) -> pd.DataFrame:
    """The bounds `low` and `high` of each figure's 95% bootstrap interval.

    An hour at one station is resampled whole, since one interval is much like the next.
    """
    blocks = list(rows.groupby([*STATION, rows["begin"] // HOUR]).indices.values())
    flow, speed = rows["flow"].to_numpy(), rows["speed"].to_numpy()
    rng, fits = np.random.default_rng(seed), []
    for done in range(_RESAMPLES if len(blocks) >= _FEWEST_BLOCKS else 0):
        drawn = np.concatenate([blocks[n] for n in rng.integers(len(blocks), size=len(blocks))])
        fits.append(figures(identify_diagram(flow[drawn], speed[drawn])))
        progress((done + 1) / _RESAMPLES)
    return bootstrap_interval(pd.DataFrame(fits, columns=list(FIGURES), dtype=float))
