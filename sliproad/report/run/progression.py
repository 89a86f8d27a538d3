"""The time-distance diagram of a signalised road: its greens, and the vehicles that meet them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sliproad.report.directions import Direction, find_directions
from sliproad.report.main_road import Landmark, MainRoad
from sliproad.report.page import Section
from sliproad.report.plots import INK, LIGHT_COLOURS
from sliproad.report.run.heat_map import Focus, window
from sliproad.report.space_time import road_axes, road_plot
from sliproad.sim.results.results import Replay, Results, batches

_PERIOD, _STRETCH = 400.0, 2500.0
_NAMES = {"G": "Green", "g": "Green, giving way", "y": "Amber", "r": "Red", "O": "Dark"}
_NAMES |= {"s": "Stop, then give way", "o": "Flashing amber"}
_TITLES = ("Driving up the plot", "The other direction, driving down the plot")


def progression(results: Results, road: MainRoad, focus: Focus) -> Section | None:
    """A plot for each direction, if there are signals on the main road."""
    network, summary, replay = results._network, results.summary, results._replay
    if network is None or "signals" not in results.tables:
        return None
    if not any(mark.kind == "signal" for mark in road.landmarks):
        return None
    directions = find_directions(network, road)
    marks = [Landmark(line.distance, "signal", line.signal) for line in directions[0].stop_lines]
    road = MainRoad(road.starts, road.ends, marks, road.inferred)
    centre = min((mark.distance for mark in marks), key=lambda at: abs(at - focus.distance))
    stretch = window(centre - _STRETCH / 2, _STRETCH, *road.extent)
    start = max(focus.time - _PERIOD / 2, summary["start_s"] + summary["warm_up_s"])
    period = window(start, _PERIOD, summary["start_s"], summary["end_s"])
    lights = pd.concat(
        rows[(rows["end_s"] > period[0]) & (rows["begin_s"] < period[1])]
        for rows in batches(results.tables, "signals")
    )
    lead = "Each bar is the light shown to traffic along the road, at its stop line. Red is thin."
    if replay:
        lead += (
            " Each line is a vehicle, and is flat where it stands. In a green wave, platoons cross "
            "the bars without a bend."
        )
    if replay and replay.one_in > 1:
        lead += f" One vehicle in {replay.one_in} is drawn."
    section = Section("Time and distance", lead=lead)
    for title, direction in zip(_TITLES, directions, strict=False):
        with road_plot(section, title, height=4.0) as axes:
            if replay:
                vehicles = _vehicle_lines(replay, direction, summary["start_s"], period)
                axes.plot(*vehicles.T, color=INK, lw=0.45, alpha=0.6, rasterized=True)
            _draw_lights(axes, direction, lights, stretch)
            road_axes(axes, road, period, stretch)
    return section


def _vehicle_lines(
    replay: Replay, direction: Direction, start: float, period: tuple[float, float]
) -> NDArray[np.float64]:
    """Seconds and kilometres, as one line with breaks."""
    time = start + replay.frame * replay.interval
    shown = (time >= period[0] - replay.interval) & (time <= period[1] + replay.interval)
    rows = np.flatnonzero(shown & np.isfinite(direction.starts[replay.lane]))
    rows = rows[np.argsort(replay.trip[rows], kind="stable")]
    lane = replay.lane[rows]
    share = replay.position[rows] / replay.lane_length[lane]
    distance = direction.starts[lane] + share * (direction.ends[lane] - direction.starts[lane])
    apart = (np.diff(replay.trip[rows]) != 0) | (np.diff(replay.frame[rows]) != 1)
    apart |= np.abs(np.diff(distance)) > 100 * replay.interval  # round the end of a ring
    points = np.column_stack([time[rows], distance / 1000])
    return np.insert(points, np.flatnonzero(apart) + 1, np.nan, axis=0)


def _draw_lights(
    axes: Axes, direction: Direction, lights: pd.DataFrame, stretch: tuple[float, float]
) -> None:
    lines = pd.DataFrame(direction.stop_lines, columns=["distance", "signal", "group"])
    lines = lines[lines["distance"].between(*stretch)].astype({"signal": "str", "group": "str"})
    bars = lines.merge(lights, on=["signal", "group"])
    for state, name in _NAMES.items():
        if len(own := bars[bars["state"] == state]):
            breaks, at = np.full(len(own), np.nan), own["distance"] / 1000
            times = np.column_stack([own["begin_s"], own["end_s"], breaks]).ravel()
            width = 1.6 if state == "r" else 4.0  # which tells them apart without colour
            style: dict[str, Any] = {"lw": width, "solid_capstyle": "butt", "zorder": 3}
            axes.plot(times, at.repeat(3), color=LIGHT_COLOURS[state], label=name, **style)
