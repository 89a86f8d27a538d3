"""The tables `collisions`, `safety` and `crashes`, and their figures in the summary."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.micro.labels import Labels
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR, NOBODY, World


def safety_findings(
    model: MicroModel, labels: Labels, trips: pd.DataFrame
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The figures and tables of safety since the warm-up. Crashes count from the start."""
    run, drivers = model.run, model.world.drivers[: len(trips)]
    seen = drivers[measured := drivers["steps"] > 0]
    mean = seen["accelerations"] / seen["steps"]
    table = trips.loc[measured, ["vehicle", "type"]].reset_index(drop=True)
    table = table.assign(
        time_s=seen["steps"] * run.dt,
        distance_m=seen["distance"],
        least_time_to_collision_s=np.where(seen["least_time"] < FAR, seen["least_time"], np.nan),
        time_exposed_s=seen["time_exposed"],
        time_integrated_s2=seen["time_integrated"],
        exposures=seen["exposures"],
        acceleration_noise_m_s2=np.sqrt((seen["squares"] / seen["steps"] - mean**2).clip(0)),
        reversals=seen["reversals"],
        slowest_m_s=seen["slowest"],
        fastest_m_s=seen["fastest"],
    )
    hit = drivers[crashed := drivers["crashed_at"] < FAR]
    crashes = trips.loc[crashed, ["vehicle", "type"]].assign(
        time_s=hit["crashed_at"],
        struck=pd.array(labels.name_of_trip[hit["struck"]], dtype="str"),
        link=pd.array(labels.link_of_lane[hit["crash_lane"]], dtype="str"),
        lane=labels.number_of_lane[hit["crash_lane"]],
        position_m=labels.start_of_lane[hit["crash_lane"]] + hit["crash_position"],
        impact_speed_m_s=hit["impact_speed"],
    )
    figures = {"layer": not run.unguarded, "critical_time_s": float(run.critical_time)}
    tables = {"safety": table, "crashes": crashes.sort_values("time_s", ignore_index=True)}
    return figures | safety_figures(table), tables


def safety_figures(table: pd.DataFrame) -> dict[str, float | None]:
    """Sum up some rows of `safety`. The noise is a mean, weighted by each vehicle's time."""
    km, time = table["distance_m"].sum() / 1000, table["time_s"].sum()
    least = table["least_time_to_collision_s"].min()
    sums = {
        "time_exposed_s_km": (table["time_exposed_s"].sum(), km),
        "time_integrated_s2_km": (table["time_integrated_s2"].sum(), km),
        "exposures_km": (table["exposures"].sum(), km),
        "acceleration_noise_m_s2": (table["acceleration_noise_m_s2"] @ table["time_s"], time),
        "least_time_to_collision_s": (least, np.isfinite(least)),
    }
    return {name: float(top / per) if per else None for name, (top, per) in sums.items()}


def collisions_table(world: World, labels: Labels) -> pd.DataFrame:
    """A row for each collision, with its time and place."""
    log = world.collisions[: world.run[0].collisions]
    others = np.array(labels.name_of_trip[log["other"]], dtype=object)
    others[log["other"] == NOBODY] = None
    return pd.DataFrame(
        {
            "time_s": log["time"],
            "vehicle": pd.array(labels.name_of_trip[log["trip"]], dtype="str"),
            "other_vehicle": pd.array(others, dtype="str"),
            "link": pd.array(labels.link_of_lane[log["lane"]], dtype="str"),
            "lane": labels.number_of_lane[log["lane"]],
            "position_m": labels.start_of_lane[log["lane"]] + log["position"],
            "speed_m_s": log["speed"],
        }
    )
