"""When each reading of a table begins and ends, however the table states that."""

import re

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.columns import COLUMNS
from sliproad.calibration.data.detectors.readings import DetectorFile
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.intervals import is_period, last_after_midnight, read_periods
from sliproad.sim.formats.tables.terms import Layout
from sliproad.sim.formats.tables.times import DAY, from_hours_and_minutes, from_unix
from sliproad.sim.units import HOUR, clock

_ENDING = re.compile(
    r"\b(?:period|interval|hour|time|minute)s? ending\b(?! *:? *\d)"
    r"|\b(?:time|stamp).*\b(?:ends? of (?:\w+[ -]){0,3}(?:interval|period)|(?:interval|period) end)"
    r"s?\b(?! *:)",
    re.IGNORECASE,
)
_POLLED = 10.0
"""Readings this many seconds apart or more are due on whole seconds, but may come a little late."""


def add_periods(file: DetectorFile, layout: Layout, step: float | None) -> None:
    """Give every row `begin`, `end`, and the usual length of its station's intervals as `step`."""
    rows, step = file.rows, step or layout.step
    day = rows.get("date", 0.0)
    remedy = layout.options.remedy("step", "5min", otherwise="Give each interval's begin and end.")
    unknown = f"the length of the intervals is not given. {remedy}"
    stamp = layout.bound.get("begin") or layout.bound.get("end")
    if "period" in rows:
        unread = [text for text in rows["period"].unique() if not is_period(text)]
        file.refuse(rows["period"].isin(unread), "expected a period such as 07:00-07:15")
        begin, end = read_periods(rows["period"], layout.options.clock, file.source).T
        rows["begin"], rows["end"] = begin + day, end + day
    elif file.numbered:
        if step is None:
            raise InputError(f"{file.source}: its columns are numbered, and {unknown}")
        rows["begin"] = day + (rows["begin"] - day) * step
        rows["end"] = rows["begin"] + step
    elif stamp and stamp.unit is None:
        _read_bare_numbers(file, layout)
    if "minute" in rows:
        rows["begin"] += 60 * rows["minute"].fillna(0)
    if file.day is None and not file.numbered:
        edges = [edge for edge in ("begin", "end") if edge in rows]
        rows.loc[rows[edges[0]] <= last_after_midnight(rows[edges[0]], 6 * HOUR), edges] += DAY
    if "begin" not in rows:
        _count_back(file, rows["end"], step, unknown)
    elif stamp is None and not file.numbered and "period" not in rows:
        _turn_columns(file, layout)
    elif "end" not in rows and _are_ends(file, layout):
        _count_back(file, rows["begin"], step, unknown)
    rows["end"] = rows.get("end", np.nan)
    rows.loc[rows["begin"] - rows["end"] > DAY / 2, "end"] += DAY
    file.refuse(rows["end"] <= rows["begin"], "the interval does not end after it begins")
    spacing = _spacing(rows["detector"], rows["begin"])
    _close_inclusive_ends(file, spacing)
    by_station = (rows["end"] - rows["begin"]).groupby(rows["detector"])
    rows["step"] = by_station.transform("median").fillna(spacing).fillna(step or np.nan)
    file.refuse(rows["step"].isna(), unknown.rstrip("."))
    rows["end"] = rows["end"].fillna(rows["begin"] + rows["step"])


def _are_ends(file: DetectorFile, layout: Layout) -> bool:
    """Whether times under a header such as "time" are plainly the ends of their intervals."""
    rows, header = file.rows, layout.bound["begin"].header
    if names.recognise(header, COLUMNS["end"]):
        return True
    # Hours may be numbered from 1 to 24, under a header that we chose and not the user.
    named = "begin" in layout.options.headers and layout.bound["begin"].unit not in ("h", "min")
    if named or re.search("start|begin", header, re.IGNORECASE):
        return False
    if any(map(_ENDING.search, layout.titles)):
        return True
    stamps, spacing = rows["begin"], _spacing(rows["detector"], rows["begin"])
    short = _short_of_the_end(stamps, spacing)
    if not short and not _end_whole_days(stamps, spacing):
        return False
    begin, end = (f'"{edge}={header}"' for edge in ("begin", "end"))
    if short == 60 and spacing.median() < 900:
        remedy = layout.options.remedy("headers", begin, end, otherwise="Head it start or end.")
        doubt = f"{clock(stamps.iloc[0] % DAY)} could begin an interval or be its last minute"
        file.refuse(stamps.notna(), f"{doubt}. {remedy.rstrip('.')}")
    remedy = layout.options.remedy("headers", begin, otherwise="Head them 'start'.")
    file.warnings.append(
        f"its times were read as the ends of intervals. Do they begin them? {remedy}"
    )
    return True


def _turn_columns(file: DetectorFile, layout: Layout) -> None:
    """Columns headed 07:14, 07:29, or 00:15 to 24:00, are headed by the ends of intervals."""
    rows = file.rows
    if any(map(is_period, layout.header)):
        return
    lengths = rows["end"] - rows["begin"]
    short = _short_of_the_end(rows["begin"], lengths)
    titled = any(map(_ENDING.search, [*layout.titles, *layout.header]))
    if short == 60 and lengths.median() < 900 and not titled:
        doubt = "the times in the header could begin intervals or be their last minutes"
        raise InputError(f"{file.source}: {doubt}. Head the columns like 07:00-07:05.")
    if short or titled or _end_whole_days(rows["begin"], lengths):
        file.warnings.append("the times in its header were read as the ends of intervals.")
        rows["end"] = rows["begin"] + short
        rows["begin"] = rows["end"] - lengths


def _end_whole_days(stamps: pd.Series, spacing: pd.Series) -> bool:
    """Whether they run like 00:15 to 24:00, which may be written as 00:00."""
    edges = (stamps.min(), stamps.max()), (stamps.iloc[0], stamps.iloc[-1])
    step = spacing.median()
    return stamps.nunique() * step > DAY / 2 and any(
        first % DAY == step and last % DAY == 0 for first, last in edges
    )


def _short_of_the_end(stamps: pd.Series, spacing: pd.Series) -> int:
    """60 if these are like 07:14 and 07:29, 1 if like 07:14:59, and otherwise 0."""
    for short, least in ((1, 20), (60, 300)):
        if ((spacing >= least) & ((stamps + short) // 1 % spacing == 0)).mean() > 0.5:
            return short
    return 0


def _count_back(file: DetectorFile, ends: pd.Series, step: float | None, unknown: str) -> None:
    """Give the rows the intervals that end at these times."""
    rows = file.rows
    # The day's last interval may end at 00:00 under that day's own date.
    keys = [rows[name] for name in ("detector", "carriageway", "lane", "class") if name in rows]
    gaps = ends.groupby(keys).diff()
    late = (ends % DAY == 0) & (gaps + DAY).between(0, HOUR, inclusive="right")
    ends = ends + DAY * (late & (gaps.median() > 0))
    spacing = _spacing(rows["detector"], ends).fillna(step or np.nan)
    file.refuse(spacing.isna(), unknown.rstrip("."))
    if short := _short_of_the_end(ends, spacing):
        ends = ((ends + short) / spacing).round() * spacing
    rows["begin"], rows["end"] = ends - spacing, ends


def _read_bare_numbers(file: DetectorFile, layout: Layout) -> None:
    """They are seconds, unless they count from 1970 or are only evenly spaced as 745, 800, 815."""
    rows = file.rows
    edges = rows.columns.intersection(["begin", "end"])
    days = rows["date"].to_numpy()[:, None] if "date" in rows else 0.0
    numbers = rows[edges].to_numpy() - days
    if np.isnan(numbers).all():
        return
    if unix := from_unix(numbers):
        (rows[edges], file.day), kind = unix, "Unix times, in UTC"
    elif (read := from_hours_and_minutes(numbers)) is not None and _more_even(read, numbers):
        rows[edges], kind = read + days, "hours and minutes"
    else:
        return
    remedy = layout.options.remedy("units", "begin=s", otherwise="Head them 'begin (s)'.")
    file.warnings.append(
        f"its times are bare numbers, and were taken as {kind}. Are they seconds? {remedy}"
    )


def _more_even(times: Floats, seconds: Floats) -> bool:
    ours, theirs = (np.unique(np.diff(np.unique(t[np.isfinite(t)]))) for t in (times, seconds))
    hourly = len(theirs) > 0 and theirs[0] in (100, 10_000)
    return hourly or len(ours) < len(theirs)


def _close_inclusive_ends(file: DetectorFile, spacing: pd.Series) -> None:
    """07:00-07:14 is a quarter of an hour, where the next period begins at 07:15."""
    rows = file.rows
    short = (spacing - (rows["end"] - rows["begin"])).round(3)
    inclusive = ((short == 60) & (spacing % 300 == 0)) | ((short == 1) & (spacing % 10 == 0))
    if inclusive.mean() > 0.5:
        rows.loc[inclusive, "end"] += short
        file.warnings.append(
            "its periods end just before the next begin, and were taken to last until then."
        )


def _spacing(stations: pd.Series, stamps: pd.Series) -> pd.Series:
    """The usual time between a station's readings, or else between any station's."""
    times = pd.DataFrame({"detector": stations, "at": stamps}).drop_duplicates().sort_values("at")
    times["gap"] = times.groupby("detector")["at"].diff().round(3)
    gaps = times.dropna().groupby("detector")["gap"].agg(_usual).astype(float)
    return stations.map(gaps).astype(float).fillna(gaps.dropna().quantile(interpolation="lower"))


def _usual(gaps: pd.Series) -> float:
    """NaN for counts of a morning and an evening, or of an hour a day, which end sooner."""
    commonest = float(gaps.mode().min())
    if commonest > 1.01 * HOUR and (
        commonest >= DAY or (gaps == commonest).mean() < 0.8 or len(gaps) < 3
    ):
        return np.nan
    near = gaps[(gaps - commonest).abs() < commonest / 4]
    return float(round(near.mean())) if commonest >= _POLLED and near.nunique() > 1 else commonest
