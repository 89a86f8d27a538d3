"""Tracing stop-and-go waves to lane changes."""

from pathlib import Path
from typing import Annotated, Unpack

import numpy as np

from sliproad.api.arguments import PathLike, accepted, seed_or
from sliproad.api.in_memory import taking_tables
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.calibration.data.trajectories.repairs import read_mended
from sliproad.calibration.waves.origins import findings, trace
from sliproad.calibration.waves.oscillations import speed_field, stations, wave_speed
from sliproad.calibration.waves.passages import road_of
from sliproad.sim.formats.tables.terms import set_aside_table
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import Speed, Table, quantity
from sliproad.sim.units import KM_H, LENGTH


class _Asked(Table):
    segment: Annotated[float, quantity(LENGTH, 20, 1000)]
    below: Speed


@taking_tables
@publishes("analyse waves")
def analyse_waves(
    trajectories: PathLike,
    *,
    segment: str | float = "100 m",
    below: str = "60 km/h",
    link: str | None = None,
    feet: bool = False,
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    **reading: Unpack[Reading],
) -> Results:
    """Find where oscillations form and grow, in a file of trajectories or a run's results folder.

    Only those that fall `below` a speed count. The tables are `events`, `lane_changes`, `stations`,
    `speeds` and `set_aside`. Nothing is drawn at random, so a `seed` is only recorded.
    """
    asked = accepted(_Asked, segment=segment, below=below)
    options, path = table_options(reading, feet="--feet"), Path(trajectories)
    seed = None if seed is None else seed_or(seed)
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
            "seed": seed,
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
