"""Flow per lane and speed at one common interval: what diagrams and breakdowns are fitted to."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import pandas as pd

from sliproad.calibration.data.detectors.columns import QUANTITIES
from sliproad.calibration.data.detectors.readings import RAMP, STATION, Readings, whole_steps
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.units import KM_H, VEH_H

_MOST_NAMED = 4
_LIKELY_PEAKS = 250 * VEH_H, 3500 * VEH_H


@dataclass(frozen=True)
class LaneTraffic:
    """`rows` are as in `Readings`, but `flow` is for one lane, and each has a flow and a speed."""

    rows: pd.DataFrame
    interval: float
    measured_speeds: bool
    """False if all were derived from occupancy."""
    warnings: list[str]

    @property
    def stations(self) -> pd.DataFrame:
        """`lanes`, `road` and `chainage` by detector, in order along each road."""
        about = self.rows.groupby("detector")[["lanes", "road", "chainage"]].first()
        return about.sort_values(["road", "chainage"], kind="stable")

    def only(self, detectors: Sequence[str]) -> "LaneTraffic":
        """The traffic at these stations."""
        return replace(self, rows=self.rows[self.rows["detector"].isin(detectors)])


def select(patterns: str | Sequence[str], detectors: Iterable[str]) -> list[str]:
    """The detectors with these names, in which * stands for any text."""
    known, found = list(detectors), set[str]()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        matches = {pattern} & set(known) or {name for name in known if fnmatchcase(name, pattern)}
        if not matches:
            raise InputError(unknown("usable detector", pattern, known))
        found |= matches
    return [name for name in known if name in found]


def lane_traffic(
    readings: Readings, interval: float, lanes: int | None, free_speed: float
) -> LaneTraffic:
    """Average the readings over `interval`, or over the least longer time that their steps allow.

    `lanes` is for stations that do not state theirs, and `free_speed` for those without speeds.
    """
    warnings = list(readings.warnings)
    rows = _usable(readings.rows.fillna({"lanes": lanes or math.nan}), warnings)
    has_speed = rows.groupby(STATION)["speed"].transform("count") > 0
    needed = rows["flow"], rows["speed"].where(has_speed, rows["occupancy"])
    step = max(rows[values.notna()].groupby(STATION)["step"].min().max() for values in needed)
    interval = whole_steps(interval, step)
    rows = replace(readings, rows=rows).every(interval)
    rows["flow"] /= rows["lanes"]
    derived = rows.groupby(STATION)["speed"].transform("count") == 0
    rows["speed"] = rows["speed"].mask(derived, _speed_from_occupancy(rows, free_speed))
    rows = rows.dropna(subset=["flow", "speed"])
    if rows.empty:
        raise InputError(f"no whole interval of {interval:g} s has both a flow and a speed.")
    if (derived := derived[rows.index]).any():
        warnings.append(
            f"{_some(rows['detector'][derived])} without speeds: these were derived from flow and "
            f"occupancy, with light traffic taken at {free_speed / KM_H:.4g} km/h (--free-speed)."
        )
    peak = rows["flow"].quantile(0.95)
    if not _LIKELY_PEAKS[0] < peak < _LIKELY_PEAKS[1]:
        warnings.append(
            f"The busiest intervals carry {peak / VEH_H:,.0f} veh/h a lane. Check the lanes, and "
            "the unit: --unit flow=veh for counts in each interval, or --unit flow=veh/h for rates."
        )
    return LaneTraffic(rows.reset_index(drop=True), interval, not derived.all(), warnings)


def _usable(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    if (ramps := rows["type"] == RAMP).any() and not ramps.all():
        warnings.append(f"{_some(rows['detector'][ramps])} left out: they are on ramps.")
        rows = rows[~ramps]
    has = rows.groupby(STATION)[["flow", "speed", "occupancy", "lanes"]].transform("count") > 0
    measured = has["flow"] & (has["speed"] | has["occupancy"])
    if not measured.any():
        lacking = "speed" if has["flow"].any() else "flow"
        lack = (
            "no detector has both a flow and a speed or an occupancy. "
            f"Does a column hold the {lacking}? Use --column {lacking}=HEADER."
        )
        raise InputError(" ".join([lack, *warnings]))
    if not (measured & has["lanes"]).any():
        raise InputError(
            "the number of lanes is not given for any detector. Use --lanes N, or add a lanes "
            "column or a list of stations that has one."
        )
    for left_out, reason in (
        (silent := ~has[QUANTITIES].any(axis=1), "they measured nothing"),
        (~measured & ~silent, "they lack a flow, or both speed and occupancy"),
        (measured & ~has["lanes"], "their lanes are not given. Use --lanes N, or list them"),
    ):
        if left_out.any():
            warnings.append(f"{_some(rows['detector'][left_out])} left out: {reason}.")
    return rows[measured & has["lanes"]]


def _speed_from_occupancy(rows: pd.DataFrame, free_speed: float) -> pd.Series:
    """Speed goes as flow over occupancy. Loops differ in reach, so each gets its own factor."""
    ratio = rows["flow"] / rows["occupancy"].where(rows["occupancy"] > 0)
    occupancy = rows["occupancy"].where(ratio > 0)
    light = occupancy <= occupancy.groupby(rows["detector"]).transform("quantile", 0.15)
    return free_speed * ratio / ratio.where(light).groupby(rows["detector"]).transform("median")


def _some(detectors: pd.Series) -> str:
    names = list(detectors.unique())
    more = ", ..." if len(names) > _MOST_NAMED else ""
    return f"{len(names)} detector(s) ({', '.join(names[:_MOST_NAMED])}{more})"
