"""The report of `sliproad calibrate diagram`, from its summary and tables alone."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.diagrams import FIGURES
from sliproad.report.figures import DASH, bounds, number
from sliproad.report.page import Notice, Section, Text, Tile, Tiles, framed, include_line
from sliproad.report.plots import BLUE, GREY, INK, MOST_DOTS, RED, dots, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_STATES = {"fluent": BLUE, "mixed": GREY, "congested": RED}
_AXES = {
    "density_veh_km": "Density (veh/km a lane)",
    "flow_veh_h": "Flow (veh/h a lane)",
    "speed_km_h": "Speed (km/h)",
}
_MOST_PLOTS = 12


def diagram_fit_report(results: Results) -> str:
    summary = results.summary
    reasons = [
        Text(f"{reason.capitalize()}.", opening=f"{name.replace('_', ' ').capitalize()}.")
        for name, reason in summary["not_identified"].items()
    ]
    facts = {
        "Stations": summary["stations"],
        "Intervals": f"{summary['intervals']:,} of {summary['interval_s'] / 60:g} min",
        "Congested": summary["congested"],
    }
    use = include_line("use the identified values of all stations together", "macro.toml")
    note = "What the file leaves out then follows from the scenario's drivers."
    sections = [_pooled(results), _stations(results), Section("Using the fit", use, note=note)]
    unidentified = Notice("Not identified by these data", reasons)
    return framed(summary, "Fundamental diagram", sections, facts, [unidentified])


def _pooled(results: Results) -> Section:
    diagram, tiles = results.summary["diagram"], []
    for key, (label, unit, decimals) in FIGURES.items():
        if value := diagram[key]:
            best = number(value["estimate"], decimals)
            tiles.append(Tile(label, best, unit, bounds(value, decimals, "")))
        else:
            tiles.append(Tile(label, DASH, note="not identified"))
    note = (
        "Ranges are 95% intervals, from resampling each station's hours. Jam density "
        "extends the congested side to rest, so it is an extrapolation."
    )
    section = Section("One lane, all stations together", [Tiles(tiles), Text(note, quiet=True)])
    fitted = {key: (value or {}).get("estimate", np.nan) for key, value in diagram.items()}
    with plot(section, "Flow against density") as axes:
        _draw(axes, results.intervals, fitted, "density_veh_km", "flow_veh_h")
    with plot(section, "Speed against flow") as axes:
        _draw(axes, results.intervals, fitted, "flow_veh_h", "speed_km_h")
    return section


def _stations(results: Results) -> Section | None:
    stations, intervals = results.stations, results.intervals
    if len(stations) < 2:
        return None
    columns = [
        ("Station", "detector"),
        ("Lanes", "lanes", 0),
        ("Congested", lambda row: f"{row['congested']:,} of {row['intervals']:,}"),
        *((f"{name} ({unit})", key, decimals) for key, (name, unit, decimals) in FIGURES.items()),
    ]
    note = "A dash is a value that the station's own data do not identify."
    if len(stations) > _MOST_PLOTS:
        note += f" The {_MOST_PLOTS} most congested are drawn."
    section = Section("Each station", [table(stations, columns, rest_in="stations.csv", note=note)])
    for row in stations.nlargest(_MOST_PLOTS, "congested").sort_index().to_dict("records"):
        own = intervals[intervals["detector"] == row["detector"]]
        with plot(section, row["detector"], height=2.1) as axes:
            _draw(axes, own, row, "density_veh_km", "flow_veh_h")
    return section


def _draw(axes: Axes, intervals: pd.DataFrame, fitted: dict[str, Any], x: str, y: str) -> None:
    shown = intervals[:: 1 + len(intervals) // MOST_DOTS]  # so that all states are thinned alike
    for state, colour in _STATES.items():
        own = shown[shown["state"] == state]
        dots(axes, own[x], own[y], state.capitalize(), colour, s=9, alpha=0.6)
    axes.plot(*_triangle(fitted, intervals)[[x, y]].T.to_numpy(), color=INK, label="Fitted")
    axes.set(xlabel=_AXES[x], ylabel=_AXES[y], xlim=(0, None), ylim=(0, None))


def _triangle(fitted: dict[str, Any], intervals: pd.DataFrame) -> pd.DataFrame:
    """The sides that are identified. Without a capacity, the free side ends with the data."""
    speed, capacity, jam = (fitted[key] for key in list(FIGURES)[:3])
    top = intervals["flow_veh_h"].max() if np.isnan(capacity) else capacity
    known = np.isfinite(jam)
    density = np.append(1e-6, np.linspace(top / speed, jam, 100) if known else top / speed)
    flow = np.append(1e-6 * speed, np.linspace(top, 0, 100) if known else top)
    return pd.DataFrame(
        {"density_veh_km": density, "flow_veh_h": flow, "speed_km_h": flow / density}
    )
