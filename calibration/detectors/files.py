"""Turns one table of detector data into rows of readings, in SI."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sliproad.calibration.detectors.columns import ALL_LANES, COUNT, QUANTITIES, Form
from sliproad.calibration.detectors.detector_file import DetectorFile
from sliproad.calibration.detectors.periods import add_periods
from sliproad.calibration.detectors.readings import mean_speed
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.opening import bare_name
from sliproad.sim.formats.tables.reading import read_rows
from sliproad.sim.units import KM_H

_MOST = {"flow": np.inf, "speed": 250 * KM_H, "occupancy": 1.0}
_MOST_LANES = 20
_FEW_CLASHES = 0.05


def read_file(path: Path, grid: Grid, form: Form, step: float | None) -> DetectorFile:
    """Read an opened table. `step` is the length of its intervals, should it not show that."""
    table = read_rows(grid, form.layout, form.options)
    numbered, aside = form.layout.numbered, list(table.set_aside)
    file = DetectorFile(grid.source, table.frame, table.day, numbered, table.warnings(), aside)
    rows = file.rows
    if "detector" not in rows:
        rows["detector"] = bare_name(path)
    rows["site"] = rows["detector"]
    file.refuse(rows["detector"] == "", "the detector has no name")
    if "lanes" in rows:
        possible = rows["lanes"].isin(range(1, _MOST_LANES + 1)) | rows["lanes"].isna()
        file.refuse(~possible, f"lanes must be a whole number from 1 to {_MOST_LANES}")
    if rows.columns.intersection(QUANTITIES).empty:
        return file
    add_periods(file, form, step or form.step)
    if table.units.get("flow") == COUNT:
        rows["flow"] /= rows["end"] - rows["begin"]
    if "occupancy" in rows and "occupancy" not in table.units:
        _settle_occupancy(file)
    _blank_impossible(file)
    file.rows = rows.reindex(columns=rows.columns.union(QUANTITIES))
    part_directions([file])
    if "lane" in rows:
        _drop_sums_of_lanes(file)
    _drop_repeats(file)
    if "lane" in rows:
        file.rows = _across_lanes(file.rows)
    return file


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


def part_directions(files: list[DetectorFile], lists: Sequence[DetectorFile] = ()) -> None:
    """A site that counts both ways, in one file or in several, is two stations.

    The `lists` of stations follow suit.
    """
    named = [file.rows[["site", "road"]].drop_duplicates() for file in files if "road" in file.rows]
    if not named:
        return
    ways = pd.concat(named).query("road != ''").groupby("site")["road"].nunique()
    for rows in (file.rows for file in (*files, *lists) if "road" in file.rows):
        both = rows["site"].isin(ways.index[ways > 1]) & (rows["road"] != "")
        rows.loc[both, "detector"] = rows["site"][both] + " " + rows["road"][both]


def _drop_sums_of_lanes(file: DetectorFile) -> None:
    """Beside a station's lanes, a row for all of them would count each vehicle twice."""
    rows = file.rows
    whole = rows["lane"].str.fullmatch(f"|{ALL_LANES}(?: lanes)?|combined", case=False)
    if (sums := whole & ~whole.groupby(rows["detector"]).transform("all")).any():
        lines = file.put_aside(sums, "it is of no one lane, at a station whose lanes are given")
        file.warnings.append(
            f"{sums.sum()} reading(s) of no one lane set aside ({lines}): the lanes are added up."
        )
        file.rows = rows[~sums]


def _drop_repeats(file: DetectorFile) -> None:
    """A few readings that contradict each other, as when the clocks go back, are set aside."""
    keys = [name for name in ("detector", "lane", "begin") if name in file.rows]
    if (twice := file.rows.duplicated([*keys, *QUANTITIES])).any():
        lines = file.put_aside(twice, "it repeats an earlier line")
        file.warnings.append(f"{twice.sum()} repeated reading(s) counted once ({lines}).")
    rows = file.rows = file.rows[~twice]
    clash = rows.duplicated(keys, keep=False)
    if clash.mean() > _FEW_CLASHES:
        file.refuse(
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
