"""A time for every plate, and the days and periods over which each site was watched.

Plates are spread evenly between a surveyor's stamps, as in Clegg (2007), Empirical studies on road
traffic response to capacity reduction, ISTTT 17. Here each stands at the middle of its share of the
interval, so that a stamped site runs neither early nor late against a camera.
"""

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.formats.tables.intervals import last_after_midnight
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.units import HOUR

_BREAK = 4 * HOUR
"""So long without a vehicle is always a break in the survey."""
_SHORTEST_BREAK = 900.0
_USUAL_STAMP = 300.0


def past_midnight(rows: pd.DataFrame, dated: bool) -> Floats:
    """The times, with a day added to those after midnight where no date says so."""
    time: Floats = rows["time"].to_numpy(copy=True)
    given = np.unique(time[np.isfinite(time)])
    if dated or len(given) < 2 or given[-1] >= DAY or given[0] + DAY - given[-1] > HOUR:
        return time
    if (last := last_after_midnight(given, _BREAK)) > -np.inf:
        return np.where(time <= last, time + DAY, time)
    # Round the clock, only the order of the rows tells when the survey began.
    for at in rows.groupby(["file", "site"], observed=True).indices.values():
        steps = np.diff(pd.Series(time[at]).ffill().bfill().to_numpy(), prepend=np.nan)
        wraps = steps < -DAY / 2
        later = time[at] + DAY * np.cumsum(wraps)
        if wraps.sum() == 1 and np.nanmax(later) - np.nanmin(later) <= DAY + HOUR:
            time[at] = later
    return time


def spread_between_stamps(rows: pd.DataFrame) -> tuple[Floats, dict[str, float]]:
    """Each row's time, and by site the usual time between stamps, which is 0 for a camera."""
    time, stamps = rows["time"].to_numpy(copy=True), dict[str, float]()
    vehicle = ~rows["stamp_only"].to_numpy()
    for at in rows.groupby(["file", "site"], observed=True).indices.values():
        site, sparse = rows["site"].iloc[at[0]], rows["stamped"].iloc[at[0]]
        step = 0.0
        if np.isfinite(time[at]).any():
            at = at if sparse else at[np.isfinite(time[at])]
            time[at], step = _spread(time[at], vehicle[at], sparse)
        stamps[site] = max(step, stamps.get(site, 0.0))
    return time, stamps


def _spread(time: Floats, vehicle: np.ndarray, sparse: bool) -> tuple[Floats, float]:
    marks = np.unique(time[np.isfinite(time)])
    gaps = np.diff(marks)
    step = float(np.median(gaps)) if len(gaps) else _USUAL_STAMP
    if sparse or (len(time) >= 3 * len(marks) and step >= 30 and len(gaps)):
        lengths = np.append(np.where(gaps <= 4 * step, gaps, step), step)
    elif len(marks) >= 20 and not (marks % 60).any():
        # A quiet site timed to the minute, or to five: most intervals pass without a row.
        step = float(np.gcd.reduce(gaps.astype(np.int64)))
        lengths = np.full(len(marks), step)
    else:
        return time, 0.0
    begin = pd.Series(time).ffill().fillna(marks[0] - step).to_numpy()
    block = np.searchsorted(marks, begin)
    length = np.where(begin < marks[0], step, lengths[block])
    blocks = pd.Series(vehicle).groupby(begin)
    place = (blocks.cumsum() - 0.5) / blocks.transform("sum").clip(lower=1)
    newest_first = (np.diff(begin) <= 0).all() and len(gaps) > 0
    return begin + length * (1 - place if newest_first else place).to_numpy(), step


def survey_days(time: Floats) -> Integers:
    """A period of up to a day belongs to the day it began. A longer one is cut at midnight."""
    ordered = np.sort(time)
    cuts = np.flatnonzero(np.diff(ordered) >= _BREAK)
    begins, ends = ordered[np.append(0, cuts + 1)], ordered[np.append(cuts, -1)]
    first = np.maximum(begins // DAY, 0)
    # The last vehicles to reach a site a little after midnight make no day of their own.
    last = np.where(ends - begins <= DAY + HOUR, first, (ends - HOUR) // DAY)
    period = np.searchsorted(begins, time, side="right") - 1
    return np.clip(time // DAY, first[period], last[period]).astype(np.int64)


def periods(rows: pd.DataFrame) -> pd.DataFrame:
    """Each site's unbroken periods, from rows in order of site and time."""
    found = []
    for site, seen in rows.groupby("site", sort=False):
        time, day = seen["time"].to_numpy(), seen["survey_day"].to_numpy()
        gaps = np.diff(time)
        broken = np.zeros(len(gaps), dtype=bool)
        for at in np.flatnonzero(gaps > _SHORTEST_BREAK):
            # A quiet night is no break: the gaps beside it are long too.
            beside = np.append(gaps[max(at - 10, 0) : at], gaps[at + 1 : at + 11])
            broken[at] = gaps[at] > min(40 * np.median(beside) if len(beside) else _BREAK, _BREAK)
        cuts = np.flatnonzero(broken | (np.diff(day) != 0))
        first, last = np.append(0, cuts + 1), np.append(cuts, -1)
        begin, end = time[first], time[last]
        # A period that runs on into the next day ends at midnight, where the next one begins.
        running = np.flatnonzero(~broken[cuts])
        end[running] = begin[running + 1] = np.maximum(day[first][running + 1] * DAY, end[running])
        found.append(
            pd.DataFrame({"site": site, "survey_day": day[first], "begin": begin, "end": end})
        )
    return pd.concat(found, ignore_index=True)
