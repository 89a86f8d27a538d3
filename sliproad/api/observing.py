"""Field data for `validate` and `calibrate_corridor`: what the user says, and what comes of it."""

import datetime
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sliproad.api.arguments import PathLike, as_list, time_of_day, within
from sliproad.api.detector_sources import read
from sliproad.api.reading import Reading, table_options
from sliproad.calibration.data.detectors.columns import COLUMNS as DETECTOR_COLUMNS
from sliproad.calibration.data.journeys import COLUMNS as JOURNEY_COLUMNS
from sliproad.calibration.data.journeys import JourneyTimes, read_journeys
from sliproad.calibration.observed.holdout import held_out
from sliproad.calibration.observed.hours import USUAL_INTERVAL, RunHours
from sliproad.calibration.observed.journeys import with_journeys
from sliproad.calibration.observed.map_matching import match_readings, without_readings
from sliproad.calibration.observed.observations import Observations
from sliproad.calibration.observed.road import ObservedRoad
from sliproad.calibration.observed.station_matching import matching_names
from sliproad.report.main_road import find_main_road
from sliproad.sim import units
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.sim.formats.tables.terms import all_set_aside
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario

_MAPPING = (
    Column("station", synonyms=("station id", "site", "site id", "name", "id", "row", "vds")),
    Column("detector", synonyms=("detectors", "detector id", "loop", "loops", "link", "edge")),
)
_COLUMNS = {
    "observed": set(DETECTOR_COLUMNS),
    "journeys": {column.name for column in JOURNEY_COLUMNS},
    "plates": {"site", "date", "time", "plate", "direction"},
}


@dataclass(frozen=True, kw_only=True)
class FieldData:
    """Measurements of the real road, and how to read them. Each is as the flag of its name."""

    observed: PathLike | Results | Sequence[PathLike | Results] = ()
    """Tables of detector data, folders of them, or the results of a run."""
    journeys: PathLike | Sequence[PathLike] = ()
    plates: PathLike | Results | Sequence[PathLike | Results] = ()
    stations: Mapping[str, str] = field(default_factory=dict)
    """A station's or a survey site's name to its detectors, camera, link or chainage."""
    station_table: PathLike | None = None
    hold_out: str | Sequence[str] = ()
    leave_out: str | Sequence[str] = ()
    date: datetime.date | str | None = None
    run_starts_at: float | str | None = None
    road_starts_at: float | str | None = None
    interval: float | str | None = None
    start: float | str | None = None
    step: float | str | None = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    clock: int | str | None = None

    def __bool__(self) -> bool:
        return any(as_list(given) for given in (self.observed, self.journeys, self.plates))


def field_data_of(keywords: Mapping[str, Any]) -> FieldData:
    """From the keywords that a function has none of its own for."""
    for name in sorted(keywords.keys() - FieldData.__annotations__.keys()):
        raise TypeError(f"got an unexpected keyword argument '{name}'")
    return FieldData(**keywords)


def observe(scenario: Scenario, data: FieldData) -> Observations:
    """Read the data, check them and tie them to a loaded scenario."""
    if not data:
        raise InputError("no field data are given. Use --observed, --journeys or --plates.")
    road = road_of(scenario)
    offset = 0.0
    if data.run_starts_at is not None:
        offset = time_of_day("--run-starts-at", data.run_starts_at) - scenario.time.start
    hours = RunHours(road, offset, _date(data.date))
    interval = None
    if data.interval is not None:
        interval = within("--interval", units.DURATION, data.interval, "30 s", "24 h")
    origin = None
    if data.road_starts_at is not None:
        origin = within("--road-starts-at", units.LENGTH, data.road_starts_at, "0 km", "20000 km")
    timed = _timed(data, interval or USUAL_INTERVAL)
    given = {**_station_table(data), **data.stations}
    found, aside = without_readings(road), [each.set_aside for each in timed]
    days = [each.day for each in timed]
    if as_list(data.observed):
        widest = max(len(link.lanes) for link in road.network.links.values())
        sources, how = as_list(data.observed), _reading(data, "observed")
        readings = read(sources, how, data.start, data.step, widest)
        # What places the end of a journey need not be a station's name too.
        ends = {name for each in timed for end in ("from", "to") for name in each.rows[end]}
        ends -= set(readings.rows["detector"].unique())
        own = {name: target for name, target in given.items() if not matching_names(name, ends)}
        found = match_readings(readings, hours, interval, own, as_list(data.leave_out), origin)
        aside.insert(0, readings.set_aside)
        days.append(readings.day)
    if hours.date and not any(days):
        raise InputError("--date: the data have no dates.")
    if timed:
        found = with_journeys(found, timed, hours, interval, given)
    return replace(
        found,
        held_out=held_out(as_list(data.hold_out), found.stations, found.journeys),
        clock_offset=hours.offset,
        tables=found.tables | {"set_aside": all_set_aside(aside)},
    )


def _reading(data: FieldData, kind: str) -> Reading:
    """A header or a unit is for the first kind of table given that has a column of that name, and
    a sheet for the first kind given."""
    kinds = [each for each in _COLUMNS if as_list(getattr(data, each))]

    def own(said: Mapping[str, str] | None) -> dict[str, str]:
        return {
            name: text
            for name, text in (said or {}).items()
            if kind == next((each for each in kinds if name in _COLUMNS[each]), kinds[0])
        }

    return Reading(
        columns=own(data.columns),
        units=own(data.units),
        sheet=data.sheet if kind == kinds[0] else None,
        encoding=data.encoding,
        decimal=data.decimal,
        date_order=data.date_order,
        clock=data.clock,
    )


def _timed(data: FieldData, interval: float) -> list[JourneyTimes]:
    timed = []
    for file in as_list(data.journeys):
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"journeys: expected a file, not a {type(file).__name__}.")
        timed.append(read_journeys(Path(file), table_options(_reading(data, "journeys"))))
    if sources := as_list(data.plates):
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
    if data.station_table is None:
        return {}
    options = Options(encoding=data.encoding, spelling={"encoding": "--encoding {}"})
    rows = read_table(Path(data.station_table), _MAPPING, options).frame
    return dict(rows.groupby("station", sort=False)["detector"].agg(",".join))
