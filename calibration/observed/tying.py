"""Makes `Observations` of what was read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sliproad.calibration.detectors.readings import Readings
from sliproad.calibration.observed.checks import check
from sliproad.calibration.observed.observations import READINGS, Observations, no_rows
from sliproad.calibration.observed.road import Road
from sliproad.calibration.observed.stations import Sites, find_sites, matching, some
from sliproad.calibration.observed.timing import Hours, during_run
from sliproad.sim.errors import InputError, unknown


def without_readings(road: Road) -> Observations:
    """For journeys alone."""
    return Observations(no_rows(READINGS), {}, Sites(road).table())


def tie_readings(
    readings: Readings,
    hours: Hours,
    interval: float | None,
    given: Mapping[str, str],
    leave_out: Sequence[str],
) -> Observations:
    """Match the stations, check their counts, and average them over the run's intervals.

    `given` pairs stations with detectors, as for `find_sites`.
    """
    rows = _without(readings.rows, leave_out)
    sites = find_sites(hours.road, _chainages(rows), given)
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
        if not (found := matching(pattern, stations)):
            raise InputError(f"--leave-out: {unknown('station', pattern, stations)}")
        rows = rows[~rows["detector"].isin(found)]
    if rows.empty:
        raise InputError("--leave-out: no station is left.")
    return rows


def _chainages(rows: pd.DataFrame) -> dict[str, float]:
    """Where the data are of several roads or directions, a chainage does not place a station."""
    about = rows.groupby("detector", sort=False)[["road", "chainage"]].first()
    one_road = about["road"][about["chainage"].notna()].nunique() <= 1
    return dict(about["chainage"].astype(float) if one_road else about["chainage"] * np.nan)


def _lanes_differ(rows: pd.DataFrame, stations: pd.DataFrame) -> list[str]:
    stated = rows.groupby("detector")["lanes"].first().reindex(stations.index).dropna()
    differ = [
        f"{name} ({lanes:g}, not {stations['lanes'][name]})"
        for name, lanes in stated.items()
        if lanes != stations["lanes"][name]
    ]
    return [f"The data give other lanes than the scenario for {some(differ)}."] if differ else []
