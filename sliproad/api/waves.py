"""Tracing stop-and-go waves to lane changes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np

from sliproad.api.in_memory import taking_tables
from sliproad.api.saving import publishing, summary_head
from sliproad.api.table_flags import TABLE_FLAGS
from sliproad.calibration.trajectories.mending import read_mended
from sliproad.calibration.waves.road import road_of
from sliproad.calibration.waves.stations import speed_field, stations, wave_speed
from sliproad.calibration.waves.tracing import findings, trace
from sliproad.sim.formats.tables import Options
from sliproad.sim.formats.tables.terms import set_aside_table
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.checking import checked
from sliproad.sim.scenario.fields import Speed, Table, quantity
from sliproad.sim.scenario.overrides import plain
from sliproad.sim.units import KM_H, LENGTH


class _Asked(Table):
    segment: Annotated[float, quantity(LENGTH, 20, 1000)]
    below: Speed


@taking_tables
def analyse_waves(
    trajectories: str | os.PathLike[str],
    *,
    segment: str | float = "100 m",
    below: str = "60 km/h",
    link: str | None = None,
    feet: bool = False,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
) -> Results:
    """Find where oscillations form and grow, in a file of trajectories or a run's results folder.

    Only those that fall `below` a speed count. The tables are `events`, `lane_changes`, `stations`,
    `speeds` and `set_aside`.
    """
    asked = checked(_Asked, plain({"segment": segment, "below": below}), "")
    flags, path = TABLE_FLAGS | {"feet": "--feet"}, Path(trajectories)
    options = Options(sheet, encoding, decimal, date_order, columns or {}, units or {}, flags)
    with publishing(out, report) as publication:
        data = read_mended(path, options, feet, link)
        road = road_of(data, asked.segment, link)
        if not np.isfinite(np.diff(road.times, 2)).any():
            raise data.error(
                f"no vehicle is seen over two segments of {asked.segment:g} m. Try shorter."
            )
        events, changes = trace(road, asked.below), road.insertions
        speed = wave_speed(road, asked.below)
        summary = {
            **summary_head("analyse waves"),
            "seed": None,
            "trajectories": path.name,
            "simulated": data.simulated,
            "vehicles": len(road.times),
            "lane_changes": len(changes),
            "segment_m": asked.segment,
            "below_km_h": asked.below / KM_H,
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
        publication.results = Results(summary, tables)
    return publication.results
