"""Field data for `validate` and `calibrate corridor`: from the options to `Observations`."""

import datetime
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.columns import COLUMNS as DETECTOR_COLUMNS
from sliproad.calibration.data.journeys import COLUMNS as JOURNEY_COLUMNS
from sliproad.calibration.data.journeys import JourneyTimes, read_journeys
from sliproad.calibration.observed.journeys import with_journeys
from sliproad.calibration.observed.observations import (
    Observations,
    held_out,
    match_readings,
    without_readings,
)
from sliproad.calibration.observed.road import USUAL_INTERVAL, ObservedRoad, RunHours
from sliproad.calibration.observed.station_matching import matching_names
from sliproad.calibration.observed.verdict import CRITERIA, ENOUGH_PCT, TOTAL_LIMIT_PCT
from sliproad.report.main_road import find_main_road
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.sim.formats.tables.terms import all_set_aside
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario
from sliproad.study.checks import as_list
from sliproad.study.context import table_options
from sliproad.study.detector_sources import read
from sliproad.study.options import FieldData
from sliproad.study.overview import Listing

_MAPPING = (
    Column("station", synonyms=("station id", "site", "site id", "name", "id", "row", "vds")),
    Column("detector", synonyms=("detectors", "detector id", "loop", "loops", "link", "edge")),
)
_COLUMNS = {
    "observed": set(DETECTOR_COLUMNS),
    "journeys": {column.name for column in JOURNEY_COLUMNS},
    "plates": {"site", "date", "time", "plate", "direction"},
}


def has_data(data: FieldData) -> bool:
    """Whether any are given."""
    return any(as_list(data.get(kind)) for kind in _COLUMNS)


def observe(scenario: Scenario, data: FieldData) -> Observations:
    """Read the data, check them and tie them to a loaded scenario."""
    if not has_data(data):
        raise InputError("no field data are given. Use --observed, --journeys or --plates.")
    road, interval, begins = road_of(scenario), data["interval"], data["run_starts_at"]
    offset = 0.0 if begins is None else begins - scenario.time.start
    hours = RunHours(road, offset, _date(data["date"]), interval)
    timed = _timed(data, interval or USUAL_INTERVAL)
    given = {**_station_table(data), **(data["stations"] or {})}
    found, aside = without_readings(road), [each.set_aside for each in timed]
    days = [each.day for each in timed]
    if sources := as_list(data["observed"]):
        widest = max(len(link.lanes) for link in road.network.links.values())
        readings = read(sources, _reading(data, "observed"), widest)
        # What places the end of a journey need not be a station's name too.
        ends = {name for each in timed for end in ("from", "to") for name in each.rows[end]}
        ends -= set(readings.rows["detector"].unique())
        own = {name: target for name, target in given.items() if not matching_names(name, ends)}
        left_out, origin = as_list(data["leave_out"]), data["road_starts_at"]
        found = match_readings(readings, hours, own, left_out, origin)
        aside.insert(0, readings.set_aside)
        days.append(readings.day)
    if hours.date and not any(days):
        raise InputError("--date: the data have no dates.")
    if timed:
        found = with_journeys(found, timed, hours, given)
    return replace(
        found,
        held_out=held_out(as_list(data["hold_out"]), found.stations, found.journeys),
        clock_offset=hours.offset,
        tables=found.tables | {"set_aside": all_set_aside(aside)},
    )


def _reading(data: FieldData, kind: str) -> dict[str, Any]:
    """A header or a unit is for the first kind of table given that has a column of that name, and
    a sheet for the first kind given."""
    kinds = [each for each in _COLUMNS if as_list(data.get(each))]

    def own(said: Mapping[str, str] | None) -> dict[str, str]:
        return {
            name: text
            for name, text in (said or {}).items()
            if kind == next((each for each in kinds if name in _COLUMNS[each]), kinds[0])
        }

    sheet = data["sheet"] if kind == kinds[0] else None
    return {**data, "columns": own(data["columns"]), "units": own(data["units"]), "sheet": sheet}


def _timed(data: FieldData, interval: float) -> list[JourneyTimes]:
    timed = []
    for file in as_list(data["journeys"]):
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"journeys: expected a file, not a {type(file).__name__}.")
        timed.append(read_journeys(Path(file), table_options(_reading(data, "journeys"))))
    if sources := as_list(data["plates"]):
        from sliproad.calibration.data.plates.survey import read_survey
        from sliproad.calibration.observed.surveys import survey_journeys

        survey = read_survey(sources, table_options(_reading(data, "plates")))
        timed.append(survey_journeys(survey, interval))
    return timed


def road_of(scenario: Scenario) -> ObservedRoad:
    """The network, main road and hours of a loaded scenario."""
    if scenario.guideway is not None:
        raise scenario.error("guideway", "field data can be tied to roads only.")
    network = Network(expand(scenario))
    links, timing, trips = list(network.links), scenario.time, draw_departures(network, 0)
    vehicles: Counter[str] = Counter()
    for number, count in enumerate(np.bincount(trips.route).tolist()):
        vehicles.update({links[link]: count for link in trips.routes[number][1]})
    loads = pd.DataFrame({"link": links, "flow_veh_h": [vehicles[link] for link in links]})
    main = find_main_road(loads, network)
    fed, drained = ({getattr(j, end).id for j in network.joins} for end in ("target", "source"))
    origins, destinations = ({links[route[end]] for _, route in trips.routes} for end in (0, -1))
    end = timing.stop
    if end is None:
        end = np.ceil(trips.time.max(initial=timing.start) / USUAL_INTERVAL) * USUAL_INTERVAL
    return ObservedRoad(
        network,
        main.starts if main else {},
        frozenset(origins | (set(links) - fed)),
        frozenset(destinations | (set(links) - drained)),
        timing.start + timing.warm_up,
        float(end),
    )


def _date(given: datetime.date | str | None) -> datetime.date | None:
    try:
        return None if given is None else datetime.date.fromisoformat(str(given).strip()[:10])
    except ValueError:
        raise InputError(f"--date: expected a date such as 2024-03-28, not '{given}'.") from None


def _station_table(data: FieldData) -> dict[str, str]:
    """A station may have a row for each of its detectors."""
    if data["station_table"] is None:
        return {}
    options = Options(encoding=data["encoding"], spelling={"encoding": "--encoding {}"})
    rows = read_table(Path(data["station_table"]), _MAPPING, options).frame
    return dict(rows.groupby("station", sort=False)["detector"].agg(",".join))


def verdicts_listing(title: str, columns: Mapping[str, Mapping[str, Any]]) -> Listing:
    """The figures of some verdicts side by side, each under its heading."""
    forms = {key: (f"{label} (over {ENOUGH_PCT:g}%)", "{:.0f}%") for key, label in CRITERIA.items()}
    forms["total_flow_error_pct"] = f"Total flow error (within {TOTAL_LIMIT_PCT:g}%)", "{:+z.1f}%"
    forms |= {"speed_rmse_km_h": ("Speed RMSE", "{:.1f} km/h")}
    forms |= {"station_hours": ("Station-hours", "{:,}"), "journeys": ("Journey times", "{:,}")}
    rows = []
    for key, (label, form) in forms.items():
        values = [figures[key] for figures in columns.values()]
        if any(v is not None if key.endswith(("pct", "km_h")) else v for v in values):
            rows.append([label, *("-" if v is None else form.format(v) for v in values)])
    words = {True: "PASS", False: "FAIL", None: "-"}
    rows.append(["Verdict", *(words[each["passes"]] for each in columns.values())])
    return Listing(title, rows, ["", *columns])
