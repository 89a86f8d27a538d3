"""What the commands that fit to detectors share: their sources, and the tables that they give."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sliproad.calibration.data.detectors.lane_traffic import LaneTraffic, lane_traffic
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.calibration.data.detectors.readings import Readings
from sliproad.scenarios import example_files
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import KM_H, VEH_H
from sliproad.study.checks import Many, as_list
from sliproad.study.context import table_options
from sliproad.study.options import Stations

Source = ScenarioLike | Results

_SCENARIO_ENDINGS = (".toml", ".sumocfg", ".sumo.cfg", ".sumocfg.xml")


def listed(sources: Many[Source]) -> list[Source]:
    """One source or several, each of a kind that can be read or run."""
    if not (many := as_list(sources)):
        raise InputError("no source of detector data is given.")
    for source in many:
        if not isinstance(source, str | os.PathLike | Results | Scenario | Mapping):
            raise _unreadable(source)
    return many


def _unreadable(source: object) -> InputError:
    kind = type(source).__name__
    return InputError(f"detector data: expected a file, a folder or results, not a {kind}.")


def only_scenario(sources: list[Source]) -> ScenarioLike | None:
    """The source, if it is a scenario."""
    for source in sources:
        if not isinstance(source, Results) and _is_scenario(source):
            if len(sources) > 1:
                raise InputError(f"{title([source])}: a scenario must be the only source.")
            return source
    return None


def _is_scenario(source: ScenarioLike) -> bool:
    if not isinstance(source, str | os.PathLike):
        return True
    name = os.fspath(source)
    return name.lower().endswith(_SCENARIO_ENDINGS) or (
        name in example_files() and not Path(name).exists()
    )


def title(sources: list[Source]) -> str:
    """A short name for them all."""
    first = sources[0]
    if isinstance(first, str | os.PathLike):
        name = Path(first).absolute().name
    elif isinstance(first, Results):
        name = first.summary.get("scenario", "results")
    else:
        name = first.name if isinstance(first, Scenario) else first.get("name", "scenario")
    return name + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def read(sources: list[Any], given: Mapping[str, Any], lanes: int | None) -> Readings:
    """By the options of `DetectorReading`. No station has more than `lanes`."""
    for source in sources:
        if not isinstance(source, str | os.PathLike | Results):
            raise _unreadable(source)
    return read_detectors(
        [source if isinstance(source, Results) else Path(source) for source in sources],
        table_options(given),
        start=given["start"],
        step=given["step"],
        lanes=lanes,
    )


def averaged(readings: Readings, given: Stations) -> LaneTraffic:
    """As one lane's traffic, over the intervals that are asked for."""
    return lane_traffic(readings, given["interval"], given["lanes"], given["free_speed"])


def traffic_facts(source: str, traffic: LaneTraffic) -> dict[str, Any]:
    """For a summary."""
    sizes = {"intervals": len(traffic.rows), "stations": len(traffic.stations)}
    return {"source": source, "interval_s": traffic.interval, **sizes}


def stations_table(traffic: LaneTraffic, found: pd.DataFrame) -> pd.DataFrame:
    """What was found at each station, after where it is."""
    about = traffic.stations.rename(columns={"chainage": "chainage_m"}).astype({"lanes": int})
    return about.join(found).rename_axis("detector").reset_index()


def intervals_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Flows and densities are for one lane."""
    return rows[["series", "detector"]].assign(
        begin_s=rows["begin"],
        end_s=rows["end"],
        flow_veh_h=rows["flow"] / VEH_H,
        speed_km_h=rows["speed"] / KM_H,
        density_veh_km=1000 * rows["flow"] / rows["speed"],
    )
