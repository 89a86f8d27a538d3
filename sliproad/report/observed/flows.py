"""Simulated against observed flows, as a whole and station by station."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.observed.verdict import GEH_LIMIT
from sliproad.report.page import Block, Section, Table, Text, number
from sliproad.report.plots import AMBER, BLUE, GREY, INK, RED, clock_axis, plot

_MOST_ROWS, _MOST_PROFILES = 200, 24
_BY_STATION = {
    "observed_veh_h": ("Observed (veh/h)", 0),
    "simulated_veh_h": ("Simulated (veh/h)", 0),
    "mean_geh": ("Mean GEH", 1),
    "geh_under_5_pct": ("GEH under 5 (%)", 0),
    "observed_km_h": ("Observed (km/h)", 0),
    "simulated_km_h": ("Simulated (km/h)", 0),
    "speed_rmse_km_h": ("Speed RMSE (km/h)", 1),
}
_PROFILES = {"veh_h": "Flow (veh/h)", "km_h": "Speed (km/h)"}


def flows(hours: pd.DataFrame, stations: pd.DataFrame) -> Section | None:
    """The scatter within the GEH bands, the spread of GEH, and a row for each station."""
    if stations.empty:
        return None
    blocks: list[Block] = []
    if len(hours):
        blocks.append(plot("Hourly flows", partial(_scatter, hours), height=3.6))
        blocks.append(plot("Station-hours by GEH", partial(_geh_curve, hours), height=3.6))
    shown = {key: form for key, form in _BY_STATION.items() if stations[key].notna().any()}
    rows = [
        [_name(row), *(number(row[key], decimals) for key, (_, decimals) in shown.items())]
        for row in stations[:_MOST_ROWS].to_dict("records")
    ]
    blocks.append(Table(["Station", *(label for label, _ in shown.values())], rows))
    if len(stations) > _MOST_ROWS:
        blocks.append(Text("The other stations are in stations.csv.", quiet=True))
    return Section("Flows", blocks)


def _name(station: dict[str, object]) -> str:
    return f"{station['station']}{' (held out)' if station['held_out'] else ''}"


def _scatter(hours: pd.DataFrame, axes: Axes) -> None:
    top = 1.06 * max(hours[["observed_veh_h", "simulated_veh_h"]].max(axis=None), 100)
    observed = np.linspace(0, top, 200)
    for limit, alpha in ((2 * GEH_LIMIT, 0.18), (GEH_LIMIT, 0.42)):
        # The two roots of GEH = limit, for the simulated flow.
        middle, half = observed + limit**2 / 4, limit * np.sqrt(observed + limit**2 / 16)
        label = f"GEH under {limit:g}"
        axes.fill_between(observed, middle - half, middle + half, fc=GREY, alpha=alpha, label=label)
    for held_out, own in hours.groupby("held_out"):
        label = "Held out" if held_out else "Station-hour"
        points = own["observed_veh_h"], own["simulated_veh_h"]
        colour = AMBER if held_out else BLUE
        axes.plot(*points, "o", ms=3, mew=0, c=colour, label=label, rasterized=len(hours) > 1000)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Observed (veh/h)", ylabel="Simulated (veh/h)")


def _geh_curve(hours: pd.DataFrame, axes: Axes) -> None:
    top = max(1.1 * hours["geh"].quantile(0.98), 2 * GEH_LIMIT)
    limits = np.linspace(0, top, 300)
    for held_out, own in hours.groupby("held_out"):
        share = 100 * np.searchsorted(np.sort(own["geh"]), limits) / len(own)
        colour, label = (AMBER, "Held out") if held_out else (BLUE, "Station-hours")
        axes.plot(limits, share, c=colour, label=label)
    axes.plot([GEH_LIMIT, GEH_LIMIT, top], [0, 85, 85], c=RED, lw=0.9, label="To pass, stay above")
    axes.set(xlim=(0, top), ylim=(0, 102), xlabel="GEH", ylabel="With a lower GEH (%)")


def profiles(intervals: pd.DataFrame, stations: pd.DataFrame, offset: float) -> Section | None:
    """Flow and speed over time. Of many stations, the main road's come first, then the worst."""
    known = stations.dropna(how="all", subset=["observed_veh_h", "observed_km_h"])
    ranked = known.assign(aside=known["chainage_m"].isna())
    ranked = ranked.sort_values(["aside", "mean_geh"], ascending=[True, False])
    blocks: list[Block] = []
    for station in ranked[:_MOST_PROFILES].sort_index().to_dict("records"):
        rows = intervals[intervals["station"] == station["station"]]
        for unit, label in _PROFILES.items():
            if rows[f"observed_{unit}"].notna().any():
                draw = partial(_profile, rows, unit, offset, not blocks)
                blocks.append(
                    plot(f"{_name(station)}: {label.split()[0].lower()}", draw, height=1.6)
                )
    lead = ""
    if len(known) > _MOST_PROFILES:
        lead = f"{_MOST_PROFILES} of the {len(known)} stations. All are in intervals.csv."
    return Section("Station by station", blocks, lead)


def _profile(rows: pd.DataFrame, unit: str, offset: float, legend: bool, axes: Axes) -> None:
    edges = np.append(rows["begin_s"], rows["end_s"].max()) + offset
    for side, colour in (("observed", INK), ("simulated", RED)):
        values = rows[f"{side}_{unit}"].to_numpy(float)
        label = side.capitalize() * legend
        axes.plot(edges.repeat(2)[1:-1], values.repeat(2), c=colour, lw=1.1, label=label)
    clock_axis(axes, edges[0], edges[-1])
    axes.set(ylim=(0, 1.08 * axes.get_ylim()[1]), xlabel="", ylabel=_PROFILES[unit])
