"""When each reading of a table begins and ends, however the table states that."""

import numpy as np
import pandas as pd

from sliproad.calibration.detectors.columns import Form
from sliproad.calibration.detectors.detector_file import DetectorFile
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.grid import Floats
from sliproad.sim.formats.tables.intervals import parse_interval
from sliproad.sim.formats.tables.times import DAY, from_hours_and_minutes, from_unix

_POLLED = 10.0
"""Readings this many seconds apart or more are due on whole seconds, but may come a little late."""


def add_periods(file: DetectorFile, form: Form, step: float | None) -> None:
    """Give every row `begin`, `end`, and the usual length of its station's intervals as `step`."""
    rows = file.rows
    day = rows.get("date", 0.0)
    remedy = form.options.remedy("step", "5min", otherwise="Give each interval's begin and end.")
    unknown = f"the length of the intervals is not given. {remedy}"
    if "period" in rows:
        periods = {text: parse_interval(text) or (np.nan,) * 2 for text in rows["period"].unique()}
        times = np.array([periods[text] for text in rows["period"]])
        rows["begin"], rows["end"] = times[:, 0] + day, times[:, 1] + day
        file.refuse(rows["end"].isna(), "expected a period such as 07:00-07:15")
    elif file.numbered:
        if step is None:
            raise InputError(f"{file.source}: its columns are numbered, and {unknown}")
        rows["begin"] = day + (rows["begin"] - day) * step
        rows["end"] = rows["begin"] + step
    elif "begin" in form.layout.bound and form.layout.bound["begin"].unit is None:
        _read_bare_numbers(file, form)
    if "end" not in rows:
        rows["end"] = np.nan
    rows.loc[rows["begin"] - rows["end"] > DAY / 2, "end"] += DAY
    file.refuse(rows["end"] <= rows["begin"], "the interval does not end after it begins")
    spacing = _spacing(rows)
    _close_inclusive_ends(file, spacing)
    by_station = (rows["end"] - rows["begin"]).groupby(rows["detector"])
    rows["step"] = by_station.transform("median").fillna(spacing).fillna(step or np.nan)
    file.refuse(rows["step"].isna(), unknown.rstrip("."))
    rows["end"] = rows["end"].fillna(rows["begin"] + rows["step"])


def _read_bare_numbers(file: DetectorFile, form: Form) -> None:
    """They are seconds, unless they count from 1970 or are only evenly spaced as 745, 800, 815."""
    rows = file.rows
    edges = rows.columns.intersection(["begin", "end"])
    days = rows["date"].to_numpy()[:, None] if "date" in rows else 0.0
    numbers = rows[edges].to_numpy() - days
    if np.isnan(numbers).all():
        return
    if unix := from_unix(numbers):
        (rows[edges], file.day), kind = unix, "Unix times, in UTC"
    elif (clock := from_hours_and_minutes(numbers)) is not None and _more_even(clock, numbers):
        rows[edges], kind = clock + days, "hours and minutes"
    else:
        return
    remedy = form.options.remedy("units", "begin=s", otherwise="Head them 'begin (s)'.")
    file.warnings.append(
        f"its times are bare numbers, and were taken as {kind}. Are they seconds? {remedy}"
    )


def _more_even(clock: Floats, seconds: Floats) -> bool:
    ours, theirs = (np.unique(np.diff(np.unique(t[np.isfinite(t)]))) for t in (clock, seconds))
    hourly = len(theirs) > 0 and theirs[0] == 100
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


def _spacing(rows: pd.DataFrame) -> pd.Series:
    """The usual time between a station's readings, or else between any station's."""
    times = rows[["detector", "begin"]].drop_duplicates().sort_values("begin")
    times["gap"] = times.groupby("detector")["begin"].diff().round(3)
    gaps = times.dropna().groupby("detector")["gap"].agg(_usual)
    return rows["detector"].map(gaps).astype(float).fillna(times["gap"].median())


def _usual(gaps: pd.Series) -> float:
    commonest = float(gaps.mode().min())
    near = gaps[(gaps - commonest).abs() < commonest / 4]
    return float(round(near.mean())) if commonest >= _POLLED and near.nunique() > 1 else commonest
