"""What the detectors measured: the fundamental diagram, and the figures of areas and sections."""

import numpy as np
import pandas as pd

from sliproad.report.main_road import MainRoad
from sliproad.report.page import Scale, Section
from sliproad.report.plots import coloured, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_MOST_ROWS = 20
_MOST_POINTS = 6000
_SHADES = 16
_LABELS = {
    "density": "Density (veh/km per lane)",
    "flow": "Flow (veh/h per lane)",
    "speed": "Speed (km/h)",
}


def detectors(results: Results) -> Section:
    """Those with the longest queues and times come first."""
    lead = "These are over the whole run, without the warm-up."
    section = Section("Area and section detectors", lead=lead)
    counted_from = results.summary["start_s"] + results.summary["warm_up_s"]
    for name, summarise in (("area_detectors", _areas), ("section_detectors", _sections)):
        if name not in results.tables:
            continue
        rows = results.tables[name]
        figures = pd.DataFrame(summarise(rows[rows["end_s"] > counted_from]))
        figures = figures.sort_values(figures.columns[-1], ascending=False, kind="stable")
        columns = [("Detector", "detector"), *((header, header, 1) for header in figures)]
        section.add(table(figures.reset_index(), columns, most=_MOST_ROWS, rest_in=f"{name}.csv"))
    return section


def _mean(rows: pd.DataFrame, column: str, weights: "pd.Series[float]") -> "pd.Series[float]":
    names = rows["detector"]
    return (rows[column] * weights).groupby(names).sum() / weights.groupby(names).sum()


def _areas(rows: pd.DataFrame) -> dict[str, pd.Series]:
    periods = rows["end_s"] - rows["begin_s"]
    return {
        "Occupancy (%)": _mean(rows, "occupancy_pct", periods),
        "Speed (km/h)": _mean(rows, "speed_km_h", periods * rows["vehicles_present"]),
        "Mean queue (veh)": _mean(rows, "queue_veh", periods),
        "Longest queue (m)": rows.groupby("detector")["max_queue_m"].max(),
    }


def _sections(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Vehicles timed": rows.groupby("detector")["left"].sum(),
        "Slowest interval (s)": rows.groupby("detector")["travel_time_s"].max(),
        "Mean time (s)": _mean(rows, "travel_time_s", rows["left"]),
    }


def flow_density(results: Results, road: MainRoad | None, scale: Scale) -> Section | None:
    """From detectors if any saw traffic, otherwise from cells. The main road's are preferred."""
    rows = _measured(results.detectors, road)
    if len(rows):
        lanes, count = rows["lanes"], rows["detector"].nunique()
        source = "the one detector" if count == 1 else f"one of {count:,} detectors"
    else:
        rows = _measured(results.cells, road)
        lanes = rows["link"].map(results.links.groupby("link")["lanes"].first())
        source = "a short stretch"
    if not len(rows):
        return None
    flow, speed = rows["flow_veh_h"] / lanes, rows["speed_km_h"]
    density = rows["density_veh_km"] / lanes if "density_veh_km" in rows else flow / speed
    points = pd.DataFrame({"flow": flow, "speed": speed, "density": density})
    seconds = (rows["end_s"] - rows["begin_s"]).median()
    on_main = " along the main road" if road and rows["link"].iloc[0] in road.starts else ""
    lead = f"Each point is {seconds:g} s at {source}{on_main}, averaged over its lanes."
    if len(points) > _MOST_POINTS:
        lead += f" A random {_MOST_POINTS:,} of {len(points):,} are drawn."
        points = points.sample(_MOST_POINTS, random_state=0)
    section = Section("Flow and density", lead=lead)
    # Markers of one colour are stamped, which is far quicker than a scatter of many colours.
    shade = np.minimum(points["speed"] / scale.high * _SHADES, _SHADES - 1).astype(int)
    colours, size = coloured(scale)["cmap"], 2.4 if len(points) > 500 else 4
    for x, y, key in (("density", "flow", scale), ("flow", "speed", None)):
        title = f"{y.capitalize()} against {x}"
        with plot(section, title, _LABELS[x], _LABELS[y], height=3.2, scale=key) as axes:
            for n, group in points.groupby(shade):
                colour = colours((n + 0.5) / _SHADES, alpha=0.7)
                axes.plot(group[x], group[y], "o", color=colour, ms=size, mew=0, rasterized=True)
            right, top = (max(points[name].max(), 1) for name in (x, y))
            axes.set(xlim=(-0.01 * right, 1.05 * right), ylim=(-0.015 * top, 1.05 * top))
    return section


def _measured(table: pd.DataFrame, road: MainRoad | None) -> pd.DataFrame:
    table = table[table["speed_km_h"].notna()]
    if "density_veh_km" not in table:
        table = table[table["speed_km_h"] > 0]
    on_main = table[table["link"].isin(list(road.starts) if road else [])]
    return on_main if len(on_main) else table
