"""A licence-plate survey: which plate passed which site, and when.

Plates are personal data. A survey holds them as integer codes, and no message quotes one.

Plates are spread evenly between a surveyor's stamps, as in Clegg (2007), Empirical studies on road
traffic response to capacity reduction, ISTTT 17. Here each stands at the middle of its share of the
interval, so that a stamped site runs neither early nor late against a camera.
"""

import datetime
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.calibration.data.plates.plate_codes import plate_codes
from sliproad.calibration.data.plates.sources import read_sources
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options
from sliproad.sim.formats.tables.intervals import last_after_midnight
from sliproad.sim.formats.tables.terms import listed
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Results
_FURTHEST = 3653 * DAY
_RARE = 5
"""Rows. Beside a site with a hundred, a name with fewer than this is no site."""
_MOST_SMALL_SITES = 50
_DOUBLE_READS = (-1.0, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 40.0, 60.0)
"""Edges of the bands of time in which a second read of one vehicle is looked for."""
_TOO_SOON_TO_RETURN = 900.0
_ONE_PEAK = 4 * HOUR
_BREAK = 4 * HOUR
"""So long without a vehicle is always a break in the survey."""
_SHORTEST_BREAK = 900.0
_USUAL_STAMP = 300.0


@dataclass(frozen=True)
class Survey:
    """Times count seconds from the midnight that begins `day`, and `survey_day` counts days.

    A survey across midnight is one day, the one on which it began.
    """

    sightings: pd.DataFrame
    """`site`, `time`, `plate` and `survey_day`, in order of site and then of time. Plates that
    differ only in case, punctuation or look-alike characters have one code."""
    day: datetime.date | None
    periods: pd.DataFrame
    """`site`, `survey_day`, `begin` and `end` of each unbroken period."""
    chance: float
    """That two different vehicles have the same code."""
    unread: pd.DataFrame
    """`site`, `time` and `survey_day` of vehicles whose plate was not read."""
    stamps: dict[str, float]
    """By site, the usual time between a surveyor's stamps, or 0 where every plate is timed."""
    set_aside: pd.DataFrame
    """`file`, `line` and `reason`."""
    warnings: list[str]
    name: str
    spellings: NDArray[np.str_] = field(repr=False)
    """The plate of each code. It is personal data, to be shown only on request."""

    @property
    def sites(self) -> list[str]:
        """In the order in which the files first name them."""
        return list(self.stamps)

    @property
    def days(self) -> list[int]:
        """The survey days on which any site was watched."""
        return sorted(set(self.periods["survey_day"].tolist()))

    def date(self, survey_day: int) -> datetime.date | None:
        """None if the files give no dates."""
        return None if self.day is None else self.day + datetime.timedelta(int(survey_day))


def read_survey(sources: Source | Sequence[Source], options: Options | None = None) -> Survey:
    """Read files, folders of files, or tables with `site`, `time` and `plate`."""
    many = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    read = read_sources(list(many), options or Options())
    rows, notes, aside = read.rows, read.notes, [read.set_aside]

    def drop(mask: Flags, reason: str) -> pd.DataFrame:
        aside.append(rows.loc[mask, ["file", "line"]].assign(reason=reason))
        return rows[~mask]

    slipped = _slipped_rows(rows, read.name)
    rows = drop(slipped, "its site is too rare to be one, so cells may have slipped")
    astray = (rows["time"] - rows["time"].quantile(interpolation="lower")).abs() > _FURTHEST
    rows = drop(astray.to_numpy(), "its time is over ten years from the others")
    rows = rows.assign(time=_past_midnight(rows, read.dated))
    times, stamps = _spread_between_stamps(rows)
    rows = rows.assign(time=times)[~rows["stamp_only"]]
    rows = drop(rows["time"].isna().to_numpy(), "time is empty")
    codes, spellings = plate_codes(rows, notes)
    if not (codes >= 0).any():
        raise InputError(f"{read.name}: no row has a site, a time and a readable plate.")
    sites = list(rows["site"][codes >= 0].unique())
    rows = rows.assign(plate=codes, survey_day=_survey_days(rows["time"].to_numpy()))
    rows = rows.iloc[np.lexsort((rows["time"], pd.Index(sites).get_indexer(rows["site"])))]
    rows["site"] = rows["site"].astype(str)
    watched = rows[rows["site"].isin(sites)]
    periods = _periods(watched)
    unread = watched.loc[watched["plate"] < 0, ["site", "time", "survey_day"]]
    rows = drop((rows["plate"] < 0).to_numpy(), "the plate was not read")
    length = float(np.median(np.char.str_len(spellings)))
    rows = drop(
        _double_reads(rows, _chance_of_sharing(rows, length)), "a second read of one vehicle"
    )
    set_aside = pd.concat(aside).astype({"file": str, "line": int, "reason": str})
    set_aside = set_aside.sort_values(["file", "line"], ignore_index=True)
    return Survey(
        rows[["site", "time", "plate", "survey_day"]].reset_index(drop=True),
        read.day,
        periods,
        _chance_of_sharing(rows, length),
        unread.reset_index(drop=True),
        {site: stamps[site] for site in sites},
        set_aside,
        notes + _in_words(set_aside),
        read.name,
        spellings,
    )


def _in_words(set_aside: pd.DataFrame) -> list[str]:
    sentences = []
    for reason, rows in set_aside.groupby("reason", sort=False):
        file, others = rows["file"].iloc[0], rows["file"].nunique() - 1
        where = f"{file}, {listed(rows['line'][rows['file'] == file].tolist())}"
        where += f", and {others} more file{'s' * (others > 1)}" if others else ""
        sentences.append(f"{len(rows):,} row{'s' * (len(rows) > 1)} set aside ({where}): {reason}.")
    return sentences


def _slipped_rows(rows: pd.DataFrame, source: str) -> Flags:
    """Rows whose site may be a plate. Refuses a survey in which the whole column seems to be."""
    counts = rows["site"].value_counts()
    counts = counts[counts > 0]
    largest, plates = counts.iloc[0], rows["plate"].nunique()
    rare = counts.index[(counts < _RARE) & (largest >= 100)]
    # A row whose site and plate have changed places has a real site for its plate.
    swapped = rows["plate"].isin(counts.index[counts > 1].astype(str))
    if swapped.any():
        always = swapped.groupby(rows["site"], observed=True).all()
        rare = rare.union(always.index[always], sort=False)
    kept = counts.drop(rare)
    short = all(len(name) == 1 for name in kept.index)
    many = len(kept) > _MOST_SMALL_SITES and kept.median() < 4 * _RARE
    if many or (len(kept) > plates and not short):
        raise InputError(
            f"{source}: the column of sites holds {len(counts):,} different values, and that of "
            f"plates {plates:,}. Are the headers over the right columns?"
        )
    return np.asarray(rows["site"].isin(rare))


def _chance_of_sharing(rows: pd.DataFrame, length: float) -> float:
    """That two vehicles have one plate, from rows in order of site and time. Never quite 0.

    Letters and digits are not equally common, so the chance comes from the plates themselves.
    """
    lags = np.array([_DOUBLE_READS[-1], _TOO_SOON_TO_RETURN, _ONE_PEAK])
    equal, every = np.zeros(3), np.zeros(3)
    for _, seen in rows.groupby("site", sort=False):
        time = seen["time"].to_numpy()
        # Each plate's times get a stretch of their own, so that one search finds plate and time.
        end_to_end = seen["plate"].to_numpy() * (np.ptp(time) + 2 * _ONE_PEAK) + time
        equal += _pairs_within(np.sort(end_to_end), lags)
        every += _pairs_within(time, lags)
    (soon, later), (soon_pairs, later_pairs) = np.diff(equal), np.diff(every)
    # The longer lags give more pairs, but count only if no vehicles seem to be coming back.
    expected = later * soon_pairs / max(later_pairs, 1)
    if soon >= expected - 3 * np.sqrt(expected):
        soon, soon_pairs = soon + later, soon_pairs + later_pairs
    pairs = max(soon_pairs, 1)
    return float(max(soon / pairs, min(10.0**-length, 1 / pairs), 1e-12))


def _double_reads(rows: pd.DataFrame, chance: float) -> Flags:
    """Second reads, at each site in the bands of time where they outnumber chance."""
    double = np.zeros(len(rows), dtype=bool)
    times, plates = rows["time"].to_numpy(), rows["plate"].to_numpy()
    for at in rows.groupby("site", sort=False).indices.values():
        order = at[np.argsort(plates[at], kind="stable")]
        gap = np.where(np.diff(plates[order]) == 0, np.diff(times[order]), np.inf)
        pairs = np.diff(_pairs_within(times[at], np.array(_DOUBLE_READS[1:])), prepend=0)
        for (low, high), expected in zip(pairwise(_DOUBLE_READS), chance * pairs, strict=True):
            band = (gap > low) & (gap <= high)
            if band.sum() > 2 * expected + 4 * np.sqrt(expected):
                double[order[1:][band]] = True
    return double


def _pairs_within(ordered: Floats, lags: Floats) -> Floats:
    up_to_self = len(ordered) * (len(ordered) + 1) // 2
    reached = [np.searchsorted(ordered, ordered + lag, side="right").sum() for lag in lags]
    return np.array([count - up_to_self for count in reached], dtype=float)


def _past_midnight(rows: pd.DataFrame, dated: bool) -> Floats:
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


def _spread_between_stamps(rows: pd.DataFrame) -> tuple[Floats, dict[str, float]]:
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


def _survey_days(time: Floats) -> Integers:
    """A period of up to a day belongs to the day it began. A longer one is cut at midnight."""
    ordered = np.sort(time)
    cuts = np.flatnonzero(np.diff(ordered) >= _BREAK)
    begins, ends = ordered[np.append(0, cuts + 1)], ordered[np.append(cuts, -1)]
    first = np.maximum(begins // DAY, 0)
    # The last vehicles to reach a site a little after midnight make no day of their own.
    last = np.where(ends - begins <= DAY + HOUR, first, (ends - HOUR) // DAY)
    period = np.searchsorted(begins, time, side="right") - 1
    return np.clip(time // DAY, first[period], last[period]).astype(np.int64)


def _periods(rows: pd.DataFrame) -> pd.DataFrame:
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
