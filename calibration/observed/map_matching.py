"""Makes `Observations` of what was read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.direction import senses
from sliproad.calibration.data.detectors.readings import Readings
from sliproad.calibration.observed.checks import check
from sliproad.calibration.observed.observations import READINGS, Observations, no_rows
from sliproad.calibration.observed.road import ObservedRoad, RunHours, during_run
from sliproad.calibration.observed.station_matching import (
    MatchedStations,
    find_sites,
    matching_names,
    some,
)
from sliproad.sim.errors import InputError, unknown


def without_readings(road: ObservedRoad) -> Observations:
    """For journeys alone."""
    return Observations(no_rows(READINGS), {}, MatchedStations(road).table())


def match_readings(
    readings: Readings,
    hours: RunHours,
    interval: float | None,
    given: Mapping[str, str],
    leave_out: Sequence[str],
    origin: float | None = None,
) -> Observations:
    """Match the stations, check their counts, and average them over the run's intervals.

    `given` pairs stations with detectors, as for `find_sites`. `origin` is the data's chainage at
    the start of the main road, if that is not the scenario's own.
    """
    rows = _without(readings.rows, leave_out)
    sites = _sites(hours.road, rows, given, origin)
    checked = check(replace(readings, rows=rows[rows["detector"].isin(sites.detectors)]), sites)
    stations = sites.table()
    table, days = during_run(checked.readings, hours, interval, list(stations.index))
    warnings = [*readings.warnings, *sites.warnings, *_lanes_differ(rows, stations)]
    warnings += checked.warnings
    known = table.groupby("station")[["flow", "speed"]].count().sum(axis=1)
    if silent := set(known.index[known == 0]) - set(checked.faults["station"]):
        warnings.append(f"{len(silent)} station(s) have no readings in the run: {some(silent)}.")
    if days > 1:
        one = " To take one of them, give --date." if readings.day else ""
        warnings.append(f"The readings are the mean of {days} days.{one}")
    tables = {"checks": checked.faults, "balance": checked.balance}
    return Observations(
        table,
        {name: sites.detectors[name] for name in stations.index},
        stations,
        warnings=warnings,
        added=sites.added,
        days=days,
        tables=tables,
    )


def _without(rows: pd.DataFrame, patterns: Sequence[str]) -> pd.DataFrame:
    stations = list(rows["detector"].unique())
    for pattern in patterns:
        if not (found := matching_names(pattern, stations)):
            raise InputError(f"--leave-out: {unknown('station', pattern, stations)}")
        rows = rows[~rows["detector"].isin(found)]
    if rows.empty:
        raise InputError("--leave-out: no station is left.")
    return rows


def _sites(
    road: ObservedRoad, rows: pd.DataFrame, given: Mapping[str, str], origin: float | None
) -> MatchedStations:
    """A chainage places a station of the main lanes, if the data are of one road and direction."""
    main = rows[rows["type"] == ""].dropna(subset="chainage")
    chainages = main.groupby("detector")["chainage"].first().reindex(rows["detector"].unique())
    if len(roads := senses(main)) != 1:
        if origin is not None:
            has = f"are of {some(roads)}" if roads else "have no chainages"
            raise InputError(f"--road-starts-at is for one road and direction. The data {has}.")
        return find_sites(road, dict(chainages * np.nan), given)
    (sense,) = roads.values()
    if origin is not None:
        return find_sites(road, dict(_from_start(road, chainages - origin, sense)), given)
    sites = find_sites(road, dict(chainages), given)
    # The scenario's chainages rise. Any that fall would place the stations back to front.
    if sites.by_chainage and sense != 1 and (sense == -1 or chainages.nunique() > 1):
        raise InputError(
            f"the data's chainages {'fall' if sense < 0 else 'may rise or fall'} along the road, "
            "so they do not place its stations. Give the one at which the scenario starts, as "
            'with --road-starts-at "12.5 mi", or pair the stations with --station.'
        )
    return sites


def _from_start(road: ObservedRoad, beyond: pd.Series, sense: float) -> pd.Series:
    """The scenario's chainages of stations whose own lie so far `beyond` that of its start."""
    if np.isnan(sense):
        if beyond.min() < 0 < beyond.max():
            raise InputError(
                "--road-starts-at: there are stations on both sides of it, so it is open which way "
                "the road runs. Name those that lie before its start with --leave-out."
            )
        sense = -1 if beyond.min() < 0 else 1
    first = next((road.network.links[name].spec.chainage for name in road.main), None)
    return (first or 0.0) + sense * beyond


def _lanes_differ(rows: pd.DataFrame, stations: pd.DataFrame) -> list[str]:
    stated = rows.groupby("detector")["lanes"].first().reindex(stations.index).dropna()
    differ = [
        f"{name} ({lanes:g}, not {stations['lanes'][name]})"
        for name, lanes in stated.items()
        if lanes != stations["lanes"][name]
    ]
    return [f"The data give other lanes than the scenario for {some(differ)}."] if differ else []
