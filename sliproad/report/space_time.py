"""Plots with the time of day along the bottom and the main road up the side."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sliproad.report.figures import shortened
from sliproad.report.main_road import MainRoad
from sliproad.report.page import Scale
from sliproad.report.plots import INK, WASH, clock_axis, coloured, plot

road_plot = partial(plot, wide=True, right_margin=1.3)
"""A plot with room on the right for the names of ramps."""
_MOST_COLUMNS, _ROWS = 720, 1000
_FEW_LANDMARKS, _MOST_LANDMARKS = 8, 400
_MARKERS = {"signal": "o", "exit": ">", "entry": "<"}
_NAME_HEIGHT = 0.145


@dataclass(frozen=True)
class SpeedField:
    """Traffic on the main road. `speed` (km/h) and `density` (veh/km) are (cells, intervals)."""

    times: NDArray[np.float64]
    """The edges of the intervals."""
    links: list[str]
    starts: NDArray[np.float64]
    speed: NDArray[np.float64]
    density: NDArray[np.float64]

    @classmethod
    def along(cls, road: MainRoad, cells: pd.DataFrame) -> Self:
        """From a table of cells with at least one interval. Long runs get longer intervals."""
        count = cells["begin_s"].nunique()  # each cell has a row for each, in order
        each, begins = cells.iloc[::count], cells["begin_s"].to_numpy()[:count]
        on_road = np.flatnonzero(each["link"].isin(list(road.starts)))
        each, ends = each.iloc[on_road], cells["end_s"].to_numpy()[:count]
        distance = (each["link"].map(road.starts) + each["position_m"]).to_numpy(float)
        order, columns = distance.argsort(), np.arange(0, count, -(-count // _MOST_COLUMNS))
        flow, density = (
            np.add.reduceat(values * (ends - begins), columns, axis=1)[on_road[order]]
            for name in ("flow_veh_h", "density_veh_km")
            for values in [cells[name].to_numpy().reshape(-1, count)]
        )
        speed = np.divide(flow, density, out=np.full(flow.shape, np.nan), where=density > 0)
        times, links = np.append(begins[columns], ends[-1]), each["link"].iloc[order].tolist()
        return cls(times, links, distance[order], speed, density / np.diff(times))


def draw_speeds(axes: Axes, road: MainRoad, field: SpeedField, scale: Scale) -> None:
    """The heat map. Where there was no vehicle, or is no road, the background shows."""
    edges = np.linspace(*road.extent, _ROWS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    cell = np.maximum(np.searchsorted(field.starts, middles) - 1, 0)
    speed = field.speed[cell]
    speed[middles > np.array([road.ends[link] for link in field.links])[cell]] = np.nan
    axes.set_facecolor(WASH)
    axes.pcolorfast(field.times, edges / 1000, np.ma.masked_invalid(speed), **coloured(scale))
    road_axes(axes, road, (field.times[0], field.times[-1]), road.extent)


def road_axes(
    axes: Axes, road: MainRoad, period: tuple[float, float], stretch: tuple[float, float]
) -> None:
    """Set up both axes, for seconds and kilometres, and mark the landmarks on the right."""
    low, high = stretch
    clock_axis(axes, *period)
    axes.grid(False)
    axes.set_ylim(low / 1000, high / 1000)
    axes.set_ylabel("Distance (km)")
    axes.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    marks = [mark for mark in road.landmarks if low <= mark.distance <= high]
    if len(marks) > _MOST_LANDMARKS:
        return
    beside = axes.get_yaxis_transform()
    crowded = len(marks) > _FEW_LANDMARKS
    kinds = [kind for kind in _MARKERS if any(mark.kind == kind for mark in marks)]
    for column, kind in enumerate(kinds):
        at = [mark.distance / 1000 for mark in marks if mark.kind == kind]
        style: dict[str, Any] = {"c": INK, "mfc": "white" if kind == "exit" else INK, "mew": 0.7}
        x = [1.01 + 0.01 * column * crowded] * len(at)
        axes.plot(x, at, _MARKERS[kind], ms=4.2, transform=beside, clip_on=False, **style)
    room = _NAME_HEIGHT * (high - low) / (axes.bbox.height / axes.figure.dpi)
    named: list[float] = []
    x_name = 1.021 + 0.01 * (len(kinds) - 1) * crowded
    for mark in sorted(marks, key=lambda mark: ("signal", "entry", "exit").index(mark.kind)):
        if all(abs(mark.distance - other) >= room for other in named):
            named.append(mark.distance)
            name = shortened(mark.name, 15 if crowded else 17)
            axes.text(x_name, mark.distance / 1000, name, transform=beside, va="center", size=8)
    if not crowded:
        for mark in marks:
            axes.axhline(mark.distance / 1000, color=INK, lw=0.5, ls=(0, (4, 4)), alpha=0.55)
