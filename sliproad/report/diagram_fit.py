"""The report of `sliproad calibrate diagram`, from its summary and tables alone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.diagrams import FIGURES
from sliproad.report.frame import framed, warned
from sliproad.report.page import Block, Code, Notice, Section, Table, Text, Tile, Tiles, number
from sliproad.report.plots import BLUE, GREY, INK, RED, plot
from sliproad.sim.results.results import Results

_STATES = {"fluent": BLUE, "mixed": GREY, "congested": RED}
_AXES = {
    "density_veh_km": "Density (veh/km a lane)",
    "flow_veh_h": "Flow (veh/h a lane)",
    "speed_km_h": "Speed (km/h)",
}
_MOST_ROWS, _MOST_PLOTS, _MOST_POINTS = 200, 12, 20_000


def diagram_fit_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    open_ = [
        Text(f"{reason.capitalize()}.", opening=f"{name.replace('_', ' ').capitalize()}.")
        for name, reason in summary["not_identified"].items()
    ]
    notices = [Notice("Not identified by these data", open_)] if open_ else []
    return framed(
        summary,
        "Fundamental diagram",
        title=summary["source"],
        facts={
            "Stations": number(summary["stations"]),
            "Intervals": f"{summary['intervals']:,} of {summary['interval_s'] / 60:g} min",
            "Congested": number(summary["congested"]),
            "Seed": str(summary["seed"]),
        },
        notices=notices + warned(summary["warnings"]),
        sections=[_pooled(summary, results.intervals), _stations(results), _using()],
    )


def _pooled(summary: dict[str, Any], intervals: pd.DataFrame) -> Section:
    tiles = []
    for key, (label, unit, decimals) in FIGURES.items():
        if value := summary["diagram"][key]:
            best, low, high = (number(value[end], decimals) for end in ("estimate", "low", "high"))
            tiles.append(
                Tile(label, best, unit, "" if value["low"] is None else f"{low} to {high}")
            )
        else:
            tiles.append(Tile(label, number(None), note="not identified"))
    fitted = {key: (v or {}).get("estimate", np.nan) for key, v in summary["diagram"].items()}
    draw = partial(_draw, intervals=intervals, fitted=fitted)
    return Section(
        "One lane, all stations together",
        [
            Tiles(tiles),
            Text(
                "Ranges are 95% intervals, from resampling each station's hours. Jam density "
                "extends the congested side to rest, so it is an extrapolation.",
                quiet=True,
            ),
            plot("Flow against density", partial(draw, x="density_veh_km", y="flow_veh_h")),
            plot("Speed against flow", partial(draw, x="flow_veh_h", y="speed_km_h")),
        ],
    )


def _stations(results: Results) -> Section | None:
    stations, intervals = results.stations, results.intervals
    if len(stations) < 2:
        return None
    header = ["Station", "Lanes", "Congested", *(f"{n} ({u})" for n, u, _ in FIGURES.values())]
    rows = [
        [row["detector"], number(row["lanes"]), f"{row['congested']:,} of {row['intervals']:,}"]
        + [number(row[key], decimals) for key, (_, _, decimals) in FIGURES.items()]
        for row in stations[:_MOST_ROWS].to_dict("records")
    ]
    note = "A dash is a value that the station's own data do not identify. stations.csv has all."
    if len(stations) > _MOST_PLOTS:
        note += f" The {_MOST_PLOTS} most congested are drawn."
    blocks: list[Block] = [Table(header, rows), Text(note, quiet=True)]
    for row in stations.nlargest(_MOST_PLOTS, "congested").sort_index().to_dict("records"):
        own = intervals[intervals["detector"] == row["detector"]]
        draw = partial(_draw, intervals=own, fitted=row, x="density_veh_km", y="flow_veh_h")
        blocks.append(plot(row["detector"], draw, height=2.1))
    return Section("Each station", blocks)


def _draw(axes: Axes, intervals: pd.DataFrame, fitted: dict[str, Any], x: str, y: str) -> None:
    shown = intervals[:: 1 + len(intervals) // _MOST_POINTS]
    for state, colour in _STATES.items():
        if len(own := shown[shown["state"] == state]):
            style: dict[str, Any] = {"s": 9, "alpha": 0.6, "linewidths": 0, "rasterized": True}
            axes.scatter(own[x], own[y], color=colour, label=state.capitalize(), **style)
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


def _using() -> Section:
    text = (
        "macro.toml, beside this report, holds the identified values of all stations together. "
        "Copy it next to a scenario, and add this line above the scenario's first table. What it "
        "leaves out then follows from the scenario's drivers."
    )
    return Section("Using the fit", [Text(text), Code('include = "macro.toml"')])
