"""Observed and simulated speeds at the main road's stations, side by side on one scale."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.page import Scale, Section
from sliproad.report.plots import INK, WASH, clock_axis, coloured, plot, speed_scale, top_speed

_SIDES = {"Observed": "observed_km_h", "Simulated": "simulated_km_h"}
_LONE_STATION_KM = 0.5


def heat_maps(intervals: pd.DataFrame, offset: float) -> Section | None:
    """Each station colours the road halfway to its neighbours."""
    timed = intervals.groupby("station")["observed_km_h"].transform("count") > 0
    rows = intervals[timed & intervals["chainage_m"].notna()]
    if rows.empty:
        return None
    speeds = pd.concat([rows[column] for column in _SIDES.values()])
    scale = speed_scale(top_speed(speeds.to_frame("speed_km_h")))
    observed, simulated = (
        plot(title, partial(_draw, rows, column, offset, scale), height=3.6, scale=scale)
        for title, column in _SIDES.items()
    )
    lead = "Traffic drives up each plot. Grey is no reading. A mark on the right is a station"
    lead += ", and is hollow if it was held out." if rows["held_out"].any() else "."
    return Section("Speed along the road", [observed, simulated], lead)


def _draw(rows: pd.DataFrame, column: str, offset: float, scale: Scale, axes: Axes) -> None:
    speeds = rows.groupby(["chainage_m", "begin_s"])[column].mean().unstack()
    at, times = speeds.index.to_numpy() / 1000, np.append(speeds.columns, rows["end_s"].max())
    half = np.diff(at) / 2 if len(at) > 1 else np.array([_LONE_STATION_KM / 2])
    edges = np.r_[at[0] - half[0], at[:-1] + half[: len(at) - 1], at[-1] + half[-1]]
    axes.set_facecolor(WASH)
    values = np.ma.masked_invalid(speeds.to_numpy(float))
    axes.pcolormesh(times + offset, edges, values, rasterized=True, **coloured(scale))
    clock_axis(axes, times[0] + offset, times[-1] + offset)
    axes.grid(False)
    axes.set_ylabel("Distance (km)")
    for held_out, own in rows.groupby("held_out"):
        marks, face = own["chainage_m"].unique() / 1000, "white" if held_out else INK
        beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False}
        axes.plot([1.02] * len(marks), marks, "<", ms=4, c=INK, mfc=face, mew=0.7, **beside)
