"""Turns one table of detector data into rows of readings, in SI."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sliproad.calibration.detectors.columns import COUNT, QUANTITIES, Form
from sliproad.calibration.detectors.readings import mean_speed
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import parse_interval
from sliproad.sim.formats.tables.reading import read_rows
from sliproad.sim.formats.tables.terms import SetAside, listed
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.units import KM_H

_MOST = {"flow": np.inf, "speed": 250 * KM_H, "occupancy": 1.0}
_MOST_LANES = 20
_FEW_CLASHES = 0.05


@dataclass
class DetectorFile:
    """The rows of a file. A list of stations has no `begin`."""

    source: str
    rows: pd.DataFrame
    day: datetime.date | None
    numbered: bool
    """Whether times count from the first interval, whose time of day the file does not give."""
    warnings: list[str]
    set_aside: list[SetAside]

    def put_aside(self, rows: pd.Series, reason: str) -> str:
        """Note the lines of these rows, and name a few of them."""
        lines = self.rows["line"][rows].unique().tolist()
        self.set_aside += [SetAside(line, reason) for line in lines]
        return listed(lines)


def read_file(path: Path, grid: Grid, form: Form, step: float | None) -> DetectorFile:
    """Read an opened table. `step` is the length of its intervals, should it not show that."""
    table = read_rows(grid, form.layout, form.options)
    numbered, aside = form.layout.numbered, list(table.set_aside)
    file = DetectorFile(grid.source, table.frame, table.day, numbered, table.warnings(), aside)
    rows = file.rows
    if "detector" not in rows:
        rows["detector"] = path.name.partition(".")[0]
    _refuse(file, rows["detector"] == "", "the detector has no name")
    if "lanes" in rows:
        possible = rows["lanes"].isin(range(1, _MOST_LANES + 1)) | rows["lanes"].isna()
        _refuse(file, ~possible, f"lanes must be a whole number from 1 to {_MOST_LANES}")
    if rows.columns.intersection(QUANTITIES).empty:
        return file
    _time(file, step or form.step, form.options)
    if table.units.get("flow") == COUNT:
        rows["flow"] /= rows["end"] - rows["begin"]
    if "occupancy" in rows and "occupancy" not in table.units:
        _settle_occupancy(file)
    _blank_impossible(file)
    file.rows = rows.reindex(columns=rows.columns.union(QUANTITIES))
    _part_directions(file)
    _drop_repeats(file)
    if "lane" in rows:
        file.rows = _across_lanes(file.rows)
    return file


def _refuse(file: DetectorFile, faulty: pd.Series, cause: str) -> None:
    if faulty.any():
        raise InputError(f"{file.source}: line {file.rows['line'][faulty].iloc[0]}: {cause}.")


def _time(file: DetectorFile, step: float | None, options: Options) -> None:
    """Give every row `begin`, `end`, and the usual length of its station's intervals as `step`."""
    rows = file.rows
    day = rows.get("date", 0.0)
    remedy = options.remedy("step", "5min", otherwise="Give each interval's begin and end.")
    unknown = f"the length of the intervals is not given. {remedy}"
    if "period" in rows:
        periods = {text: parse_interval(text) or (np.nan,) * 2 for text in rows["period"].unique()}
        times = np.array([periods[text] for text in rows["period"]])
        rows["begin"], rows["end"] = times[:, 0] + day, times[:, 1] + day
        _refuse(file, rows["end"].isna(), "expected a period such as 07:00-07:15")
    elif file.numbered:
        if step is None:
            raise InputError(f"{file.source}: its columns are numbered, and {unknown}")
        rows["begin"] = day + (rows["begin"] - day) * step
        rows["end"] = rows["begin"] + step
    if "end" not in rows:
        rows["end"] = np.nan
    rows.loc[rows["begin"] - rows["end"] > DAY / 2, "end"] += DAY
    _refuse(file, rows["end"] <= rows["begin"], "the interval does not end after it begins")
    by_station = (rows["end"] - rows["begin"]).groupby(rows["detector"])
    rows["step"] = by_station.transform("median").fillna(_spacing(rows)).fillna(step or np.nan)
    _refuse(file, rows["step"].isna(), unknown.rstrip("."))
    rows["end"] = rows["end"].fillna(rows["begin"] + rows["step"])


def _spacing(rows: pd.DataFrame) -> pd.Series:
    """The commonest time between a station's readings, or else between any station's."""
    times = rows[["detector", "begin"]].drop_duplicates().sort_values("begin")
    times["gap"] = times.groupby("detector")["begin"].diff().round(3)
    gaps = times.dropna().groupby("detector")["gap"].agg(lambda gaps: gaps.mode().min())
    return rows["detector"].map(gaps).astype(float).fillna(times["gap"].median())


def _settle_occupancy(file: DetectorFile) -> None:
    """Bare occupancies are percentages if more than the odd one is above 1."""
    if (file.rows["occupancy"] > 1).sum() > 0.02 * (file.rows["occupancy"] > 0).sum():
        file.rows["occupancy"] /= 100


def _blank_impossible(file: DetectorFile) -> None:
    """Detectors mark a fault with a value such as -1 or 255."""
    rows = file.rows
    for name in rows.columns.intersection(QUANTITIES):
        if (faulty := (rows[name] < 0) | (rows[name] > _MOST[name])).any():
            lines = file.put_aside(faulty, f"an impossible {name}, which alone is ignored")
            file.warnings.append(f"{faulty.sum()} impossible {name} value(s) ignored ({lines}).")
            rows.loc[faulty, name] = np.nan
    if "speed" in rows:
        rows["speed"] = rows["speed"].where(rows["speed"] > 0)


def _part_directions(file: DetectorFile) -> None:
    """A site that counts both ways is two stations."""
    rows = file.rows
    if "road" in rows:
        both = rows.groupby("detector")["road"].transform("nunique") > 1
        rows.loc[both, "detector"] += " " + rows["road"][both]


def _drop_repeats(file: DetectorFile) -> None:
    """A few readings that contradict each other, as when the clocks go back, are set aside."""
    keys = [name for name in ("detector", "lane", "begin") if name in file.rows]
    if (twice := file.rows.duplicated([*keys, *QUANTITIES])).any():
        lines = file.put_aside(twice, "it repeats an earlier line")
        file.warnings.append(f"{twice.sum()} repeated reading(s) counted once ({lines}).")
    rows = file.rows = file.rows[~twice]
    clash = rows.duplicated(keys, keep=False)
    if clash.mean() > _FEW_CLASHES:
        _refuse(
            file,
            rows.duplicated(keys),
            "an earlier line has other values for this detector and time. If a column tells them "
            "apart, head it detector, date, lane or direction",
        )
    if clash.any():
        lines = file.put_aside(clash, "another line has other values for this detector and time")
        file.warnings.append(f"{clash.sum()} readings set aside ({lines}): they share a time.")
        file.rows = rows[~clash]


def _across_lanes(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up a station's lanes. With one of them missing, its flow is unknown."""
    rows = rows.assign(lanes=rows.groupby("detector")["lane"].transform("nunique"))
    keys = ["detector", "begin"]
    groups = rows.groupby(keys, sort=False)
    whole = groups.first()
    whole["flow"] = groups["flow"].sum().where(groups["flow"].count() == whole["lanes"])
    whole["speed"] = mean_speed(rows, keys)
    whole["occupancy"] = groups["occupancy"].mean()
    return whole.reset_index()
