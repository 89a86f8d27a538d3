"""`sliproad analyse waves`."""

from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.repairs import read_mended
from sliproad.calibration.waves.origins import findings, trace
from sliproad.calibration.waves.oscillations import speed_field, stations, wave_speed
from sliproad.calibration.waves.passages import road_of
from sliproad.sim.formats.tables.terms import set_aside_table
from sliproad.sim.results.results import Results
from sliproad.sim.units import KM_H, LENGTH, SPEED
from sliproad.study.checks import PathLike, Quantity, within
from sliproad.study.command import command
from sliproad.study.context import Study, table_options
from sliproad.study.options import Trajectories
from sliproad.study.overview import Listing, Overview, figure


@command(report="waves:waves_report")
def analyse_waves(
    study: Study,
    trajectories: PathLike | pd.DataFrame | Results,
    *,
    segment: Annotated[Quantity, within(LENGTH, "20 m", "1000 m")] = "100 m",
    below: Annotated[Quantity, within(SPEED, "0.1 km/h", "400 km/h")] = "60 km/h",
    **shared: Unpack[Trajectories],
) -> Results:
    """Find where oscillations form and grow, and trace them to lane changes.

    Args:
        trajectories: A table of trajectories, or the results of a run.
        segment: The length over which speeds are measured.
        below: Only waves that fall below this speed count.

    Returns:
        The tables `events`, `lane_changes`, `stations`, `speeds` and `set_aside`. Nothing is drawn
        at random, so a `seed` is only recorded.

    Example:
        >>> run = sliproad.run("on-ramp", overrides={"time.end": "07:05"}, trajectories=True)
        >>> sliproad.analyse_waves(run).summary["simulated"]
        True
    """
    path, link = study.trajectories(trajectories), shared["link"]
    data = read_mended(path, table_options(shared), shared["feet"], link)
    road = road_of(data, segment, link)
    if not np.isfinite(np.diff(road.times, 2)).any():
        raise data.error(f"no vehicle is seen over two segments of {segment:g} m. Try shorter.")
    events, changes = trace(road, below), road.insertions
    speed = wave_speed(road, below)
    summary = {
        "seed": shared["seed"],
        "trajectories": path.name,
        "simulated": data.simulated,
        "vehicles": len(road.times),
        "lane_changes": len(changes),
        "segment_m": segment,
        "below_km_h": below / KM_H,
        "wave_speed_km_h": None if speed is None else speed / KM_H,
        **findings(events, changes),
        "warnings": data.warnings,
    }
    named = {"time": "time_s", "position": "position_m", "spacing": "spacing_m"}
    changes = changes.drop(columns="follower").rename(columns=named)
    triggers = changes.drop(columns="lane").add_prefix("trigger_")
    tables = {
        "events": events.join(triggers, on="trigger").drop(columns="trigger"),
        "lane_changes": changes.assign(trigger=changes.index.isin(events["trigger"])),
        "stations": stations(road),
        "speeds": speed_field(road),
        "set_aside": set_aside_table(str(data.path), data.set_aside),
    }
    return Results(summary, tables)


def overview(results: Results) -> Overview:
    summary = results.summary
    traced = "{events:,}, of which {traced_pct:.0f}% follow a lane change; "
    traced += "by chance {by_chance_pct:.0f}% (p = {p_value:.2g})"
    rows = {
        kind.capitalize(): traced.format(**summary[kind]) if summary[kind]["events"] else "none"
        for kind in ("formation", "growth")
    }
    rows["Wave speed"] = figure(summary["wave_speed_km_h"], "km/h upstream")
    yield Listing(
        "{vehicles:,} vehicles, {lane_changes:,} lane changes".format(**summary), rows.items()
    )
