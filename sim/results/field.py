"""Traffic over space and time as plain arrays, in the same form from any model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR

_TRAFFIC = 0.0005
"""Vehicles a metre. Below this density a cell has no speed worth comparing."""


@dataclass(frozen=True)
class Field:
    """In SI units. `times` are the edges of intervals, and cells are those of `Cells`."""

    times: Floats
    flow: Floats
    density: Floats
    """Both (intervals, cells), over all lanes."""
    demanded: Floats
    arrived: Floats
    """Both cumulative, at `times`."""
    total_time: float
    engine_seconds: float

    @classmethod
    def of_micro(cls, results: Results) -> Self:
        """From a run's tables. Without `trips`, the cumulative curves are zero."""
        cells, summary = results.cells, results.summary
        trips = results.tables.get("trips", {"depart_s": [], "arrived_s": []})
        times = np.append(summary["start_s"], cells["end_s"].unique())
        flow, density = (
            cells[name].to_numpy().reshape(-1, len(times) - 1).T
            for name in ("flow_veh_h", "density_veh_km")
        )
        demanded, arrived = (
            np.searchsorted(np.sort(trips[name]), times).astype(float)
            for name in ("depart_s", "arrived_s")
        )
        totals = summary["total_time_veh_h"] * HOUR, summary["engine_seconds"]
        return cls(times, flow / HOUR, density / 1000, demanded, arrived, *totals)

    @classmethod
    def mean(cls, fields: Sequence[Self]) -> Self:
        """The mean of fields with the same times."""
        names = [name for name in cls.__dataclass_fields__ if name != "times"]
        means: dict[str, Any] = {n: sum(getattr(f, n) for f in fields) / len(fields) for n in names}
        return cls(fields[0].times, **means)

    @property
    def speed(self) -> Floats:
        """NaN where there is next to no traffic."""
        return self.flow / np.where(self.density > _TRAFFIC, self.density, np.nan)

    def until(self, times: Floats) -> Self:
        """A run that ended with an empty road, carried on over longer times."""
        share = np.diff(self.times) / np.diff(times)[: len(self.times) - 1]
        more = len(times) - len(self.times)
        flow, density = (
            np.pad(x * share[:, None], ((0, more), (0, 0))) for x in (self.flow, self.density)
        )
        demanded, arrived = (np.pad(x, (0, more), "edge") for x in (self.demanded, self.arrived))
        return replace(
            self, times=times, flow=flow, density=density, demanded=demanded, arrived=arrived
        )

    def coarsened(self, start: float, interval: float) -> Self:
        """From `start` on, in intervals of about this length."""
        first = min(int(np.searchsorted(self.times, start - 1e-6)), len(self.times) - 2)
        merged = max(round(interval / (self.times[1] - self.times[0])), 1)
        edges = np.append(np.arange(first, len(self.times) - 1, merged), len(self.times) - 1)
        periods = np.diff(self.times)[:, None]
        flow, density = (
            np.add.reduceat(x * periods, edges[:-1]) / np.diff(self.times[edges])[:, None]
            for x in (self.flow, self.density)
        )
        counts = {"demanded": self.demanded[edges], "arrived": self.arrived[edges]}
        return replace(self, times=self.times[edges], flow=flow, density=density, **counts)
